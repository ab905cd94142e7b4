"""Newton's method for kernels that overlap only their neighbours, as the adaptive ones do.

The regularizer's Hessian H is then tridiagonal, and a step needs only a matrix as large as the data: step =
inverse(H) (response' u - gradient of r), where lam u is minus the misfit that the step leaves. That is ten
times as fast as the general step, but it squares the condition number, so it may give up.

This is the Woodbury identity. Coefficients are held at zero or freed by block principal pivoting.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.handles import call
from ...compilation.jit import jit, jit_inline, span
from ...numerics.linalg import cholesky, dot, multiply, solve_lower, solve_upper, weighted_gram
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
    rows: Floats  # the response, and last the gradient, solved with L
    gram: Floats
    misfit: Floats  # over the data
    dual: Floats


@lru_cache(16)  # all resamples of a spectrum have the same runs
def _links(runs: bytes, size: int) -> tuple[Integers, Integers, Floats] | None:
    """Return `first`, its places in the flattened operator, and `same`; see `Bidiagonal`."""
    low, high = np.frombuffer(runs, np.int64).reshape(-1, 2).T
    in_order = np.all(low[:-1] <= low[1:]) and np.all(high[:-1] <= high[1:])
    if low.size < 2 or not in_order or np.any(high[:-2] > low[2:]):
        return None
    values = np.arange(size)
    first = np.minimum(high.searchsorted(values, "right"), low.size - 2)
    return first, first * size + values, np.append(0.0, first[1:] == first[:-1])


def bidiagonal_of(operator: Floats, runs: Integers) -> Bidiagonal | None:
    """Return the operator in that form, or None unless the kernels are in order and meet only neighbours."""
    if (links := _links(runs.tobytes(), size := operator.shape[1])) is None:
        return None
    first, places, same = links
    return Bidiagonal(first, operator.take(places), operator.take(places + size), same)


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
    for k in range(data):
        rows[k, 0] = response[k, 0]
    for j in span(1, count):
        link, before = work.factor[j], j - np.uint64(1)
        for k in range(data):
            rows[k, j] = response[k, j] - link * rows[k, before]
    weighted_gram(rows, work.inverse, lam, work.gram)
    multiply(response, step, dual)
    for k in range(data):
        dual[k] = work.gram[k, data] - work.misfit[k] - dual[k]
    cholesky(work.gram, data, data)
    solve_lower(work.gram, data, dual)
    solve_upper(work.gram, data, dual)
    for k in range(data):
        share = dual[k]
        for j in range(count):
            rows[data, j] -= share * rows[k, j]
    carried = 0.0
    for j in range(count - 1, -1, -1):
        change = -rows[data, j] * work.inverse[j] - carried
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
def _solve_all(
    objective: Objective, banded: Bidiagonal, lams: Floats, points: Floats, path: Path, work: _Work
) -> int:
    """Solve from the largest lam down, and return how many values of lam are left unsolved."""
    x, trial, penalty = points[0], points[1], objective.penalty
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


def solve_tridiagonal(
    objective: Objective, banded: Bidiagonal, lams: Floats, start: Floats, path: Path
) -> int:
    """Fill in the path from the largest lam down, and return how many values of lam are left unsolved."""
    (data, count), values = objective.response.shape, banded.first.size
    gradient, diagonal, beside, factor, inverse, step = np.zeros((6, count))
    work = _Work(
        curvature=np.empty(values),
        slopes=np.empty(values),
        sums=np.zeros((5, count)),
        gradient=gradient,
        diagonal=diagonal,
        beside=beside,
        free=np.ones(count),
        factor=factor,
        inverse=inverse,
        step=step,
        rows=np.empty((data + 1, count)),
        gram=np.empty((data + 1, data + 1)),
        misfit=np.empty(data),
        dual=np.empty(data),
    )
    return _solve_all(objective, banded, lams, np.array([start, start]), path, work)
