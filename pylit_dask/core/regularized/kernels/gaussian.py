"""Gaussian kernels, centred by the cumulative distribution of the default model.

In a mirrored domain, a kernel is a Gaussian plus the image of its tail below zero, and cannot peak low if it
is wide. Widths therefore shrink toward omega = 0. Where that would leave gaps between neighbours, as in cold
systems, the Gaussian keeps its width and is cut at omega = 0 before it is mirrored.

It is one of the kernel sets of PyLIT (arXiv:2505.10211).
"""

import math

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit, jit_inner, jit_short, span
from ...numerics.banded import fit_to
from ...numerics.elementary import exp_in_place
from ...numerics.grid import interpolate, quantiles
from ...problem.records import Problem
from ...transforms.domain import Domain, log_image, mass_weights, widest_gaussian
from .annealing import accept, draws, propose, start_schedule
from .base import Family, Kernels, Recipe, Shapes, around_default

_CUT = 7.0  # So many widths from its centre, a kernel is below 1e-10 of its peak, and counts as zero.
_OVERLAP = 0.7  # A width is at least this part of the spacing, so that neighbours add up smoothly.
_RESOLVED = 0.4  # It is also at least this part of two cells, so that the grid resolves it.


@jit_short
def _widths(domain: Domain, center: Floats, shared: float, grid: Floats) -> Floats:
    steps = np.empty(grid.size)
    for i in range(grid.size):
        steps[i] = grid[min(i + 1, grid.size - 1)] - grid[max(i - 1, 0)]
    width = interpolate(center, grid, steps)
    last = center.size - 1
    for j in range(center.size):
        gap = (center[min(j + 1, last)] - center[max(j - 1, 0)]) / (2 if 0 < j < last else 1)
        wanted = min(shared, 0.999 * widest_gaussian(domain, center[j])) if domain.mirrored else shared
        width[j] = max(wanted, _OVERLAP * gap, _RESOLVED * width[j])
    return width


@jit
def _masses(domain: Domain, center: Floats, width: Floats, grid: Floats, weights: Floats) -> Floats:
    masses = np.zeros((center.size, grid.size))
    image = np.empty(grid.size)
    for j in range(center.size):
        low, high = 0, grid.size
        while low < grid.size - 1 and grid[low] < center[j] - _CUT * width[j]:
            low += 1
        while high > low + 1 and grid[high - 1] > center[j] + _CUT * width[j]:
            high -= 1
        slope = -log_image(domain, 1.0) - 2.0 * center[j] / width[j] ** 2  # of ln(image / Gaussian)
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


@jit_inner
def _misfit(
    domain: Domain, parameters: Floats, grid: Floats, weights: Floats, default: Floats, fit: Floats
) -> float:
    center = parameters[:-1]
    masses = _masses(domain, center, _widths(domain, center, parameters[-1], grid), grid, weights)
    return fit_to(masses, default, weights, fit)


@jit
def _anneal(
    domain: Domain,
    parameters: Floats,
    grid: Floats,
    weights: Floats,
    default: Floats,
    normal: Floats,
    uniform: Floats,
) -> Floats:
    fit, current, best = np.zeros(parameters.size - 1), parameters.copy(), parameters.copy()
    schedule = start_schedule(_misfit(domain, current, grid, weights, default, fit))
    for step in range(uniform.size):
        trial = propose(current, normal[step], schedule, fit.size, grid[-1])
        misfit = _misfit(domain, trial, grid, weights, default, fit)
        if accept(trial, misfit, uniform[step], schedule, current, best):
            break
    return best


def build(problem: Problem, recipe: Recipe) -> Kernels:
    count, domain = recipe.n_kernels, problem.domain
    grid, weights, default = problem.grid, problem.weights, problem.default
    # Levels crowd toward both ends, so that the tails of the default model get kernels too.
    levels = np.sin(np.pi / 2 * (np.arange(count) + 0.25) / (count - 0.5)) ** 2
    center = quantiles(grid, default, levels)
    gaps = np.diff(center)
    parameters = np.append(center, math.sqrt(gaps.min() * gaps.max()))
    if recipe.anneal_steps:
        # Annealing scales the distances from the start of the grid.
        origin = np.append(np.full(count, grid[0]), 0.0)
        parameters = origin + _anneal(
            domain, parameters - origin, grid - grid[0], weights, default, *draws(recipe)
        )
    center = parameters[:-1]
    width = _widths(domain, center, parameters[-1], grid)
    masses = _masses(domain, center, width, grid, weights)
    table = problem.transform.gaussians(center, width)
    return around_default(problem, Shapes(center, width, grid, default), masses, table)


def _stored_masses(domain: Domain, shapes: Shapes) -> Floats:
    return _masses(domain, shapes.center, shapes.width, shapes.grid, mass_weights(domain, shapes.grid))


GAUSSIAN = Family(build, _stored_masses)
