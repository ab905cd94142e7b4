"""Newton's method for kernels that overlap only their neighbours, as the adaptive ones do.

The regularizer's Hessian H is then tridiagonal, and a step needs only a matrix as large as the data: step =
inverse(H) (response' u - gradient of r), where lam u is minus the misfit that the step leaves. That is ten
times as fast as the general step, but it squares the condition number, so it may give up.

This is the Woodbury identity. Coefficients are held at zero or freed by block principal pivoting.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.handles import call
from ...compilation.jit import jit, jit_inline, jit_inner
from ...numerics.linalg import cholesky, combine, dot, multiply, solve_upper, weighted_gram
from .base import DAMPING, TOLERANCE, Objective, Path, extrapolate, optimality_residual

_MOST_STEPS, _MOST_EXCHANGES = 40, 12  # Beyond these, the general step takes over.


class Bidiagonal(NamedTuple):
    """Each of the regularizer's values is lower * x[first] + upper * x[first + 1]."""

    first: Integers
    lower: Floats
    upper: Floats
    same: Floats  # 1 where `first` is that of the value before, else 0


class _Work(NamedTuple):
    curvature: Floats  # over the values ...
    slopes: Floats
    sums: Floats  # (5, kernel): of them, for each pair of neighbours
    gradient: Floats  # over the kernels: that of r, ...
    diagonal: Floats  # ... H, ...
    beside: Floats
    free: Floats  # ... 1 for a coefficient that is not held at zero, ...
    factor: Floats  # ... and H = L D L' for those: L below its diagonal, and 1 / D
    inverse: Floats
    step: Floats
    pull: Floats  # dual @ rows
    rows: Floats  # the response, and last the gradient, solved with L
    gram: Floats
    misfit: Floats  # over the data
    dual: Floats


@jit_inner
def _meet_only_neighbours(runs: Integers) -> bool:
    """Tell whether the kernels are in order, and each ends before the next but one begins."""
    for j in range(1, len(runs)):
        if runs[j, 0] < runs[j - 1, 0] or runs[j, 1] < runs[j - 1, 1]:
            return False
        if j > 1 and runs[j, 0] < runs[j - 2, 1]:
            return False
    return len(runs) > 1


@jit_inner
def _bidiagonal(operator: Floats, runs: Integers) -> Bidiagonal:
    size, j = operator.shape[1], 0
    first, lower, upper, same = np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        while j < len(runs) - 2 and runs[j, 1] <= i:
            j += 1
        first[i], lower[i], upper[i] = j, operator[j, i], operator[j + 1, i]
        same[i] = i > 0 and first[i - 1] == j
    return Bidiagonal(first, lower, upper, same)


@jit_inner
def _new_work(data: int, count: int, values: int) -> _Work:
    padded = (count + 3) // 4 * 4  # with zeros, to whole vectors of the processor
    return _Work(
        curvature=np.empty(values),
        slopes=np.empty(values),
        sums=np.zeros((5, count)),
        gradient=np.empty(count),
        diagonal=np.empty(count),
        beside=np.empty(count),
        free=np.ones(count),
        factor=np.empty(count),
        inverse=np.zeros(padded),
        step=np.empty(count),
        pull=np.empty(padded),
        rows=np.zeros((data + 1, padded)),
        gram=np.empty((data + 1, data + 1)),
        misfit=np.empty(data),
        dual=np.empty(data),
    )


@jit_inline
def _measure(objective: Objective, banded: Bidiagonal, x: Floats, work: _Work) -> tuple[float, float]:
    """chi2 and r at x. The misfit, the gradient of r and its Hessian are left in `work`."""
    penalty, curvature, slopes, sums = objective.penalty, work.curvature, work.slopes, work.sums
    for i in range(curvature.size):
        at = np.uint64(banded.first[i])
        curvature[i] = banded.lower[i] * x[at] + banded.upper[i] * x[at + np.uint64(1)]
    r = call(penalty.terms, curvature, penalty.target, penalty.softness, slopes)
    low = high = low_low = low_high = high_high = 0.0
    for i in range(curvature.size):  # running sums, which start again without a branch
        at, same, lower, upper = np.uint64(banded.first[i]), banded.same[i], banded.lower[i], banded.upper[i]
        sums[0, at] = low = same * low + lower * slopes[i]
        sums[1, at] = high = same * high + upper * slopes[i]
        sums[2, at] = low_low = same * low_low + lower * lower * curvature[i]
        sums[3, at] = low_high = same * low_high + lower * upper * curvature[i]
        sums[4, at] = high_high = same * high_high + upper * upper * curvature[i]
    high = high_high = 0.0
    for j in range(x.size):
        work.gradient[j], work.beside[j] = sums[0, j] + high, sums[3, j]
        work.diagonal[j] = (sums[2, j] + high_high) * (1.0 + DAMPING)
        high, high_high = sums[1, j], sums[4, j]
    multiply(objective.response, x, work.misfit)
    for k in range(objective.y.size):
        work.misfit[k] -= objective.y[k]
    return objective.rest + dot(work.misfit, work.misfit), r


@jit_inline
def _hessian_row(work: _Work, j: int) -> float:
    """Row j of H @ step."""
    total = work.diagonal[j] * work.step[j] + (work.beside[j - 1] * work.step[j - 1] if j else 0.0)
    return float(total + (work.beside[j] * work.step[j + 1] if j + 1 < work.step.size else 0.0))


@jit_inline
def _step_of_free(response: Floats, lam: float, x: Floats, work: _Work) -> None:
    """The best step that takes all coefficients but the free ones to zero."""
    (data, count), rows, step, dual = response.shape, work.rows, work.step, work.dual
    link = beside = pulled = 0.0
    for j in range(count):
        step[j] = (work.free[j] - 1.0) * x[j]
    for j in range(count):
        work.factor[j] = link
        work.inverse[j] = work.free[j] / (work.diagonal[j] - link * beside)
        rows[data, j] = pulled = work.gradient[j] + _hessian_row(work, j) - link * pulled
        beside = work.beside[j]
        link = beside * work.inverse[j]
    for k in range(0, data, 4):  # four rows at a time, since each entry waits for the one before
        k1, k2, k3 = min(k + 1, data - 1), min(k + 2, data - 1), min(k + 3, data - 1)
        a = b = c = d = 0.0
        for j in range(count):
            link = work.factor[j]
            a, b = response[k, j] - link * a, response[k1, j] - link * b
            c, d = response[k2, j] - link * c, response[k3, j] - link * d
            rows[k, j], rows[k1, j], rows[k2, j], rows[k3, j] = a, b, c, d
    weighted_gram(rows, work.inverse, lam, work.gram)
    multiply(response, step, dual)
    for k in range(data):
        work.gram[k, data] -= work.misfit[k] + dual[k]
    cholesky(work.gram, data, data + 1)
    for k in range(data):
        dual[k] = work.gram[k, data]
    solve_upper(work.gram, data, dual)
    combine(dual, rows[:data], work.pull)
    carried = 0.0
    for j in range(count - 1, -1, -1):
        change = (work.pull[j] - rows[data, j]) * work.inverse[j] - carried
        step[j] += change
        carried = work.factor[j] * change


@jit_inline
def _exchange(response: Floats, x: Floats, work: _Work) -> bool:
    """Hold the coefficients that would be negative, and free those that would rise.

    False if there are none.
    """
    changed = False
    for j in range(x.size):
        if work.free[j]:
            wrong = x[j] + work.step[j] < 0.0
        else:
            slope = work.gradient[j] + _hessian_row(work, j)
            for k in range(len(response)):
                slope -= response[k, j] * work.dual[k]
            wrong = slope < 0.0
        if wrong:
            work.free[j], changed = 1.0 - work.free[j], True
    return changed


@jit_inline
def _newton_step(response: Floats, lam: float, x: Floats, work: _Work) -> float:
    """Find the step to the minimum of the quadratic model over x >= 0. Return its fall, or infinity."""
    for _ in range(_MOST_EXCHANGES):
        _step_of_free(response, lam, x, work)
        if not _exchange(response, x, work):
            multiply(response, work.step, work.dual)
            curved, slope = dot(work.dual, work.dual), dot(work.dual, work.misfit)
            for j in range(x.size):
                curved += lam * work.step[j] * _hessian_row(work, j)
                slope += lam * work.step[j] * work.gradient[j]
            return max(0.5 * curved, -slope - 0.5 * curved)  # the first is the less, but for rounding
    return np.inf


@jit
def solve_tridiagonal(objective: Objective, lams: Floats, start: Floats, path: Path) -> int:
    """Fill in the path from the largest lam down, and return how many values of lam are left unsolved."""
    x, trial, penalty = start.copy(), start.copy(), objective.penalty
    if not _meet_only_neighbours(penalty.runs):
        return lams.size
    banded = _bidiagonal(penalty.operator, penalty.runs)
    work = _new_work(objective.y.size, x.size, banded.first.size)
    for k in range(lams.size - 1, -1, -1):
        lam, residual = lams[k], np.inf
        if penalty.curved:
            extrapolate(path.coefficients, lams, k, x)
        chi2, r = _measure(objective, banded, x, work)
        for _ in range(_MOST_STEPS):
            value, length = 0.5 * chi2 + lam * r, 1.0
            residual = optimality_residual(
                _newton_step(objective.response, lam, x, work), value, lam, penalty.size
            )
            while residual < np.inf and length > 1e-4:
                for j in range(x.size):
                    trial[j] = max(x[j] + length * work.step[j], 0.0)
                chi2, r = _measure(objective, banded, trial, work)
                if (
                    0.5 * chi2 + lam * r <= value + 1e-14 * (value + lam * penalty.size)
                    or residual <= TOLERANCE
                ):
                    break
                length *= 0.5
            else:
                return k + 1
            x, trial = trial, x
            if residual * penalty.caution <= TOLERANCE:
                break
        else:
            return k + 1
        path.chi2[k], path.r[k], path.residual[k] = chi2, r, residual
        for j in range(x.size):
            path.coefficients[k, j] = x[j]
    return 0
