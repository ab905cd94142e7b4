"""Half the integral of (S - D)^2 over all omega.

It is one of the regularizers of PyLIT (arXiv:2505.10211).
"""

import numpy as np

from ...arrays import Floats
from ...problem.records import Problem
from ...transforms.domain import images
from ..kernels.base import Kernels
from .base import Penalty, Regularizer, quadratic_penalty


def _root_weights(problem: Problem) -> Floats:
    image = images(problem.domain, problem.grid)
    return np.sqrt((1 + image**2) / ((1 + image) * problem.weights))


class L2(Regularizer):
    power_of_F, power_of_omega = 2, -1

    def penalty(self, problem: Problem, kernels: Kernels) -> Penalty:
        root = _root_weights(problem)
        return quadratic_penalty(kernels.masses * root, kernels.shapes.reference * root)

    def spread(self, problem: Problem) -> Floats:
        return problem.response / _root_weights(problem)
