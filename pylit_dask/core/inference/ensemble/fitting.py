"""Fit a sum of shapes to the data, under a Gaussian prior on their parameters.

Each shape has three parameters: the logarithm of its weight, and the two of `shapes.draw`. For the misfit r,
the precision P of the data and the prior's mean p0 and covariance V, the fit minimises

    cost = r' P r / 2 + (p - p0)' inverse(V) (p - p0) / 2

by the Levenberg-Marquardt method (Marquardt 1963, J. SIAM 11, 431). With the Jacobian J, Laplace's
approximation (Tierney and Kadane 1986, J. Am. Stat. Assoc. 81, 82) gives the evidence

    ln Z = -cost + ln det(P) / 2 - ln det(1 + V J' P J) / 2.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import jit_inner, jit_no_alloc
from ...numerics.linalg import cholesky, copy_into, multiply, solve_lower, solve_upper, weighted_gram
from .shapes import Mesh, draw

_DIFFERENCE = 1e-5  # Derivatives are forward differences with this step, which is far above rounding.


class Model(NamedTuple):
    kinds: Integers
    prior_mean: Floats
    prior_width: Floats


class Fit(NamedTuple):
    """A point in parameter space, and what is known there."""

    parameters: Floats
    masses: Floats  # (shape, node)
    shifted: Floats  # masses at a parameter that is shifted by `_DIFFERENCE`
    rows: Floats  # Jacobian of the response, then each shape's own response: (parameter, datum)
    misfit: Floats
    factor: Floats  # Cholesky factor of the posterior precision, and a column to spare
    work: Floats


@jit_inner
def new_fit(model: Model, parameters: Floats, response: Floats) -> Fit:
    (data, size), count = response.shape, model.prior_mean.size
    return Fit(
        parameters=parameters[:count].copy(),
        masses=np.empty((count // 3, size)),
        shifted=np.empty(size),
        rows=np.zeros((count, data)),
        misfit=np.empty(data),
        factor=np.empty((count, count + 1)),
        work=np.empty(size),
    )


@jit_no_alloc
def prior_cost(model: Model, parameters: Floats) -> float:
    cost = 0.0
    for j in range(parameters.size):
        deviation = (parameters[j] - model.prior_mean[j]) / model.prior_width[j]
        cost += 0.5 * deviation * deviation
    return cost


@jit_no_alloc
def place(mesh: Mesh, response: Floats, y: Floats, model: Model, fit: Fit) -> None:
    """Draw the shapes at the fit's parameters, and find their misfit."""
    p = fit.parameters
    for k in range(y.size):
        fit.misfit[k] = y[k]
    for c in range(model.kinds.size):
        draw(mesh, model.kinds[c], math.exp(p[3 * c]), p[3 * c + 1], p[3 * c + 2], fit.masses[c], fit.work)
        multiply(response, fit.masses[c], fit.rows[3 * c])
        for k in range(y.size):
            fit.misfit[k] -= fit.rows[3 * c, k]


@jit_no_alloc
def _cost(model: Model, precision: Floats, fit: Fit) -> float:
    cost = prior_cost(model, fit.parameters)
    for k in range(precision.size):
        cost += 0.5 * precision[k] * fit.misfit[k] * fit.misfit[k]
    return cost


@jit_no_alloc
def differentiate(mesh: Mesh, response: Floats, model: Model, fit: Fit) -> None:
    p = fit.parameters
    for c in range(model.kinds.size):
        for n in (1, 2):
            a, b = p[3 * c + 1] + _DIFFERENCE * (n == 1), p[3 * c + 2] + _DIFFERENCE * (n == 2)
            draw(mesh, model.kinds[c], math.exp(p[3 * c]), a, b, fit.shifted, fit.work)
            row = fit.rows[3 * c + n]
            multiply(response, fit.shifted, row)
            for k in range(row.size):
                row[k] = (row[k] - fit.rows[3 * c, k]) / _DIFFERENCE


@jit_no_alloc
def factorise(model: Model, precision: Floats, damping: float, fit: Fit, step: Floats) -> tuple[float, float]:
    """The damped Gauss-Newton step, the fall in cost that it predicts, and Occam's term for the prior."""
    count = step.size
    weighted_gram(fit.rows, precision, 0.0, fit.factor)
    determinant = 1.0
    for j in range(count):
        stiffness = 1.0 / (model.prior_width[j] * model.prior_width[j])
        determinant *= stiffness
        fit.factor[j, j] += stiffness * (1.0 + damping)
        step[j] = stiffness * (model.prior_mean[j] - fit.parameters[j])
        for k in range(precision.size):
            step[j] += fit.rows[j, k] * precision[k] * fit.misfit[k]
    occam = 0.5 * math.log(determinant) - cholesky(fit.factor, count, count)
    solve_lower(fit.factor, count, step)
    fall = 0.0
    for j in range(count):
        fall += 0.5 * step[j] * step[j]
    solve_upper(fit.factor, count, step)
    return fall, occam


@jit_inner
def improve(
    mesh: Mesh,
    response: Floats,
    y: Floats,
    model: Model,
    precision: Floats,
    fit: Fit,
    steps: int,
    enough: float,
) -> float:
    """Improve a fit on which `place` and `differentiate` were called, and return ln Z.

    A step that fails is first corrected for the curvature of the model, and only then damped. The search
    stops when the cost would fall by less than `enough`.
    """
    count = fit.parameters.size
    step, start, rows = np.empty(count), np.empty(count), np.empty_like(fit.rows)
    cost, damping = _cost(model, precision, fit), 0.0
    for _ in range(steps):
        if factorise(model, precision, 0.0, fit, step)[0] < enough:
            break
        copy_into(fit.parameters, start)
        copy_into(fit.rows.reshape(-1), rows.reshape(-1))
        misfit = fit.misfit.copy()
        trial = np.inf
        for _ in range(8):
            if damping > 0.0:
                factorise(model, precision, damping, fit, step)
            longest = 1.0
            for j in range(count):
                longest = max(longest, abs(step[j]))
            for j in range(count):
                fit.parameters[j] += step[j] / longest
            place(mesh, response, y, model, fit)
            trial = _cost(model, precision, fit)
            if not trial < cost:
                for j in range(count):
                    bend = 0.0
                    for k in range(y.size):
                        expected = misfit[k]
                        for n in range(count):
                            expected -= rows[n, k] * (fit.parameters[n] - start[n])
                        bend += rows[j, k] * precision[k] * (fit.misfit[k] - expected)
                    step[j] = bend
                solve_lower(fit.factor, count, step)
                solve_upper(fit.factor, count, step)
                for j in range(count):
                    fit.parameters[j] += min(max(step[j], -0.5), 0.5)
                place(mesh, response, y, model, fit)
                trial = _cost(model, precision, fit)
            if trial < cost:
                break
            damping = 8.0 * damping + 2.0
            copy_into(start, fit.parameters)
            copy_into(rows.reshape(-1), fit.rows.reshape(-1))
            copy_into(misfit, fit.misfit)
        if not trial < cost:
            place(mesh, response, y, model, fit)
            break
        differentiate(mesh, response, model, fit)
        damping *= 0.25
        cost, fall = trial, cost - trial
        if fall < 0.5 * enough:
            break
    return factorise(model, precision, 0.0, fit, step)[1] - cost + 0.5 * float(np.log(precision).sum())
