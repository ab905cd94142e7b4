"""F(tau) = F(beta - tau): the evidence for beta, and the test that the data are bosonic."""

import math

import numpy as np

from ..core.numerics.jit import Floats
from ..core.transforms.symmetric import find_folding

_FEWEST_PAIRS = 2
_ASYMMETRIC = 8.0  # root mean square difference of the halves, over its noise
_PROOF = 25.0  # chi2 by which beta must beat its rivals, a time step to either side


def _differences(tau: Floats, F: Floats, error: Floats | None, beta: float) -> tuple[Floats, Floats]:
    """Differences between mirror images, and the stated error of each or else the level of F."""
    folding = find_folding(tau / beta)
    paired = folding.paired
    a, b = folding.first[paired], folding.second[paired]
    size = np.abs(F).max(axis=-1, keepdims=True) + 1e-300
    if error is None:
        unit = np.abs(F[:, a]) + np.abs(F[:, b]) + 0.03 * size
    else:
        unit = np.hypot(error[:, a], error[:, b]) + 1e-7 * size
    return F[:, a] - F[:, b], unit


def _white_part(values: Floats) -> Floats:
    """High differences along each row: they remove what is smooth, and keep the size of white noise."""
    order = min(4, values.shape[1] - 1)
    return np.diff(values, order, axis=1) / math.comb(2 * order, order) ** 0.5


def roughness(values: Floats) -> Floats:
    """The typical size of the white noise in each row."""
    return 1.48 * np.median(np.abs(_white_part(values)), axis=1)


def asymmetric(tau: Floats, F: Floats, error: Floats | None, beta: float) -> np.ndarray:
    """For each row of F, whether its halves differ by far more than noise."""
    difference, unit = _differences(tau, F, error, beta)
    if difference.shape[1] < _FEWEST_PAIRS:
        return np.zeros(len(F), bool)
    scaled = difference / unit
    size = np.sqrt(np.mean(scaled**2, axis=1))
    least = 1.0 if error is not None else 3e-4
    suspect = size > _ASYMMETRIC * least
    if suspect.any():
        # Noise may be confined to a few times, which the median in `roughness` would overlook.
        rough = np.sqrt(np.mean(_white_part(scaled[suspect]) ** 2, axis=1))
        # A difference that is large beside F itself counts even if it is too steep to look smooth.
        gross = np.abs(difference[suspect]).max(axis=1) > 0.2 * np.abs(F[suspect]).max(axis=1)
        one_sided = np.abs(scaled[suspect].mean(axis=1)) > 3 * rough
        suspect[suspect] = (size[suspect] > _ASYMMETRIC * rough) | (gross & one_sided)
    return suspect


def proven_beta(tau: Floats, F: Floats, error: Floats | None) -> float | None:
    """beta for times on [0, beta], [0, beta), (0, beta] or (0, beta), if the symmetry proves it."""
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
    usable = ~asymmetric(tau, F, error, beta)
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
