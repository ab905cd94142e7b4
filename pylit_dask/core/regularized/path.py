"""The grid of regularization weights, and their posterior.

With the eigenvalues s_k of the data term, measured in the curvature of r, the posterior per step in ln lam is

    P(lam) ~ exp(-chi2 / 2 - lam r) prod_k sqrt(lam / (lam + s_k)).

The product is the Occam factor (Gull 1989, in Maximum Entropy and Bayesian Methods, p. 53).
"""

import math

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit, jit_no_alloc
from ..numerics.linalg import cholesky, weighted_gram
from .solvers.base import Path

_LOOSEST = 0.01  # At the least lam, the whole regularizer is worth this much in chi2.
_STIFFEST = 30.0  # At the greatest lam, it is so many times as stiff as the data.
_WEAK = 0.003  # Last rows whose sum of s_k / lam is less than this enter the Occam factor to first order.
_LEAST_SPAN = 10.0  # The grid spans at least this in ln lam, for data that say next to nothing.


@jit_no_alloc
def _variance(row: Floats, variances: Floats) -> float:
    total = 0.0
    for i in range(row.size):
        total += row[i] * row[i] * variances[i]
    return total


def lam_grid(spread: Floats, variances: Floats, size: float, count: int) -> Floats:
    """Ascending weights, even in log lam, from one plateau of chi2 to the other."""
    low = math.log(_LOOSEST / size)
    high = max(math.log(_STIFFEST * float(np.vdot(spread, spread * variances))), low + _LEAST_SPAN)
    return np.exp(low + (high - low) / (count - 1) * np.arange(count))


@jit_no_alloc
def _weak_rows(spread: Floats, variances: Floats, most: float) -> tuple[int, float]:
    """Return the first row from which on the variances of the data sum to less than `most`, and that sum."""
    total = 0.0
    for k in range(len(spread), 0, -1):
        more = total + _variance(spread[k - 1], variances)
        if not more < most:
            return k, total
        total = more
    return 0, total


@jit
def log_posterior(spread: Floats, variances: Floats, lams: Floats, path: Path) -> Floats:
    """Gull's posterior per step in log lam: -chi2 / 2 - lam r + Occam's term, up to a constant."""
    rank = len(spread)
    matrix, out = np.empty((rank, rank)), np.empty(lams.size)
    for k in range(lams.size):
        strong, weak = _weak_rows(spread, variances[k], _WEAK * lams[k])
        weighted_gram(spread[:strong], variances[k], lams[k], matrix)
        occam = 0.5 * (strong * math.log(lams[k]) - weak / lams[k]) - cholesky(matrix, strong, strong)
        out[k] = occam - 0.5 * path.chi2[k] - lams[k] * path.r[k]
    return out
