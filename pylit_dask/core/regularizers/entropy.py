"""The integral of S ln(S / D) - S + D over both signs of omega."""

from ..kernels.banded import supports
from ..kernels.base import Kernels
from ..problem import Problem
from .base import Penalty, Regularizer

# Weight, relative to that of D, that is added to both S and D. It keeps r smooth where either vanishes.
_FLOOR = 1e-6


def penalty(problem: Problem, kernels: Kernels) -> Penalty:
    reference = kernels.shapes.reference
    weight = float(reference.sum())
    floor = _FLOOR * (reference + problem.weights * (weight / problem.weights.sum()))
    return Penalty(True, kernels.masses, supports(kernels.masses), reference, floor, weight)


ENTROPY = Regularizer(penalty, lambda problem: problem.response, (1, 0))
