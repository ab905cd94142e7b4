"""Checks of a finished spectrum, with their thresholds."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ..arrays import Floats
from ..flags import Status
from ..numerics.grid import quantiles
from ..problem.records import Problem
from ..regularized.estimate import Estimate
from ..transforms.domain import mass_weights, own_shares

BEYOND_GRID = 0.01  # share of the weight above the output grid
AT_EDGE = 0.02  # share of the weight in the last tenth of the spectrum's own grid
_EDGE = 0.1
FEW_FACTS = 2.3  # numbers that the data fix: weight and position, but not the width
ONE_FACT, WEAK_SIGNAL = 1.5, 1e4  # the weight alone, where chi2 of an empty spectrum is this small
LIKE_DEFAULT = 0.25  # L1 distance between the normalised S and D
_COVERED, _NEAR = 0.02, 3.0  # in the right unit, this share of S lies within this factor of a default model
_TOO_WIDE = 100  # range of a default model over that of S, as from a wrong unit
_FACT_LAM = 10.0  # an entropic prior of this weight lets the whole spectrum vary by about 30 %


def facts(response: Floats, masses: Floats) -> float:
    """How many patterns in the spectrum the data fix to better than about 30 %."""
    factor, failed = dpotrf((response * masses) @ response.T + _FACT_LAM * np.eye(len(response)))
    if failed:  # rounding has swamped the prior
        return float(len(response))
    return len(response) - _FACT_LAM * float(np.square(dtrtri(factor)[0]).sum())


def _reaches_an_edge(problem: Problem, masses: Floats, shown: tuple[float, float]) -> bool:
    grid, two_sided = problem.grid, problem.domain.two_sided
    weights, margin = masses * own_shares(problem.domain, grid) if two_sided else masses, _EDGE * np.ptp(grid)
    beyond = (grid > shown[1]) | (two_sided & (grid < shown[0]))
    at_edge = (grid > grid[-1] - margin) | (two_sided & (grid < grid[0] + margin))
    return bool(weights @ beyond > BEYOND_GRID * weights.sum() or weights @ at_edge > AT_EDGE * weights.sum())


def default_is_amiss(problem: Problem, masses: Floats) -> bool:
    """Whether the default model lies where S does not, or on quite another scale."""
    (omega, D), grid = problem.default_table, problem.grid
    tails = np.array([1e-3, 1 - 1e-3])
    (low, high), found = (
        quantiles(omega, D * mass_weights(problem.domain, omega), tails),
        quantiles(grid, masses, tails),
    )
    near = (min(low / _NEAR, low * _NEAR) <= grid) & (grid <= max(high / _NEAR, high * _NEAR))
    too_wide = high - low > _TOO_WIDE * max(np.abs(found).max(), 1.0)
    return bool(masses @ near < _COVERED * masses.sum() or too_wide)


def diagnose(problem: Problem, masses: Floats, shown: tuple[float, float], default_given: bool) -> int:
    """`shown` is the range of the output grid."""
    response, y = problem.in_true_noise()
    known = facts(response, masses)
    status = Status.WEIGHT_AT_EDGE if _reaches_an_edge(problem, masses, shown) else 0
    if known < FEW_FACTS:
        distance = np.abs(masses / masses.sum() - problem.default / problem.default.sum()).sum()
        weak = known < ONE_FACT and y @ y < WEAK_SIGNAL
        if weak or (default_given and distance < LIKE_DEFAULT):
            status |= Status.DEFAULT_ONLY
    return status


def chi2_per_dof(problem: Problem, found: Estimate) -> float:
    """Each pattern that the data fix takes up one degree of freedom."""
    return found.chi2 / max(problem.noise.points - facts(problem.response, found.masses), 1.0)
