"""Kernels cut from the reference spectrum, which was fitted to the data.

Kernel j is that spectrum times a triangle that rises from the previous centre and falls to the next. The
triangles add up to 1, so the kernels can make the spectrum exactly, and reshape it smoothly.
"""

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit_short
from ...problem.records import Problem
from .base import Family, Kernels, Recipe, Shapes


@jit_short
def _centers(grid: Floats, reference: Floats, count: int) -> tuple[Floats, Floats]:
    """Distinct nodes from the first to the last, denser where the weight is; and the triangles' widths."""
    shares = np.sqrt(reference)
    shares = np.cumsum(shares / shares.sum() + 0.5 / grid.size)
    center, width, node = np.full(count, grid[0]), np.empty(count), 0
    for j in range(1, count):
        node += 1
        while node < grid.size - count + j and shares[node] < shares[-1] * j / (count - 1):
            node += 1
        center[j] = grid[node]
    center[-1] = grid[-1]
    for j in range(count):
        width[j] = 0.5 * (center[min(j + 1, count - 1)] - center[max(j - 1, 0)])
    return center, width


@jit_short
def _cut(center: Floats, grid: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The kernels' masses, and the coefficients that make up the reference."""
    masses, weights, j = np.zeros((center.size, grid.size)), np.zeros(center.size), 0
    for i in range(grid.size):
        while j < center.size - 2 and center[j + 1] <= grid[i]:
            j += 1
        upper = min((grid[i] - center[j]) / (center[j + 1] - center[j]), 1.0)
        masses[j, i], masses[j + 1, i] = (1.0 - upper) * reference[i], upper * reference[i]
        weights[j] += masses[j, i]
        weights[j + 1] += masses[j + 1, i]
    for j in range(center.size):
        inverse = 1.0 / weights[j]
        for i in range(grid.size):
            masses[j, i] *= inverse
    return masses, weights


def refit(problem: Problem, shapes: Shapes, fitted: Floats) -> Kernels:
    reference = fitted + 1e-12 * problem.mass_bound  # so that no kernel is empty
    masses, start = _cut(shapes.center, shapes.grid, reference)
    shapes = shapes._replace(reference=reference)
    return Kernels(
        shapes=shapes, masses=masses, response=problem.response @ masses.T, start=start, fitted=True
    )


def build(problem: Problem, recipe: Recipe) -> Kernels:
    assert recipe.fitted is not None
    center, width = _centers(problem.grid, recipe.fitted, recipe.n_kernels)
    return refit(problem, Shapes(center, width, problem.grid, recipe.fitted), recipe.fitted)


ADAPTIVE = Family(build, lambda _, shapes: _cut(shapes.center, shapes.grid, shapes.reference)[0], refit)
