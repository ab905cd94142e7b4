"""Half the integral of CDF[S - D]^2 over all omega.

The integral is finite only if S and D have the same weight, so D is scaled to that of the data.

It is one of the regularizers of PyLIT (arXiv:2505.10211).
"""

import numpy as np

from ...arrays import Floats
from ...problem.records import Problem
from ...transforms.domain import images
from ..kernels.base import Kernels
from .base import Penalty, Regularizer, quadratic_penalty


def _cumulated(problem: Problem, masses: Floats) -> Floats:
    """The CDF between the nodes, on the negative and then the positive side, with quadrature weights."""
    positive, root = masses / (1 + images(problem.domain, problem.grid)), np.sqrt(np.diff(problem.grid))
    beyond = np.cumsum((masses - positive)[..., ::-1], axis=-1)[..., ::-1]
    below = beyond[..., :1] + np.cumsum(positive, axis=-1)
    return np.concatenate([beyond[..., 1:] * root, below[..., :-1] * root], axis=-1)


class Wasserstein(Regularizer):
    power_of_F, power_of_omega = 2, 1

    def penalty(self, problem: Problem, kernels: Kernels) -> Penalty:
        reference = kernels.shapes.reference * (problem.pilot.sum() / kernels.shapes.reference.sum())
        return quadratic_penalty(_cumulated(problem, kernels.masses), _cumulated(problem, reference))

    def spread(self, problem: Problem) -> Floats:
        """White noise in the CDF moves weight between neighbouring nodes."""
        return np.diff(problem.response, axis=1) / np.sqrt(np.diff(problem.grid))
