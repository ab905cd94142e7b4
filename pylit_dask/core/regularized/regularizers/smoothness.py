"""The integral of (dS/domega)^2 over all omega. It takes no account of the default model.

This is Tikhonov's regularization of first order.
"""

import numpy as np

from ...arrays import Floats
from ...problem.records import Problem
from ..kernels.base import Kernels
from .base import Penalty, Regularizer, quadratic_penalty
from .slopes import step_response, steps_of


class Smoothness(Regularizer):
    power_of_F, power_of_omega = 2, -3

    def penalty(self, problem: Problem, kernels: Kernels) -> Penalty:
        steps, gaps = steps_of(problem, kernels.masses)
        size = float(np.sum(steps_of(problem, problem.pilot)[0] ** 2 / gaps))
        return quadratic_penalty(steps * np.sqrt(2 / gaps), np.zeros(gaps.size), size)

    def spread(self, problem: Problem) -> Floats:
        """Under exp(-r), S is a random walk, whose independent modes are its steps."""
        gaps = steps_of(problem, problem.pilot)[1][: problem.grid.size]
        return step_response(problem) * np.sqrt(gaps / 2)
