"""Gaussian kernels, centred by the cumulative distribution of the default model.

A Gaussian g gives the kernel g(omega) + exp(omega) g(-omega), which cannot peak below width^2 / 2.
Widths therefore shrink toward omega = 0. Where that would leave gaps between neighbours, as in cold
systems, the Gaussian keeps its width and is cut at omega = 0 before it is mirrored.
"""

import math

import numpy as np

from ..elementary import exp_in_place
from ..grid import interpolate, mass_weights, quantiles
from ..jit import Floats, inner, jit, span
from ..problem import Problem
from .annealing import accept, draws, propose, start_schedule
from .banded import fit_to
from .base import Family, Kernels, Recipe, Shapes

_CUT = 7.0  # widths from its centre at which a kernel counts as zero on the grid
_OVERLAP = 0.7  # least width over the distance to the neighbours


@jit
def _widths(center: Floats, shared: float, grid: Floats) -> Floats:
    steps = np.empty(grid.size)
    for i in range(grid.size):
        steps[i] = grid[min(i + 1, grid.size - 1)] - grid[max(i - 1, 0)]
    width = interpolate(center, grid, steps)
    last = center.size - 1
    for j in range(center.size):
        gap = (center[min(j + 1, last)] - center[max(j - 1, 0)]) / (2 if 0 < j < last else 1)
        wanted = min(shared, 0.999 * math.sqrt(2 * center[j]))
        width[j] = max(wanted, _OVERLAP * gap, 0.4 * width[j])
    return width


@jit
def _masses(center: Floats, width: Floats, grid: Floats, weights: Floats) -> Floats:
    masses = np.zeros((center.size, grid.size))
    image = np.empty(grid.size)
    for j in range(center.size):
        low, high = 0, grid.size
        while low < grid.size - 1 and grid[low] < center[j] - _CUT * width[j]:
            low += 1
        while high > low + 1 and grid[high - 1] > center[j] + _CUT * width[j]:
            high -= 1
        slope = 1.0 - 2.0 * center[j] / width[j] ** 2
        for i in span(low, high):
            masses[j, i] = -0.5 * ((grid[i] - center[j]) / width[j]) ** 2
            image[i] = slope * grid[i] if slope <= 0.0 else -np.inf
        exp_in_place(masses[j, low:high])
        exp_in_place(image[low:high])
        total = 0.0
        for i in span(low, high):
            masses[j, i] *= (1.0 + image[i]) * weights[i]
            total += masses[j, i]
        for i in span(low, high):
            masses[j, i] /= total
    return masses


@inner
def _cut_transform(center: float, width: float, tau: float) -> float:
    """The integral of a unit Gaussian times exp(-tau omega) over omega >= 0."""
    z = (width * tau - center / width) / math.sqrt(2.0)
    if z < 20.0:
        return 0.5 * math.exp(tau * (0.5 * width * width * tau - center)) * math.erfc(z)
    t = 0.5 / (z * z)
    series = 1 - t * (1 - 3 * t * (1 - 5 * t * (1 - 7 * t * (1 - 9 * t))))
    return 0.5 * math.exp(-0.5 * (center / width) ** 2) * series / (z * math.sqrt(math.pi))


@jit
def _transform(center: Floats, width: Floats, tau: Floats) -> Floats:
    n = tau.size
    table = np.empty((center.size, n))
    times, values = np.empty(2 * n + 2), np.empty(2 * n + 2)
    for t in range(n):
        times[t], times[n + t] = tau[t], 1.0 - tau[t]
    times[-2], times[-1] = 0.0, 1.0
    for j in range(center.size):
        if width[j] ** 2 <= 2.0 * center[j]:
            for t in range(times.size):
                values[t] = times[t] * (0.5 * width[j] ** 2 * times[t] - center[j])
            exp_in_place(values)
        else:
            for t in range(times.size):
                values[t] = _cut_transform(center[j], width[j], times[t])
        for t in range(n):
            table[j, t] = (values[t] + values[n + t]) / (values[-2] + values[-1])
    return table


@inner
def _misfit(parameters: Floats, grid: Floats, weights: Floats, default: Floats, fit: Floats) -> float:
    center = parameters[:-1]
    masses = _masses(center, _widths(center, parameters[-1], grid), grid, weights)
    return fit_to(masses, default, weights, fit)


@jit
def _anneal(
    parameters: Floats,
    grid: Floats,
    weights: Floats,
    default: Floats,
    normal: Floats,
    uniform: Floats,
) -> Floats:
    fit, current, best = np.zeros(parameters.size - 1), parameters.copy(), parameters.copy()
    schedule = start_schedule(_misfit(current, grid, weights, default, fit))
    for step in range(uniform.size):
        trial = propose(current, normal[step], schedule, fit.size, grid[-1])
        misfit = _misfit(trial, grid, weights, default, fit)
        if accept(trial, misfit, uniform[step], schedule, current, best):
            break
    return best


def build(problem: Problem, recipe: Recipe) -> Kernels:
    count = recipe.n_kernels
    grid, weights, default = problem.grid, problem.weights, problem.default
    # Levels crowd toward both ends, so that the tails of the default model get kernels too.
    levels = np.sin(np.pi / 2 * (np.arange(count) + 0.25) / (count - 0.5)) ** 2
    center = quantiles(grid, default, levels)
    gaps = np.diff(center)
    parameters = np.append(center, math.sqrt(gaps.min() * gaps.max()))
    if recipe.anneal_steps:
        parameters = _anneal(parameters, grid, weights, default, *draws(recipe))
    center = parameters[:-1]
    width = _widths(center, parameters[-1], grid)
    masses, start = _masses(center, width, grid, weights), np.zeros(count)
    fit_to(masses, default, weights, start)
    response = problem.projector @ _transform(center, width, problem.tau).T
    return Kernels(Shapes(center, width, grid, default), masses, response, start)


GAUSSIAN = Family(
    build,
    lambda shapes: _masses(shapes.center, shapes.width, shapes.grid, mass_weights(shapes.grid)),
    lambda shapes, coefficients, tau: coefficients @ _transform(shapes.center, shapes.width, tau),
)
