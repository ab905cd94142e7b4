"""The relative entropy: r is the integral of S ln(S / D) - S + D over all omega.

This is the regularizer of the maximum entropy method (Gull 1989; Bryan 1990, Eur. Biophys. J. 18, 165).
"""

from ...arrays import Floats
from ...compilation.handles import handle_of
from ...numerics.elementary import log_in_place
from ...problem.records import Problem
from ..kernels.base import Kernels
from .base import Penalty, Regularizer

# Weight, relative to that of D, that is added to both S and D. It keeps r smooth where either vanishes.
_FLOOR = 1e-6


def _terms(values: Floats, target: Floats, floor: Floats, slopes: Floats) -> float:
    for i in range(values.size):
        slopes[i] = (values[i] + floor[i]) / (target[i] + floor[i])
    log_in_place(slopes)
    total = 0.0
    for i in range(values.size):
        total += (values[i] + floor[i]) * slopes[i] - (values[i] - target[i])
        values[i] = 1.0 / (values[i] + floor[i])
    return total


class Entropy(Regularizer):
    power_of_F, power_of_omega = 1, 0

    def penalty(self, problem: Problem, kernels: Kernels) -> Penalty:
        reference, weights = kernels.shapes.reference, problem.weights
        weight = float(reference.sum())
        return Penalty(
            terms=handle_of(_terms),
            operator=kernels.masses,
            runs=kernels.runs,
            target=reference,
            softness=_FLOOR * (reference + weights * (weight / weights.sum())),
            size=weight,
            curved=True,
        )

    def spread(self, problem: Problem) -> Floats:
        return problem.response

    def variances(self, problem: Problem, penalty: Penalty, masses: Floats) -> Floats:
        return masses
