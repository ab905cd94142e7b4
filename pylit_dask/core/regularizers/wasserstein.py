"""Half the integral of CDF[S - D]^2 over both signs of omega.

The integral is finite only if S and D have the same weight, so D is scaled to that of the data.
"""

import numpy as np

from ..jit import Floats
from ..kernels.base import Kernels
from ..problem import Problem
from .base import Penalty, Regularizer, quadratic_penalty


def _cumulated(problem: Problem, masses: Floats, root: Floats) -> Floats:
    """The CDF between the nodes, on the negative and then the positive side, with quadrature weights."""
    positive = masses / (1 + np.exp(-problem.grid))
    beyond = np.cumsum((masses - positive)[..., ::-1], axis=-1)[..., ::-1]
    below = beyond[..., :1] + np.cumsum(positive, axis=-1)
    return np.concatenate([beyond[..., 1:] * root, below[..., :-1] * root], axis=-1)


def penalty(problem: Problem, kernels: Kernels) -> Penalty:
    reference = kernels.shapes.reference * (problem.pilot.sum() / kernels.shapes.reference.sum())
    root = np.sqrt(np.diff(problem.grid))
    return quadratic_penalty(_cumulated(problem, kernels.masses, root), _cumulated(problem, reference, root))


def spread(problem: Problem) -> Floats:
    """White noise in the CDF moves weight between neighbouring nodes."""
    return np.diff(problem.response, axis=1) / np.sqrt(np.diff(problem.grid))


WASSERSTEIN = Regularizer(penalty, spread, (2, 1))
