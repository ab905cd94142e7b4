"""The settings of an inversion, shared by the library, the command line and workflow files."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from . import limits
from .core.regularized.kernels import FAMILIES
from .core.regularized.regularizers import REGULARIZERS
from .core.regularized.selectors import SELECTORS
from .core.regularized.solvers import SOLVERS
from .errors import InputError, unknown
from .kinds import KINDS, kind_name

OUTPUT_POINTS = 500
EachSpectrum = (
    tuple[float, ...] | xr.DataArray
)  # one number for all, a list, or an array over their dimensions


@dataclass(frozen=True)
class Span:
    """An even grid. Without a `bottom`, it starts at 0, or at -top where the spectrum has both signs."""

    top: float
    points: int
    bottom: float | None = None

    def __len__(self) -> int:
        return self.points

    def grid(self, two_sided: bool) -> np.ndarray:
        return np.linspace(
            -self.top * two_sided if self.bottom is None else self.bottom, self.top, self.points
        )


@dataclass(frozen=True)
class Measuring:
    """How a measured signal is fitted."""

    counts: bool = False  # whether its errors are those of counts
    elastic: bool = True
    background: bool = False

    def __post_init__(self) -> None:
        for name in ("elastic", "background"):
            object.__setattr__(self, name, _switch(name, getattr(self, name)))


@dataclass(frozen=True)
class Settings:
    """The keywords of `invert` but for the default model, which is data. Build with `checked`."""

    rs: float | xr.DataArray | None = None
    theta: float | xr.DataArray | None = None
    q_unit: str = "bohr"
    mass: float | None = None
    omega: tuple[float, ...] | Span | None = None
    negative_omega: bool = False
    kernel_sets: tuple[str, ...] = ("adaptive",)
    regularizers: tuple[str, ...] = ("entropy",)
    selectors: tuple[str, ...] = tuple(SELECTORS)
    solver: str = "newton"
    n_kernels: int = 50
    anneal_steps: int = 0
    lam: tuple[float, ...] | None = None
    n_lam: int = 40
    norm: EachSpectrum | None = None
    first_moment: EachSpectrum | str | None = None
    bands: bool = True
    windows: tuple[tuple[float, float], ...] | None = None
    resample: str | None = None
    n_resamples: int | None = None
    chunks: tuple[tuple[str, int], ...] = ()
    seed: int = 0
    draws: int = 100
    expect: str | None = None
    kind: str | None = None
    constant: EachSpectrum | None = None
    tau_min: float | None = None
    tau_max: float | None = None

    @property
    def has_gas(self) -> bool:
        return self.rs is not None

    @property
    def has_band(self) -> bool:
        return self.bands and self.draws > 0

    @property
    def has_weight_err(self) -> bool:
        return bool(self.windows and self.draws)

    @property
    def expects_mode(self) -> bool:
        return self.expect == "mode"

    @property
    def expects_elastic(self) -> bool:
        return self.expect == "elastic"

    @classmethod
    def checked(cls, /, **keywords: Any) -> "Settings":
        """Validate; a keyword that is None is left out, and so is the default model."""
        for name in keywords:
            if name not in KEYWORDS:
                raise unknown("setting", name, KEYWORDS)
        given = {k: check(k, keywords[k]) for k, check in _CHECKS.items() if keywords.get(k) is not None}
        if "n_resamples" in given and "resample" not in given:
            raise InputError("n_resamples needs resample: 'jackknife' or 'bootstrap'")
        if "expect" in given and given.get("draws") == 0:
            raise InputError(f"expect {given['expect']!r} needs the posterior, which draws=0 leaves out")
        if "expect" in given and not FAMILIES[given.get("kernel_sets", cls.kernel_sets)[0]].refit:
            raise InputError("expect needs 'adaptive' as the first of kernel_sets: no others can hold a line")
        if "lam" in given:
            given["n_lam"] = len(given["lam"])
        return cls(**given)

    def check_kind(self, kind: str, axis: str, default: str) -> None:
        """Refuse what has no meaning for this kind of data."""
        in_time, symmetric = axis == "tau", kind == "symmetric"
        senseless = {
            "rs and theta": self.has_gas and not symmetric,
            "mass": self.mass and not symmetric,
            f"the default model {default!r}": default in ("rpa", "static") and not symmetric,
            "negative_omega": self.negative_omega and not symmetric,
            "constant": self.constant is not None and kind != "self_energy",
            "expect 'elastic'": self.expects_elastic and KINDS[kind].fermions,
        }
        for name in (name for name, wrong in senseless.items() if wrong):
            raise InputError(f"{name}: has no meaning for data of the kind {kind!r}")
        timeless = {"tau_min": self.tau_min is not None, "tau_max": self.tau_max is not None}
        for name, given in (timeless | {"the default model 'static'": default == "static"}).items():
            if given and not in_time:
                raise InputError(f"{name}: needs data in tau, and these are at Matsubara frequencies")
        lowest = self.omega.grid(False)[0] if isinstance(self.omega, Span) else (self.omega or [0])[0]
        if symmetric and lowest < 0:
            raise InputError("omega must be ascending frequencies, none negative; see negative_omega")
        if (
            symmetric
            and not isinstance(self.first_moment, str | None)
            and (least := np.nanmin(self.first_moment)) <= 0
        ):
            raise InputError(f"first_moment must be positive, not {least:g}")

    def record(self) -> dict[str, Any]:
        """All that decides the result, but for the output grid, which the result holds itself."""
        left_out = ("chunks", "omega")
        return {f.name: _recorded(getattr(self, f.name)) for f in fields(self) if f.name not in left_out}


def _recorded(value: Any) -> Any:
    if not isinstance(value, xr.DataArray):
        return value
    digest = hashlib.blake2b(value.values.tobytes(), digest_size=8).hexdigest()
    return f"over {', '.join(map(str, value.dims))}: {digest}"


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def finite_numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {value!r}") from None
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers")
    return array


def one_number(name: str, value: Any) -> float:
    if (values := finite_numbers(name, value)).size != 1:
        raise InputError(f"{name} must be one number, not {value!r}")
    return float(values.item())


def even_grid(top: Any, points: Any = None, bottom: Any = None) -> Span:
    count = whole_number("the number of omega points", points or OUTPUT_POINTS, 2, limits.FREQUENCIES)
    if bottom is None:
        return Span(positive_number("the greatest omega", top), count)
    if not (bottom := one_number("the least omega", bottom)) < (top := one_number("the greatest omega", top)):
        raise InputError(f"the least omega, {bottom:g}, must lie below the greatest, {top:g}")
    return Span(top, count, bottom)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _q_unit(name: str, value: Any) -> str:
    spelling = re.sub(r"[^a-z]|inverse", "", str(value).lower())
    aliases = {"qf": "qF", "kf": "qF", "fermi": "qF", "bohr": "bohr", "au": "bohr"}
    return _one_of(name, aliases.get(spelling, value), ("bohr", "qF"))


def _one_of(name: str, value: Any, known: Iterable[str]) -> str:
    spellings = {one.lower(): one for one in known}
    if not isinstance(value, str) or value.lower() not in spellings:
        raise unknown(name, value, known)
    return spellings[value.lower()]


def _some_of(name: str, value: Any, known: Iterable[str]) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if not names:
        raise InputError(f"{name} is empty; choose from {', '.join(known)}")
    kind = name.removesuffix("s").replace("_", " ")
    return tuple(dict.fromkeys(str(_one_of(kind, one, known)) for one in names))


def _omega(name: str, value: Any) -> tuple[float, ...] | Span:
    if isinstance(value, Span):
        return value
    omega = finite_numbers(name, value)
    if omega.ndim != 1 or omega.size < 2 or np.any(np.diff(omega) <= 0):
        raise InputError("omega must be at least two ascending frequencies")
    if omega.size > limits.FREQUENCIES:
        raise InputError(f"omega has {omega.size} points; the limit is {limits.FREQUENCIES}")
    return tuple(omega.tolist())


def _lam(name: str, value: Any) -> tuple[float, ...]:
    lam = np.unique(finite_numbers(name, value))
    if lam[0] <= 0:
        raise InputError(f"lam must be positive, not {lam[0]:g}")
    return tuple(lam.tolist())


def _labelled(name: str, value: xr.DataArray, positive: bool) -> xr.DataArray:
    """NaN stands where nothing is known of a spectrum."""
    if value.dtype.kind not in "fiu" or np.isinf(value := value.compute().astype(float)).any():
        raise InputError(f"{name} must hold finite numbers")
    if positive and (value <= 0).any():
        raise InputError(f"{name} must be positive, not {value.min().item():g}")
    return value


def _state(name: str, value: Any) -> float | xr.DataArray:
    if isinstance(value, xr.DataArray):
        return _labelled(name, value, True) if value.ndim else positive_number(name, value.values)
    return positive_number(name, value)


def _sum_rule(name: str, value: Any) -> EachSpectrum | str:
    if name == "first_moment" and isinstance(value, str):
        return _one_of(name, value, ("f-sum",))
    if isinstance(value, xr.DataArray) and value.ndim:
        return _labelled(name, value, name == "norm")
    values = finite_numbers(name, value).ravel()
    if name == "norm" and values.min() <= 0:
        raise InputError(f"{name} must be positive, not {values.min():g}")
    return tuple(values.tolist())


def _windows(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    try:
        windows = np.array(value, float, ndmin=2)
    except (TypeError, ValueError):
        windows = np.empty(0)
    if windows.shape[1:] != (2,) or not np.all(windows[:, 0] < windows[:, 1]):
        raise InputError(f"windows must be pairs of a lower and a higher frequency, not {value!r}")
    return tuple((low, high) for low, high in windows.tolist())


def _chunks(name: str, value: Any) -> tuple[tuple[str, int], ...]:
    if not isinstance(value, Mapping):
        raise InputError(f"chunks must map dimensions to sizes, like {{'q': 8}}, not {value!r}")
    return tuple(
        (
            str(dim),
            2**62 if size == -1 else whole_number(f"chunks[{dim!r}]", size, 1),
        )
        for dim, size in value.items()
    )


_CHECKS: dict[str, Any] = {
    "rs": _state,
    "theta": _state,
    "q_unit": _q_unit,
    "mass": positive_number,
    "omega": _omega,
    "negative_omega": _switch,
    "kernel_sets": lambda name, value: _some_of(name, value, FAMILIES),
    "regularizers": lambda name, value: _some_of(name, value, REGULARIZERS),
    "selectors": lambda name, value: _some_of(name, value, SELECTORS),
    "solver": lambda name, value: _one_of(name, value, SOLVERS),
    "n_kernels": lambda name, value: whole_number(name, value, 3, 200),
    "anneal_steps": lambda name, value: whole_number(name, value, 0, 100_000),
    "lam": _lam,
    "n_lam": lambda name, value: whole_number(name, value, 5, 1000),
    "norm": _sum_rule,
    "first_moment": _sum_rule,
    "bands": _switch,
    "windows": _windows,
    "resample": lambda name, value: _one_of(name, value, ("jackknife", "bootstrap")),
    "n_resamples": lambda name, value: whole_number(name, value, 2, 100_000),
    "chunks": _chunks,
    "seed": lambda name, value: whole_number(name, value, 0),
    "draws": lambda name, value: whole_number(name, value, 0, 100_000),
    "expect": lambda name, value: _one_of(name, value, ("mode", "elastic")),
    "kind": lambda name, value: kind_name(value),
    "constant": _sum_rule,
    "tau_min": one_number,
    "tau_max": one_number,
}
KEYWORDS = ("default", *_CHECKS)
