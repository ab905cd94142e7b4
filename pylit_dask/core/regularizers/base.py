"""A regularizer, as the solvers see it.

r = sum of phi(v, target) over v = coefficients @ operator. phi is (v - t)^2 / 2, or, for an entropic
penalty, v ln(v / t) - v + t with `floor` added to both v and t.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..elementary import log_in_place
from ..jit import Floats, Integers, jit
from ..kernels.banded import overlaps, superpose, supports
from ..kernels.base import Kernels
from ..linalg import absorb_rows
from ..problem import Problem


class Penalty(NamedTuple):
    entropic: bool
    operator: Floats  # (kernel, value)
    runs: Integers  # where each row of the operator is not zero
    target: Floats
    floor: Floats
    size: float  # r of the empty spectrum: the scale on which lam is measured


class Regularizer(NamedTuple):
    penalty: Callable[[Problem, Kernels], Penalty]
    # Rows B such that B @ B.T is the covariance of y when S varies with probability exp(-r).
    # An entropic regularizer's columns are still to be multiplied by the root of the masses.
    spread: Callable[[Problem], Floats]
    # r has the units of F^a * omega^b.
    units: tuple[int, int]


def quadratic_penalty(operator: Floats, target: Floats) -> Penalty:
    """|coefficients @ operator - target|^2 / 2, compressed to a triangle."""
    count = len(operator)
    triangle = np.zeros((count + 1, count + 1))
    rows = np.ascontiguousarray(np.vstack([operator, target]).T)
    absorb_rows(triangle, count + 1, count + 1, rows, np.empty(count + 1))
    operator, target = triangle[:, :count].T.copy(), triangle[:, count].copy()
    size = 0.5 * float(target @ target)
    return Penalty(False, operator, supports(operator), target, np.zeros(count + 1), size)


@jit
def evaluate(penalty: Penalty, coefficients: Floats, gradient: Floats, work: Floats) -> float:
    """r and its gradient. Leaves phi'' in work[0]; `work` has two rows as long as the target."""
    values, slopes = work[0], work[1]
    target, floor = penalty.target, penalty.floor
    superpose(penalty.operator, penalty.runs, coefficients, values)
    total = 0.0
    if penalty.entropic:
        for i in range(values.size):
            slopes[i] = (values[i] + floor[i]) / (target[i] + floor[i])
        log_in_place(slopes)
        for i in range(values.size):
            total += (values[i] + floor[i]) * slopes[i] - (values[i] - target[i])
            values[i] = 1.0 / (values[i] + floor[i])
    else:
        for i in range(values.size):
            slopes[i] = values[i] - target[i]
            total += 0.5 * slopes[i] * slopes[i]
            values[i] = 1.0
    overlaps(penalty.operator, penalty.runs, slopes, gradient)
    return total
