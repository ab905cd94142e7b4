"""Checks of a finished spectrum, with their thresholds."""

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_short
from ..flags import Status
from ..numerics.grid import quantiles
from ..numerics.linalg import cholesky, dot, weighted_gram
from ..problem.records import Problem
from ..regularized.estimate import Estimate
from ..transforms.domain import Domain, mass_weights, own_shares

BEYOND_GRID = 0.01  # A spectrum is flagged if more than this share lies beyond the output grid.
AT_EDGE = 0.02  # So it is if more than this share lies at the edge of its own grid.
_EDGE = 0.1  # The edge is this part of the grid.
NO_WIDTH = 2.3  # Fewer good measurements fix the weight and the position, but not the width.
WEIGHT_ONLY, WEAK_SIGNAL = 1.5, 1e4  # Fewer fix only the weight, if chi2 of S = 0 is also this small.
LIKE_DEFAULT = 0.25  # Within this L1 distance, the normalised S is like the default model.
_COVERED, _NEAR = 0.02, 3.0  # In the right unit, this share of S lies within this factor of a default model.
_TOO_WIDE = 100  # A default model so many times as wide as S suggests a wrong unit.
_COUNTING_LAM = 10.0  # An entropic prior of this weight lets the whole spectrum vary by about 30 %.


@jit_short
def good_measurements(response: Floats, masses: Floats) -> float:
    """Count the modes of the spectrum that the data fix to better than about 30 %.

    This is Gull's (1989) number of good measurements, sum(s / (s + lam)), over the eigenvalues s of A
    diag(masses) A'.
    """
    count = len(response)
    tableau, rounding = np.zeros((count, 2 * count)), 0.0  # the Cholesky factor, and its inverse beside it
    weighted_gram(response, masses, _COUNTING_LAM, tableau)
    for k in range(count):
        rounding += 1e-15 * tableau[k, k]
    for k in range(count):
        tableau[k, k] += rounding  # If this swamps the prior, every mode counts.
        tableau[k, count + k] = 1.0
    cholesky(tableau, count, 2 * count)
    good = float(count)
    for k in range(count):
        good -= _COUNTING_LAM * dot(tableau[k, count:], tableau[k, count:])
    return good


@jit_short
def _reaches_an_edge(domain: Domain, grid: Floats, masses: Floats, low: float, high: float) -> bool:
    own, margin = own_shares(domain, grid), _EDGE * (grid[-1] - grid[0])
    total = beyond = at_edge = 0.0
    for i in range(grid.size):
        weight = masses[i] * own[i] if domain.two_sided else masses[i]
        total += weight
        if grid[i] > high or (domain.two_sided and grid[i] < low):
            beyond += weight
        if grid[i] > grid[-1] - margin or (domain.two_sided and grid[i] < grid[0] + margin):
            at_edge += weight
    return beyond > BEYOND_GRID * total or at_edge > AT_EDGE * total


def default_is_amiss(problem: Problem, masses: Floats) -> bool:
    """Whether the default model lies where S does not, or on quite another scale."""
    (omega, D), grid = problem.default_table, problem.grid
    tails = np.array([1e-3, 1 - 1e-3])
    low, high = quantiles(omega, D * mass_weights(problem.domain, omega), tails)
    found = quantiles(grid, masses, tails)
    near = (min(low / _NEAR, low * _NEAR) <= grid) & (grid <= max(high / _NEAR, high * _NEAR))
    too_wide = high - low > _TOO_WIDE * max(np.abs(found).max(), 1.0)
    return bool(masses @ near < _COVERED * masses.sum() or too_wide)


def diagnose(problem: Problem, masses: Floats, shown: tuple[float, float], default_given: bool) -> int:
    """Return the status flags of a finished spectrum. `shown` is the range of the output grid."""
    response, y = problem.in_true_noise()
    known = good_measurements(response, masses)
    status = Status.WEIGHT_AT_EDGE if _reaches_an_edge(problem.domain, problem.grid, masses, *shown) else 0
    if known < NO_WIDTH:
        distance = np.abs(masses / masses.sum() - problem.default / problem.default.sum()).sum()
        weak = known < WEIGHT_ONLY and y @ y < WEAK_SIGNAL
        if weak or (default_given and distance < LIKE_DEFAULT):
            status |= Status.DEFAULT_ONLY
    return status


def chi2_per_dof(problem: Problem, found: Estimate) -> float:
    """Return chi2 over the number of data less the number of good measurements."""
    return found.chi2 / max(problem.noise.points - good_measurements(problem.response, found.masses), 1.0)
