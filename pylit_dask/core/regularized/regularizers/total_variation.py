"""The integral of |dS/domega| over all omega, rounded off at zero. It keeps edges, and flattens the rest.

See Rudin, Osher and Fatemi (1992), Physica D 60, 259.
"""

import math

import numpy as np

from ...arrays import Floats
from ...compilation.handles import handle_of
from ...numerics.banded import supports
from ...problem.records import Problem
from ..kernels.base import Kernels
from .base import Penalty, Regularizer
from .slopes import step_response, steps_of

# |s| is sqrt(s^2 + e^2) - e, where e is this part of a typical slope: a spectrum's height over its width.
# It changes r by a few per cent, and a smaller one takes Newton's method many more steps.
ROUNDING = 0.01


def typical_slope(problem: Problem) -> float:
    height = problem.pilot @ (problem.pilot / problem.weights) / problem.pilot.sum()
    return float(height**2 / problem.pilot.sum())


def _terms(values: Floats, target: Floats, rounding: Floats, slopes: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        length = math.sqrt(values[i] ** 2 + rounding[i] ** 2)
        total += length - rounding[i]
        slopes[i] = values[i] / length
        values[i] = rounding[i] ** 2 / length**3
    return total


class TotalVariation(Regularizer):
    power_of_F, power_of_omega = 1, -1

    def penalty(self, problem: Problem, kernels: Kernels) -> Penalty:
        steps, gaps = steps_of(problem, kernels.masses)
        return Penalty(
            terms=handle_of(_terms),
            operator=steps,
            runs=supports(steps),
            target=np.zeros(gaps.size),
            softness=ROUNDING * typical_slope(problem) * gaps,
            size=float(np.abs(steps_of(problem, problem.pilot)[0]).sum()),
            curved=True,
            caution=ROUNDING**-1,
        )

    def spread(self, problem: Problem) -> Floats:
        return step_response(problem)

    def variances(self, problem: Problem, penalty: Penalty, masses: Floats) -> Floats:
        """Return the variances of the parabolas that touch each term from above."""
        return np.hypot(steps_of(problem, masses)[0], penalty.softness)[:, : problem.grid.size].copy()
