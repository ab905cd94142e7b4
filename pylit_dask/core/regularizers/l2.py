"""Half the integral of (S - D)^2 over both signs of omega."""

import numpy as np

from ..jit import Floats
from ..kernels.base import Kernels
from ..problem import Problem
from .base import Penalty, Regularizer, quadratic_penalty


def _root_weights(problem: Problem) -> Floats:
    image = np.exp(-problem.grid)
    return np.sqrt((1 + image**2) / ((1 + image) * problem.weights))


def penalty(problem: Problem, kernels: Kernels) -> Penalty:
    root = _root_weights(problem)
    return quadratic_penalty(kernels.masses * root, kernels.shapes.reference * root)


L2 = Regularizer(penalty, lambda problem: problem.response / _root_weights(problem), (2, -1))
