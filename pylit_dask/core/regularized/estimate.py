"""One method for one spectrum: solve along lam, then let each selector reduce the path."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compilation.jit import jit_short
from ..flags import NoiseNote, Status
from ..numerics.banded import superpose
from ..numerics.linalg import aligned, combine, dot, multiply
from ..problem.records import Problem
from .kernels.base import Kernels
from .path import lam_grid, log_posterior
from .regularizers.base import Regularizer
from .selectors import SELECTORS
from .selectors.base import Curves
from .solvers import SOLVERS
from .solvers.base import TOLERANCE, Objective

_ALREADY_FITS = 50.0  # If chi2 rises by less along the whole path, every lam fits the data.

# A smooth residual of so many stated errors is a misfit, although the noise model can describe it.
_NO_NOISE = 10.0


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
    chi2: float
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

    def variances(masses: Floats) -> Floats:
        found = regularizer.variances(problem, penalty, masses)
        return np.ones((len(masses), spread.shape[1])) if found is None else found

    if isinstance(lam, int):
        lam = lam_grid(spread, variances(kernels.shapes.reference[None]), penalty.size, lam)
    lams = lam[part]
    path = SOLVERS[solver](Objective(kernels.response, problem.y, problem.rest, penalty), lams, kernels.start)
    return Solved(
        lam=lams,
        coefficients=path.coefficients,
        chi2=path.chi2,
        log_posterior=log_posterior(
            aligned(spread), variances(path.coefficients @ kernels.masses), lams, path
        ),
        optimality=path.residual,
    )


def greatest_chi2(points: int) -> float:
    """Five standard deviations above the mean, and a margin for the long tail of few points."""
    return points + 5 * math.sqrt(2 * points) + 10


def curves_of(problem: Problem, path: Solved) -> Curves:
    posterior = np.exp(path.log_posterior - path.log_posterior.max())
    return Curves(np.log(path.lam), path.chi2, posterior / posterior.sum(), problem.mode_density)


@jit_short
def _average(
    weights: Floats, solutions: Floats, kernels: Floats, runs: Integers, response: Floats, y: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Return the mean coefficients, their masses, the standard deviation of the masses, and chi2."""
    (count, size), fit = kernels.shape, np.empty(y.size)
    mean, masses, spread, row = np.empty(count), np.empty(size), np.zeros(size), np.empty(size)
    combine(weights, solutions, mean)
    superpose(kernels, runs, mean, masses)
    for k in range(weights.size):
        if weights[k] > 0.0:
            superpose(kernels, runs, solutions[k], row)
            for i in range(size):
                spread[i] += weights[k] * (row[i] - masses[i]) * (row[i] - masses[i])
    for i in range(size):
        spread[i] = math.sqrt(spread[i])
    multiply(response, mean, fit)
    for k in range(y.size):
        fit[k] -= y[k]
    return mean, masses, spread, dot(fit, fit)


def estimate(problem: Problem, kernels: Kernels, path: Solved, curves: Curves, selector: str) -> Estimate:
    weights, status = SELECTORS[selector](curves)
    if kernels.fitted and path.chi2[-1] - path.chi2[0] < _ALREADY_FITS:
        status = 0  # these kernels are made to fit at any lam: there is no kink or peak to miss
    coefficients, masses, spread, chi2 = _average(
        weights, path.coefficients, kernels.masses, kernels.runs, kernels.response, problem.y
    )
    is_smooth_misfit = problem.noise.notes & NoiseNote.CORRELATED and problem.noise.size > _NO_NOISE
    if problem.rest + chi2 > greatest_chi2(problem.noise.points) or is_smooth_misfit:
        status |= Status.POOR_FIT
    if not path.optimality.max() <= TOLERANCE:
        status |= Status.NOT_CONVERGED
    if problem.noise.notes & NoiseNote.TOO_SMALL:
        status |= Status.ERRORS_TOO_SMALL
    lam = math.exp(weights @ curves.log_lam)
    return Estimate(
        weights=weights,
        lam=lam,
        coefficients=coefficients,
        masses=masses,
        spread=spread,
        chi2=problem.rest + chi2,
        status=int(status),
    )


def resolve(
    problem: Problem, kernels: Kernels, regularizer: Regularizer, lam: float, start: Floats
) -> Floats:
    """The masses at one weight, by Newton's method from a nearby solution."""
    objective = Objective(kernels.response, problem.y, problem.rest, regularizer.penalty(problem, kernels))
    return SOLVERS["newton"](objective, np.array([lam]), start).coefficients[0] @ kernels.masses
