"""Kernels cut from the reference spectrum, which was fitted to the data.

Kernel j is that spectrum times a triangle that rises from the previous centre and falls to the next. The
triangles add up to 1, so the kernels can make the spectrum exactly, and reshape it smoothly.
"""

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import jit_short, span
from ...numerics.banded import responses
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
def _cut(center: Floats, grid: Floats, reference: Floats) -> tuple[Floats, Integers, Floats]:
    """The kernels' masses and runs, and the coefficients that make up the reference."""
    masses, weights, j = np.zeros((center.size, grid.size)), np.zeros(center.size), 0
    runs = np.zeros((center.size, 2), np.int64)
    for i in range(grid.size):
        while j < center.size - 2 and center[j + 1] <= grid[i]:
            j += 1
        upper = min((grid[i] - center[j]) / (center[j + 1] - center[j]), 1.0)
        for kernel, share in ((j, 1.0 - upper), (j + 1, upper)):
            if share > 0.0:
                runs[kernel, 0] = runs[kernel, 0] if runs[kernel, 1] else i
                runs[kernel, 1] = i + 1
                masses[kernel, i] = share * reference[i]
                weights[kernel] += masses[kernel, i]
    for j in range(center.size):
        for i in span(runs[j, 0], runs[j, 1]):
            masses[j, i] /= weights[j]
    return masses, runs, weights


def refit(problem: Problem, shapes: Shapes, fitted: Floats) -> Kernels:
    reference = fitted + 1e-12 * problem.mass_bound  # so that no kernel is empty
    masses, runs, start = _cut(shapes.center, shapes.grid, reference)
    shapes = Shapes(shapes.center, shapes.width, shapes.grid, reference)
    response = responses(problem.response, masses, runs)
    return Kernels(shapes=shapes, masses=masses, runs=runs, response=response, start=start, fitted=True)


def build(problem: Problem, recipe: Recipe) -> Kernels:
    assert recipe.fitted is not None
    center, width = _centers(problem.grid, recipe.fitted, recipe.n_kernels)
    return refit(problem, Shapes(center, width, problem.grid, recipe.fitted), recipe.fitted)


ADAPTIVE = Family(build, lambda _, shapes: _cut(shapes.center, shapes.grid, shapes.reference)[0], refit)
