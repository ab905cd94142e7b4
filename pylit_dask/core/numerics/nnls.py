"""Non-negative least squares by the active-set method of Lawson and Hanson, with a warm start.

The work is done on a tableau [A | b] by orthogonal row operations, so the condition number is never squared.

See Lawson and Hanson (1974), Solving Least Squares Problems, chapter 23.
"""

import math

import numpy as np

from ..arrays import Floats, Integers
from ..compilation.jit import ZERO, jit, jit_inner, jit_no_alloc, span

# A column depends on the free ones if they leave less than this part of its squared length. What is left is
# then rounding, which would pass for a new direction, as with a column and its negative.
_DEPENDENT = 1e-26


@jit_no_alloc
def _rotate(tableau: Floats, top: int, bottom: int, column: int, n: int) -> None:
    """Mix two rows so that the bottom one is zero in `column`."""
    a, b = tableau[top, column], tableau[bottom, column]
    length = math.sqrt(a * a + b * b)
    if length > 0.0:
        cosine, sine = a / length, b / length
        for j in range(n + 1):
            upper, lower = tableau[top, j], tableau[bottom, j]
            tableau[top, j] = cosine * upper + sine * lower
            tableau[bottom, j] = cosine * lower - sine * upper
    tableau[bottom, column] = 0.0


@jit_no_alloc
def _best_column(tableau: Floats, m: int, n: int, free: int, barred: Integers, work: Floats) -> int:
    """The bound column that lowers the residual most, or -1. `work[3]` holds their squared lengths."""
    for j in range(n):
        work[0, j] = work[1, j] = 0.0
    residual = 0.0
    for i in range(free, m):
        target = tableau[i, n]
        residual += target * target
        for j in range(n):
            work[0, j] += target * tableau[i, j]
            work[1, j] += tableau[i, j] * tableau[i, j]
    best, best_gain = -1, 1e-14 * residual
    for j in range(n):
        gain = work[0, j] * abs(work[0, j])  # times the squared length; negative if the column points away
        if gain > best_gain * work[1, j] and barred[j] == 0 and work[1, j] > _DEPENDENT * work[3, j]:
            best, best_gain = j, gain / work[1, j]
    return best


@jit_no_alloc
def _free_column(tableau: Floats, m: int, n: int, free: int, column: int) -> None:
    for i in range(m - 1, free, -1):
        if tableau[i, column] != 0.0:
            _rotate(tableau, i - 1, i, column, n)


@jit_inner
def nnls(tableau: Floats, m: int, n: int, x: Floats, order: Integers) -> int:
    """Minimise |A x - b| over x >= 0, starting from x.

    A = tableau[:m, :n] and b = tableau[:m, n] are rotated in place. Returns the number of free columns,
    or -1 if the iterations ran out. Taken in `order`, those columns end as an upper triangle.
    """
    barred = np.zeros(n, np.int64)
    work = np.zeros((4, n))
    for i in range(m):
        for j in range(n):
            work[3, j] += tableau[i, j] * tableau[i, j]
    free = ZERO
    for j in range(n):
        if x[j] > 0.0 and free < m:
            _free_column(tableau, m, n, free, j)
            if tableau[free, j] != 0.0:
                order[free] = j
                free += 1
                continue
        x[j] = 0.0
    newest = -1
    for _ in range(20 * n + 100):
        step, blocking = 1.0, -1
        for k in range(free - 1, -1, -1):
            total = tableau[k, n]
            for later in span(k + 1, free):
                total -= tableau[k, order[later]] * work[2, later]
            column = order[k]
            target = work[2, k] = total / tableau[k, column]
            if target <= 0.0:
                reach = x[column] / (x[column] - target + 1e-300)
                if reach <= step:
                    step, blocking = reach, k
        for k in range(free):
            column = order[k]
            x[column] = max(x[column] + step * (work[2, k] - x[column]), 0.0)
        if blocking >= 0:
            column = order[blocking]
            x[column] = 0.0
            if column == newest and step == 0.0:  # freed by rounding alone
                barred[column] = 1
            free -= 1
            for k in range(blocking, free):
                order[k] = order[k + 1]
                _rotate(tableau, k, k + 1, order[k], n)
            continue
        newest = _best_column(tableau, m, n, free, barred, work)
        if newest < 0:
            return free
        _free_column(tableau, m, n, free, newest)
        order[free] = newest
        free += 1
    return -1


@jit
def fit_nonnegative(matrix: Floats, target: Floats, x: Floats) -> float:
    """Minimise |matrix @ x - target|^2 over x >= 0, starting from x, and return the minimum."""
    m, n = matrix.shape
    tableau = np.empty((m, n + 1))
    for i in range(m):
        for j in range(n):
            tableau[i, j] = matrix[i, j]
        tableau[i, n] = target[i]
    nnls(tableau, m, n, x, np.empty(n, np.int64))
    squares = 0.0
    for i in range(m):
        residual = -target[i]
        for j in range(n):
            residual += matrix[i, j] * x[j]
        squares += residual * residual
    return squares
