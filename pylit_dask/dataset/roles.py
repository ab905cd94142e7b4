"""What a column or a variable holds, judged by its name or by its values."""

import re
import unicodedata
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .symmetry import roughness

_ROLES = {
    "fraction": r"(tau|t)/beta",
    "omega_n": r"i?(omega|w|nu|v)[nm]|i(omega|w|nu)|matsubara(freq(uency|uencies)?)?",
    "Re_err": r"(d|delta|err(or)?|std)re(al)?(f|g|chi|sigma)?|re(al)?(f|g|chi|sigma)?(err(or)?|std)",
    "Im_err": r"(d|delta|err(or)?|std)im(ag)?(f|g|chi|sigma)?|im(ag)?(f|g|chi|sigma)?(err(or)?|std)",
    "Re": r"re(al)?(part)?(f|g|chi|sigma|s)?|(f|g|chi|sigma|s)re(al)?",
    "Im": r"im(ag(inary)?)?(part)?(f|g|chi|sigma|s)?|(f|g|chi|sigma|s)im(ag)?",
    "slice": r"(time)?slices?(index)?|itau|ntau|tauindex",
    "tau": r"taus?|t|times?|imag(inary)?times?|tau/.+",
    "q": r"[qk](s|abs|norm|values?|/.+)?|wave(number|vector)s?|momentum",
    "component": r"[qk][xyz]",
    "bin": r"bins?|samples?|seed|run",
    "sign": r"(avg|average)?signs?|phase",
    "F_cov": r"f?cov(ariance)?",
    "F_bins": r"[fg]bins",
    "F_percent": r".*(err|sigma|std|uncert|d[fg]).*(%|percent|pct).*|(%|percent|pct).*err.*",
    "F_relative": r"[fg]?rel(ative)?(err(ors?)?|std(err|dev)?|sigma|unc(ert(ainty)?)?|d[fg])[fg]?"
    r"|[fg]?(err(or)?|std|sigma|d[fg])(rel(ative)?|/[fg]|/mean|over[fg])",
    "F_variance": r"[fg]?var(iance)?[fg]?|(sigma|err(or)?|d[fg])(\^|\*\*)2|sigma2",
    "F_err": r".*(err|sigma|std|uncert).*|(d|delta|e)[fgc]([qk]?\d.*|q?tau)?|sem|sd|\+/?-",
    "F": r"[fgc](q?tau|mean)?|itcf|isf|mean|avg|average|values?|corr(elation|elator)?|[gs]iw",
    "beta": r"beta|inversetemperature",
}
_LETTERS = {"τ": "tau", "β": "beta", "σ": "sigma", "δ": "delta", "ω": "omega", "ν": "nu", "χ": "chi"}
_GREEK = str.maketrans(_LETTERS | {"∆": "delta", "±": "+-"})
ERROR_ROLES = ("F_err", "F_relative", "F_percent", "F_variance")


def role_of(name: str) -> str | None:
    plain = unicodedata.normalize("NFKC", name).casefold().translate(_GREEK)
    plain = re.sub(r"[(\[](%|percent|rel)[a-z.]*[)\]]", r"\1", plain.replace("rel.", "rel"))  # not units
    plain = re.sub(r"\(.*?\)|\[.*?\]|^\d+[:.)]|[\s_$\\{}|<>'\"]|(?<=\w)-", "", plain)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), None)


def names_self_energy(path: str) -> bool:
    """Whether the last part of a path in an archive is like Sigma_iw, Self_Energy, S_iw or siw."""
    pattern = r"self.?en|sigma|^sig(?![a-z])|^s_?(imp|loc)?_?i?(w|omega)"
    return bool(re.search(pattern, path.rpartition("/")[2], re.IGNORECASE))


def standard_error(role: str, values: Any, F: Any) -> Any:
    """Convert values with one of `ERROR_ROLES` to standard errors. Negative ones are refused later."""
    if role == "F_variance":
        return values / (abs(values) + 1e-300) ** 0.5
    return values if role == "F_err" else values * abs(F) / (100 if role == "F_percent" else 1)


def is_error(F: Floats, other: Floats) -> bool | None:
    """Whether a column is the error of F (True) or another F (False); None without strong evidence.

    Both are in the order of tau. The bounds are rules of thumb with a gap between them, so that a doubtful
    column is left to the user. Under 0.3 % of F, it is too small to be another q. Up to 70 %, it is an
    error if it predicts the scatter of F within a factor of 3. Under 15 %, it is one if it does not decay
    as a correlation function does, or is a fixed fraction of F. Over 30 %, with F far smoother than such
    an error would allow, it is another F.
    """
    size = np.abs(other).max() / (np.abs(F).max() + 1e-300)
    if other.min() < 0:
        return bool(size < 0.003)  # a tiny one is a faulty error, and is refused as that
    if size < 0.003:
        return True
    positive = other > 0
    scatter = roughness((F * positive)[None])[0] / np.median(other[positive])
    if size < 0.7 and 0.3 < scatter < 3 and positive.sum() > 8:
        return True  # it predicts how rough F is
    low = int(F.argmin())
    level = other[low] >= 0.8 * other[0] and F[low] < 0.8 * F[0]
    proportional = np.ptp(np.abs(F[positive]) / other[positive]) < 1e-4 * np.abs(F).max() / other.max()
    if size < 0.15 and (level or proportional or np.ptp(other) == 0 or (size < 0.03 and scatter > 0.01)):
        return True
    return False if size > 0.3 and scatter < 0.1 else None
