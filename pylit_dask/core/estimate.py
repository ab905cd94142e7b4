"""One method for one spectrum: solve along lam, then let each selector reduce the path."""

import math
from typing import NamedTuple

import numpy as np

from .flags import NoiseNote, Status
from .jit import Floats, jit
from .kernels.base import Kernels
from .linalg import combine, dot
from .path import lam_grid, log_posterior
from .problem import Problem
from .regularizers.base import Regularizer
from .selectors import SELECTORS
from .selectors.base import Curves
from .solvers import SOLVERS
from .solvers.base import TOLERANCE, Objective

_ALREADY_FITS = 50.0  # rise of chi2 along the whole path


class Solved(NamedTuple):
    """A stretch of the path, over ascending lam."""

    lam: Floats
    coefficients: Floats
    chi2: Floats
    log_posterior: Floats
    optimality: Floats


class Estimate(NamedTuple):
    weights: Floats  # over lam
    lam: float  # their geometric mean
    coefficients: Floats
    masses: Floats
    spread: Floats
    status: int


def solve(
    problem: Problem,
    kernels: Kernels,
    regularizer: Regularizer,
    solver: str,
    lam: Floats | int,
    part: slice = slice(None),
) -> Solved:
    """Solve for `part` of the given weights, or of so many that are chosen for this spectrum."""
    penalty, spread = regularizer.penalty(problem, kernels), regularizer.spread(problem)
    lams = (lam_grid(spread, penalty, lam) if isinstance(lam, int) else lam)[part]
    objective = Objective(kernels.response, problem.y, problem.rest, penalty)
    path = SOLVERS[solver](objective, lams, kernels.start)
    posterior = log_posterior(spread, penalty, lams, path)
    return Solved(lams, path.coefficients, path.chi2, posterior, path.residual)


def curves_of(path: Solved) -> Curves:
    posterior = np.exp(path.log_posterior - path.log_posterior.max())
    return Curves(np.log(path.lam), path.chi2, posterior / posterior.sum())


@jit
def _average(
    weights: Floats, path: Floats, masses: Floats, response: Floats, y: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """The weighted mean of the solutions, as coefficients and masses; their spread; and its chi2 in y."""
    coefficients, mean, one = np.empty(len(masses)), np.empty(masses.shape[1]), np.empty(masses.shape[1])
    combine(weights, path, coefficients)
    combine(coefficients, masses, mean)
    variance = np.zeros(mean.size)
    for k in range(weights.size):
        if weights[k] > 0.0:
            combine(path[k], masses, one)
            for i in range(mean.size):
                variance[i] += weights[k] * (one[i] - mean[i]) ** 2
    misfit = np.dot(response, coefficients) - y
    return coefficients, mean, np.sqrt(variance), dot(misfit, misfit)


def estimate(problem: Problem, kernels: Kernels, path: Solved, curves: Curves, selector: str) -> Estimate:
    weights, status = SELECTORS[selector](curves)
    if kernels.fitted and path.chi2[-1] - path.chi2[0] < _ALREADY_FITS:
        status = 0  # these kernels are made to fit at any lam: there is no kink or peak to miss
    coefficients, masses, spread, chi2 = _average(
        weights, path.coefficients, kernels.masses, kernels.response, problem.y
    )
    points = problem.noise.points
    if problem.rest + chi2 > points + 5 * math.sqrt(2 * points) + 10:
        status |= Status.POOR_FIT
    if not path.optimality.max() <= TOLERANCE:
        status |= Status.NOT_CONVERGED
    if problem.noise.notes & NoiseNote.TOO_SMALL:
        status |= Status.ERRORS_TOO_SMALL
    return Estimate(
        weights, math.exp((weights * curves.log_lam).sum()), coefficients, masses, spread, int(status)
    )


def resolve(
    problem: Problem, kernels: Kernels, regularizer: Regularizer, lam: float, start: Floats
) -> Floats:
    """The masses at one weight, by Newton's method from a nearby solution."""
    objective = Objective(kernels.response, problem.y, problem.rest, regularizer.penalty(problem, kernels))
    return SOLVERS["newton"](objective, np.array([lam]), start).coefficients[0] @ kernels.masses
