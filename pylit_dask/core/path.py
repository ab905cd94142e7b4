"""The grid of regularization weights, and their posterior."""

import math

import numpy as np

from .jit import Floats, jit
from .kernels.banded import superpose
from .linalg import cholesky, weighted_gram
from .regularizers.base import Penalty
from .solvers.base import Path


@jit
def lam_grid(spread: Floats, penalty: Penalty, count: int) -> Floats:
    """Ascending weights, even in log lam, from one plateau of chi2 to the other.

    At the bottom the whole regularizer is worth a hundredth of a unit of chi2. At the top it is thirty
    times as stiff as the data are in their stiffest direction.
    """
    stiffness = 0.0
    for k in range(spread.shape[0]):
        for i in range(spread.shape[1]):
            stiffness += spread[k, i] ** 2 * (penalty.target[i] if penalty.entropic else 1.0)
    low = math.log(0.01 / penalty.size)
    high = max(math.log(30.0 * stiffness), low + 10.0)
    return np.exp(low + (high - low) / (count - 1) * np.arange(count))


@jit
def log_posterior(spread: Floats, penalty: Penalty, lams: Floats, path: Path) -> Floats:
    """Gull's posterior per step in log lam: -chi2 / 2 - lam r + Occam's term, up to a constant."""
    rank, size = spread.shape
    masses, matrix = np.ones(size), np.empty((rank, rank))
    out = np.empty(lams.size)
    for k in range(lams.size):
        if penalty.entropic:
            superpose(penalty.operator, penalty.runs, path.coefficients[k], masses)
        weighted_gram(spread, masses, lams[k], matrix)
        occam = 0.5 * rank * math.log(lams[k]) - cholesky(matrix, rank, rank)
        out[k] = occam - 0.5 * path.chi2[k] - lams[k] * path.r[k]
    return out
