"""Uniform kernels side by side, narrowest where the default model changes fastest.

It is one of the kernel sets of PyLIT (arXiv:2505.10211).
"""

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit, jit_inner
from ...numerics.banded import fit_to
from ...numerics.grid import cell_edges, quantiles
from ...problem.records import Problem
from ...transforms.domain import Domain, mass_weights
from .annealing import accept, draws, propose, start_schedule
from .base import Family, Kernels, Recipe, Shapes, around_default

_EVEN_SHARE = 0.2  # This share of the edges is spread evenly, so that a flat stretch gets kernels too.
_SUPPORT = np.array([1e-6, 1 - 1e-5])  # The kernels span these quantiles of the default model.


@jit
def _masses(center: Floats, width: Floats, grid: Floats, weights: Floats) -> Floats:
    cells = cell_edges(grid)
    masses = np.zeros((center.size, grid.size))
    first = 0
    for j in range(center.size):
        low, high = center[j] - 0.5 * width[j], center[j] + 0.5 * width[j]
        while first < grid.size - 1 and cells[first + 1] <= low:
            first += 1
        total, i = 0.0, first
        while i < grid.size and cells[i] < high:
            covered = (min(high, cells[i + 1]) - max(low, cells[i])) / (cells[i + 1] - cells[i])
            masses[j, i] = covered * weights[i]
            total += masses[j, i]
            i += 1
        for k in range(first, i):
            masses[j, k] /= total
    return masses


@jit
def _boxes(edges: Floats) -> tuple[Floats, Floats]:
    return 0.5 * (edges[1:] + edges[:-1]), edges[1:] - edges[:-1]


@jit_inner
def _misfit(edges: Floats, grid: Floats, weights: Floats, default: Floats, fit: Floats) -> float:
    center, width = _boxes(edges)
    return fit_to(_masses(center, width, grid, weights), default, weights, fit)


@jit
def _anneal(
    edges: Floats, grid: Floats, weights: Floats, default: Floats, normal: Floats, uniform: Floats
) -> Floats:
    fit, current, best = np.zeros(edges.size - 1), edges.copy(), edges.copy()
    schedule = start_schedule(_misfit(current, grid, weights, default, fit))
    for step in range(uniform.size):
        trial = propose(current, normal[step], schedule, edges.size, grid[-1])
        misfit = _misfit(trial, grid, weights, default, fit)
        if accept(trial, misfit, uniform[step], schedule, current, best):
            break
    return best


def build(problem: Problem, recipe: Recipe) -> Kernels:
    count = recipe.n_kernels
    grid, weights, default = problem.grid, problem.weights, problem.default
    low, high = quantiles(grid, default, _SUPPORT)
    inside = (grid >= low - (grid[1] - grid[0])) & (grid <= high)
    change = np.convolve(np.abs(np.gradient(default / weights)), [0.25, 0.5, 0.25], "same") * inside
    even = np.diff(cell_edges(grid)) * inside
    density = (1 - _EVEN_SHARE) * change / (change.sum() + 1e-300) + _EVEN_SHARE * even / even.sum()
    edges = quantiles(grid, density, np.linspace(1e-12, 1 - 1e-12, count + 1))
    if recipe.anneal_steps:
        edges = grid[0] + _anneal(edges - grid[0], grid - grid[0], weights, default, *draws(recipe))
    center, width = _boxes(edges)
    masses = _masses(center, width, grid, weights)
    table = problem.transform.boxes(center, width)
    return around_default(problem, Shapes(center, width, grid, default), masses, table)


def _stored_masses(domain: Domain, shapes: Shapes) -> Floats:
    return _masses(shapes.center, shapes.width, shapes.grid, mass_weights(domain, shapes.grid))


UNIFORM = Family(build, _stored_masses)
