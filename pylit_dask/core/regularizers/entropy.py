"""The integral of S ln(S / D) - S + D over both signs of omega."""

from ..jit import Floats, jit
from ..kernels.banded import supports
from ..kernels.base import Kernels
from ..problem import Problem
from .base import Penalty, Regularizer

# Weight, relative to that of D, that is added to both S and D. It keeps r smooth where either vanishes.
_FLOOR = 1e-6


@jit
def _penalty(masses: Floats, reference: Floats, weights: Floats) -> Penalty:
    weight = float(reference.sum())
    floor = _FLOOR * (reference + weights * (weight / weights.sum()))
    return Penalty(True, masses, supports(masses), reference, floor, weight)


def penalty(problem: Problem, kernels: Kernels) -> Penalty:
    return _penalty(kernels.masses, kernels.shapes.reference, problem.weights)


ENTROPY = Regularizer(penalty, lambda problem: problem.response, (1, 0))
