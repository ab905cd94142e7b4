"""The objective chi2 / 2 + lam r, and the measure of optimality that all solvers report."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import ZERO, jit_inline, jit_inner, jit_no_alloc, span
from ...numerics.banded import gram
from ...numerics.linalg import absorb_rows, cholesky, copy_into
from ...numerics.nnls import nnls
from ..regularizers.base import Penalty, evaluate

TOLERANCE = 1e-7  # A solve has converged when its optimality residual is below this.
DAMPING = 1e-12  # Overlapping kernels make the regularizer's Hessian singular, so its diagonal is raised.
_STEEPEST = 0.02  # A guess keeps this part of each coefficient, since one at zero takes many steps to rise.


class Objective(NamedTuple):
    response: Floats  # (datum, kernel)
    y: Floats
    rest: float  # chi2 that no coefficient can change
    penalty: Penalty


class Path(NamedTuple):
    """Solutions, one row for each lam."""

    coefficients: Floats
    chi2: Floats
    r: Floats
    residual: Floats


class State(NamedTuple):
    """What `measure` leaves behind at a point, and room to work in."""

    misfit: Floats  # response @ coefficients - y
    r_gradient: Floats
    gradient: Floats
    curvature: Floats  # of each of the regularizer's terms
    slopes: Floats
    tableau: Floats
    rows: Floats
    scratch: Floats
    # Of the last Newton point: the coefficients in play, the places among them of those left free, the
    # numbers of both, and the curvature of the regularizer. `tableau` holds the free ones' factor.
    chosen: Integers
    order: Integers
    counts: Integers
    last_curvature: Floats


@jit_inner
def new_state(objective: Objective) -> State:
    data, count = objective.response.shape
    terms = objective.penalty.target.size
    return State(
        misfit=np.empty(data),
        r_gradient=np.empty(count),
        gradient=np.empty(count),
        curvature=np.empty(terms),
        slopes=np.empty(terms),
        tableau=np.empty((count, count + 1)),
        rows=np.empty((data, count + 1)),
        scratch=np.empty(count + 1),
        chosen=np.empty(count, np.int64),
        order=np.empty(count, np.int64),
        counts=np.zeros(2, np.int64),
        last_curvature=np.empty(terms),
    )


def new_path(steps: int, count: int) -> Path:
    return Path(np.empty((steps, count)), *np.empty((3, steps)))


@jit_no_alloc
def measure(objective: Objective, lam: float, x: Floats, state: State) -> tuple[float, float]:
    """chi2 and r at x, with the gradients left in the state."""
    response, gradient = objective.response, state.gradient
    r = evaluate(objective.penalty, x, state.r_gradient, state.curvature, state.slopes)
    for j in range(x.size):
        gradient[j] = lam * state.r_gradient[j]
    chi2 = objective.rest
    for k in range(response.shape[0]):
        misfit = -objective.y[k]
        for j in range(x.size):
            misfit += response[k, j] * x[j]
        for j in range(x.size):
            gradient[j] += misfit * response[k, j]
        state.misfit[k] = misfit
        chi2 += misfit * misfit
    return chi2, r


@jit_inner
def newton_point(objective: Objective, lam: float, x: Floats, state: State, out: Floats) -> float:
    """Minimise the quadratic model at x over non-negative coefficients; return the fall it predicts.

    The state must be measured at x. The model is kept as a least-squares problem, since the data's
    normal equations would square a condition number that is already large.
    """
    penalty, response = objective.penalty, objective.response
    tableau, rows, chosen, scratch = state.tableau, state.rows, state.chosen, state.scratch
    n = ZERO
    for in_use in (True, False):
        for j in range(x.size):
            if (x[j] > 0.0) == in_use and (in_use or state.gradient[j] < 0.0):
                chosen[n] = j
                n += 1
    copy_into(state.curvature, state.last_curvature)
    gram(penalty.operator, penalty.runs, state.curvature, chosen[:n], tableau)
    for a in range(n):
        tableau[a, a] *= 1.0 + DAMPING
        tableau[a, n] = -state.r_gradient[chosen[a]]
        for b in span(a, n + 1):
            tableau[a, b] *= lam
    cholesky(tableau, n, n + 1)
    for k in range(rows.shape[0]):
        for a in range(n):
            rows[k, a] = response[k, chosen[a]]
        rows[k, n] = -state.misfit[k]
    absorb_rows(tableau, n, n + 1, rows, scratch)
    start = np.empty(n)
    for a in range(n):
        start[a] = scratch[a] = x[chosen[a]]
    for a in range(n):
        total = 0.0
        for b in range(n):
            total += tableau[a, b] * start[b]
        tableau[a, n] += total
    state.counts[0], state.counts[1] = n, nnls(tableau, n, n, scratch, state.order)
    copy_into(x, out)
    fall = 0.0
    for a in range(n):
        before, change = -tableau[a, n], 0.0
        for b in range(n):
            before += tableau[a, b] * start[b]
            change += tableau[a, b] * (scratch[b] - start[b])
        fall -= change * (before + 0.5 * change)
        out[chosen[a]] = scratch[a]
    return abs(fall) if state.counts[1] >= 0 else np.inf


@jit_inner
def chord_point(x: Floats, state: State, out: Floats) -> float:
    """Like `newton_point`, but with the last factor, which is far cheaper.

    The fall is raised by the most that the curvature has dropped since, so it is never too small. It is
    infinite if the set of free coefficients has to change.
    """
    tableau, order, chosen, step = state.tableau, state.order, state.chosen, state.scratch
    n, free = state.counts[0], state.counts[1]
    in_use, stale, fall = 0, 1.0, 0.0
    for j in range(x.size):
        in_use += x[j] > 0.0
        if x[j] == 0.0 and state.gradient[j] < 0.0:
            return np.inf
    if in_use != free:
        return np.inf
    for i in range(state.curvature.size):
        stale = max(stale, state.last_curvature[i] / state.curvature[i])
    half = np.empty(free)
    for a in range(n):
        step[a] = -state.gradient[chosen[a]]
    for k in range(free):
        half[k] = factor = step[order[k]] / tableau[k, order[k]]
        fall += 0.5 * factor * factor
        for a in span(0, n):
            step[a] -= factor * tableau[k, a]
    for a in range(n):
        step[a] = 0.0
    copy_into(x, out)
    for k in range(free - 1, -1, -1):
        total = half[k]
        for a in span(0, n):
            total -= tableau[k, a] * step[a]
        j, change = chosen[order[k]], total / tableau[k, order[k]]
        step[order[k]] = change
        out[j] += change
        if x[j] == 0.0 or out[j] <= 0.0:
            return np.inf
    return fall * stale


@jit_inline
def extrapolate(solutions: Floats, lams: Floats, k: int, x: Floats) -> None:
    """Go on along the path to lams[k]: in a straight line, which keeps the fit, but not to zero."""
    if k + 2 < lams.size:
        reach = min(math.log(lams[k + 1] / lams[k]) / math.log(lams[k + 2] / lams[k + 1]), 1.0)
        for j in range(x.size):
            x[j] = max(x[j] + reach * (x[j] - solutions[k + 2, j]), _STEEPEST * x[j])


@jit_inline
def optimality_residual(fall: float, value: float, lam: float, size: float) -> float:
    """How far the objective could still fall, relative to it or, if less, to the regularizer's scale."""
    return fall / (min(lam * size, value) + 1e-4 * value + 1e-12 * lam * size)
