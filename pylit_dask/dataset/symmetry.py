"""F(tau) = F(beta - tau): the evidence for beta, and the tests that data have this symmetry."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.numerics.nnls import fit_nonnegative
from ..core.numerics.statistics import mean_square
from ..core.transforms.base import Folding
from ..core.transforms.domain import WHOLE_LINE
from ..core.transforms.symmetric import Symmetric, find_folding
from ..core.transforms.two_sided import TwoSided

_FEWEST_PAIRS = 2  # of mirror images, since one difference says nothing of the noise
_PLENTY_OF_PAIRS = 8  # beyond this the worst is left out, since one bad point is no asymmetry
ASYMMETRIC = 5.0  # root mean square difference of the halves, over its noise
_NO_FIT = 9.0  # chi2 per point: three errors everywhere are more than correlated noise explains
_FAR_BETTER = 10.0  # factor in chi2 by which a spectrum without detailed balance must then win
_CHANCE = 3.5  # standard deviations that noise may reach
_MOST_TIMES = 200  # that a test of the shape looks at
_COLD = 1e-6  # times that end before this part of beta cannot show an asymmetry
_PROOF = 25.0  # chi2 by which beta must beat its rivals, a time step to either side: five sigma


def _differences(tau: Floats, F: Floats, error: Floats | None, beta: float) -> tuple[Floats, Floats]:
    """Return F(tau) - F(beta - tau), and the scale of its noise: the stated error, or else the size of F.

    The small fractions of max |F| keep that scale above zero where F or its error vanishes.
    """
    folding = find_folding(tau / beta)
    paired = folding.paired
    a, b = folding.first[paired], folding.second[paired]
    size = np.abs(F).max(axis=-1, keepdims=True) + 1e-300
    if error is None:
        unit = np.abs(F[:, a]) + np.abs(F[:, b]) + 0.03 * size
    else:
        unit = np.hypot(error[:, a], error[:, b]) + 1e-7 * size
    return F[:, a] - F[:, b], unit


def white_part(values: Floats) -> Floats:
    """Take high differences along each row. They remove what is smooth, and keep the size of white noise."""
    order = min(4, values.shape[1] - 1)
    return np.diff(values, order, axis=1) / math.comb(2 * order, order) ** 0.5


def roughness(values: Floats) -> Floats:
    """Estimate the white noise in each row. For a Gaussian, sigma is 1.48 median absolute values."""
    return 1.48 * np.median(np.abs(white_part(values)), axis=1)


def _halves_differ(tau: Floats, F: Floats, error: Floats | None, beta: float) -> np.ndarray:
    """For each row of F, whether its halves differ by far more than noise."""
    difference, unit = _differences(tau, F, error, beta)
    if difference.shape[1] < _FEWEST_PAIRS:
        return np.zeros(len(F), bool)
    scaled = difference / unit
    size = np.sqrt(np.mean(scaled**2, axis=1))
    least = 1.0 if error is not None else 3e-4  # without errors, a difference under 0.15 % is let pass
    ranked = np.sort(scaled**2, axis=1)
    if ranked.shape[1] > _PLENTY_OF_PAIRS:
        ranked = ranked[:, :-1]
    suspect = ranked.mean(axis=1) > (ASYMMETRIC * least) ** 2
    if suspect.any():
        # Noise may be confined to a few times, which the median in `roughness` would overlook.
        rough = np.sqrt(np.mean(white_part(scaled[suspect]) ** 2, axis=1))
        # A difference that is large beside F itself counts even if it is too steep to look smooth.
        gross = np.abs(difference[suspect]).max(axis=1) > 0.2 * np.abs(F[suspect]).max(axis=1)
        one_sided = np.abs(scaled[suspect].mean(axis=1)) > 3 * rough
        suspect[suspect] = (size[suspect] > ASYMMETRIC * rough) | (gross & one_sided)
    return suspect


def misfits(tau: Floats, F: Floats, error: Floats | None) -> tuple[Floats, Floats]:
    """Return each row's chi2 per point for the best spectrum with detailed balance, and the best without."""
    some = slice(None, None, -(-tau.size // _MOST_TIMES))
    tau, F = tau[some], F[:, some]
    level = np.abs(F) + 0.03 * np.abs(F).max(axis=1, keepdims=True) + 1e-300
    unit = 3e-4 * level if error is None else np.maximum(error[:, some], 1e-5 * level)
    symmetric = Symmetric(tau)
    tables = np.array([symmetric.folding.unfold(row) for row in symmetric.survey_table])
    free = TwoSided(tau, WHOLE_LINE).survey_table

    def chi2(table: Floats, k: int) -> float:
        matrix = np.ascontiguousarray((table / unit[k]).T)
        return fit_nonnegative(matrix, F[k] / unit[k], np.zeros(len(table)))

    balanced, unbound = np.array([[chi2(table, k) for k in range(len(F))] for table in (tables, free)])
    return balanced / tau.size, unbound / tau.size


def asymmetric(tau: Floats, F: Floats, error: Floats | None, beta: float) -> np.ndarray:
    """Tell which rows of F are not symmetric: by their halves or, with too few pairs, by their shape."""
    if 4 * np.count_nonzero(find_folding(tau / beta).paired) >= tau.size:
        return _halves_differ(tau, F, error, beta)
    if tau[-1] < _COLD * beta:
        return np.zeros(len(F), bool)
    balanced, free = misfits(np.minimum(tau / beta, 1), F, error)
    return _halves_differ(tau, F, error, beta) | (balanced > np.maximum(_NO_FIT, _FAR_BETTER * free))


def _local_roughness(values: Floats) -> Floats:
    parts = np.array_split(values, min(max(values.size // 50, 1), 20))  # 50 values give it to a fifth
    return np.concatenate([np.full(part.size, roughness(part[None])[0]) for part in parts])


def is_noise(values: Floats, error: Floats | None, scale: float) -> bool:
    """Whether these values could all be zero, one by one and in the mean of each third."""
    if values.size < _FEWEST_PAIRS or np.abs(values).max() <= 1e-7 * scale:
        return bool(values.size >= _FEWEST_PAIRS)
    scaled = values / ((_local_roughness(values) if error is None else error) + 1e-7 * scale)
    # Errors that are mostly not white may shift all values alike. Estimated ones are themselves uncertain.
    white = mean_square(white_part(scaled[None])[0])
    shared = 1 - white if error is not None and white < 0.5 and scaled.size > 20 else 0.0
    most = (1 + _CHANCE * (2 / scaled.size) ** 0.5) * (1.3 if error is None else 1) + shared * _CHANCE
    if not mean_square(scaled) < most:
        return False
    return all(
        abs(x.mean()) < _CHANCE * (1 / x.size + shared) ** 0.5 for x in np.array_split(scaled, 3) if x.size
    )


def is_even(folding: Folding, F: Floats, error: Floats | None) -> bool:
    """Whether one F, at times that pair up so, has both halves, and they agree."""
    paired = folding.paired
    a, b = folding.first[paired], folding.second[paired]
    if 4 * a.size < F.size:
        return False
    return is_noise(F[a] - F[b], None if error is None else np.hypot(error[a], error[b]), np.abs(F).max())


def proven_beta(tau: Floats, F: Floats, error: Floats | None) -> float | None:
    """Return beta if the symmetry proves it. The times may cover [0, beta], with or without either end."""
    step = tau[1] - tau[0]

    def mismatch(beta: float) -> tuple[Floats, int]:
        difference, unit = _differences(tau, F, error, beta)
        pairs = difference.shape[1]
        if pairs < max(_FEWEST_PAIRS, tau.size // 4):
            return np.full(len(F), np.inf), pairs
        return np.mean((difference / unit) ** 2, axis=1) + 1e-16, pairs

    candidates = [tau[0] + tau[-1], tau[-1] + step, tau[-1]]
    scores = [mismatch(beta) for beta in candidates]
    best = int(np.argmin([np.log(score).sum() for score, _ in scores]))
    beta, (noise, pairs) = candidates[best], scores[best]
    if not np.isfinite(noise).all():
        return None
    usable = ~_halves_differ(tau, F, error, beta)
    # What a shift by one step would do to the differences, were the symmetric part of F the truth.
    folding = find_folding(tau / beta)
    paired = folding.paired
    unit = _differences(tau, F, error, beta)[1]
    shifted = np.diff(folding.mean(F)[:, paired], axis=1) / unit[:, 1:]
    signal = np.mean(shifted**2, axis=1) - 0.5 * noise
    evidence = np.sum((pairs * signal / noise)[usable])
    rivals = [mismatch(beta + shift)[0] for shift in (-step, step)]
    beaten = all(np.sum((pairs * np.log(rival / noise))[usable]) > _PROOF for rival in rivals)
    return float(beta) if usable.mean() >= 0.5 and beaten and evidence > _PROOF else None
