"""Checks of a finished spectrum, with their thresholds."""

import numpy as np

from ..flags import Status
from ..numerics.jit import Floats, inner, jit
from ..numerics.linalg import cholesky, dot, solve_lower, weighted_gram
from ..problem.records import Problem
from ..regularized.estimate import Estimate

BEYOND_GRID = 0.01  # share of the weight above the output grid
AT_EDGE = 0.02  # share of the weight in the last tenth of the spectrum's own grid
_EDGE = 0.9
FEW_FACTS = 2.3  # numbers that the data fix: weight and position, but not the width
ONE_FACT, WEAK_SIGNAL = 1.5, 1e4  # the weight alone, where chi2 of an empty spectrum is this small
LIKE_DEFAULT = 0.25  # L1 distance between the normalised S and D
_FACT_LAM = 10.0  # an entropic prior of this weight lets the whole spectrum vary by about 30 %


@jit
def facts(response: Floats, masses: Floats) -> float:
    """How many patterns in the spectrum the data fix to better than about 30 %."""
    rank, lam = len(response), _FACT_LAM
    matrix, count = np.empty((rank, rank)), float(rank)
    weighted_gram(response, masses, lam, matrix)
    cholesky(matrix, rank, rank)
    for k in range(rank):
        column = np.zeros(rank)
        column[k] = 1.0
        solve_lower(matrix, rank, column)
        count -= lam * dot(column, column)
    return count


@inner
def _share_above(grid: Floats, masses: Floats, omega: float) -> float:
    above = 0.0
    for i in range(grid.size):
        above += masses[i] if grid[i] > omega else 0.0
    return above / float(masses.sum())


@jit
def _measures(
    grid: Floats, masses: Floats, response: Floats, output_top: float
) -> tuple[float, float, float]:
    return (
        _share_above(grid, masses, output_top),
        _share_above(grid, masses, _EDGE * grid[-1]),
        facts(response, masses),
    )


def diagnose(problem: Problem, masses: Floats, output_top: float, default_given: bool) -> int:
    response, y = problem.in_true_noise()
    beyond, at_edge, known = _measures(problem.grid, masses, response, output_top)
    status = Status.WEIGHT_AT_EDGE if beyond > BEYOND_GRID or at_edge > AT_EDGE else 0
    if known < FEW_FACTS:
        distance = np.abs(masses / masses.sum() - problem.default / problem.default.sum()).sum()
        weak = known < ONE_FACT and y @ y < WEAK_SIGNAL
        if weak or (default_given and distance < LIKE_DEFAULT):
            status |= Status.DEFAULT_ONLY
    return status


def chi2_per_dof(problem: Problem, found: Estimate) -> float:
    """Each pattern that the data fix takes up one degree of freedom."""
    return found.chi2 / max(problem.noise.points - facts(problem.response, found.masses), 1.0)
