"""A regularizer, and the penalty that it hands to the solvers.

Every r is a sum of convex terms, one for each of the values v = coefficients @ operator.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.handles import Handle, call, handle_of
from ...compilation.jit import jit_no_alloc
from ...numerics.banded import overlaps, superpose, supports
from ...numerics.linalg import absorb_rows
from ...problem.records import Problem
from ..kernels.base import Kernels


class Penalty(NamedTuple):
    # `handle_of` a function terms(values, target, softness, slopes) that returns r. It puts the first
    # derivative of each term in `slopes`, and the second in place of `values`.
    terms: Handle
    operator: Floats  # (kernel, value)
    runs: Integers  # where each row of the operator is not zero
    target: Floats
    softness: Floats  # the size of each value below which its term is rounded off
    size: float  # a typical r: the scale on which lam is measured
    curved: bool  # whether the second derivatives vary, so that solutions are worth extrapolating along lam
    caution: float = 1.0  # by which a parabola may understate how far the objective can still fall


class Regularizer(ABC):
    power_of_F: int  # r has the units of F and of omega to these powers
    power_of_omega: int

    @abstractmethod
    def penalty(self, problem: Problem, kernels: Kernels) -> Penalty: ...

    @abstractmethod
    def spread(self, problem: Problem) -> Floats:
        """(datum, mode): how y changes along each of the modes in which r treats S as independent."""

    def variances(self, problem: Problem, penalty: Penalty, masses: Floats) -> Floats | None:
        """(row, mode): each mode's variance under exp(-r), near each row of masses. None means 1."""
        return None


def _squares(values: Floats, target: Floats, softness: Floats, slopes: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        slopes[i] = values[i] - target[i]
        total += 0.5 * slopes[i] * slopes[i]
        values[i] = 1.0
    return total


def quadratic_penalty(operator: Floats, target: Floats, size: float | None = None) -> Penalty:
    """|coefficients @ operator - target|^2 / 2, compressed to a triangle. `size` is left out: r at S = 0."""
    count = len(operator)
    triangle = np.zeros((count + 1, count + 1))
    rows = np.ascontiguousarray(np.vstack([operator, target]).T)
    absorb_rows(triangle, count + 1, count + 1, rows, np.empty(count + 1))
    operator, target = triangle[:, :count].T.copy(), triangle[:, count].copy()
    return Penalty(
        terms=handle_of(_squares),
        operator=operator,
        runs=supports(operator),
        target=target,
        softness=np.zeros(count + 1),
        size=size or 0.5 * float(target @ target),
        curved=False,
    )


@jit_no_alloc
def evaluate(
    penalty: Penalty, coefficients: Floats, gradient: Floats, curvatures: Floats, work: Floats
) -> float:
    """r, its gradient, and the second derivative of each term. `work` is as long as the target."""
    superpose(penalty.operator, penalty.runs, coefficients, curvatures)
    total = call(penalty.terms, curvatures, penalty.target, penalty.softness, work)
    overlaps(penalty.operator, penalty.runs, work, gradient)
    return float(total)
