"""Carry a matrix spectrum from its nodes to other frequencies.

All elements take one linear map with no negative entry, so a matrix stays positive semidefinite.
"""

import numpy as np
from scipy.sparse import csr_array

from ....core.arrays import Floats
from ....core.numerics.grid import cell_edges
from ....core.transforms.domain import Domain, images, on_grid, spectrum_of


def _hats(grid: Floats, points: Floats) -> csr_array:
    """Linear interpolation from a grid to points within it, over (point, node)."""
    above = np.clip(np.searchsorted(grid, points), 1, grid.size - 1)
    part = (points - grid[above - 1]) / (grid[above] - grid[above - 1])
    places = np.tile(np.arange(points.size), 2), np.append(above - 1, above)
    return csr_array((np.append(1 - part, part), places), (points.size, grid.size))


def _averages(grid: Floats, omega: Floats) -> Floats:
    """Average a piecewise linear S under the hat function of each frequency, over (node, omega).

    That keeps the weight and the first moment. Gauss's rule with two points is exact between the kinks.
    """
    edges = np.union1d(grid, omega)
    edges = edges[(edges >= max(grid[0], omega[0])) & (edges <= min(grid[-1], omega[-1]))]
    half = np.diff(edges) / 2
    points = np.concatenate([edges[:-1] + half * (1 + side / 3**0.5) for side in (-1, 1)])
    overlaps = _hats(grid, points).T @ (_hats(omega, points) * np.tile(half, 2)[:, None])
    return overlaps.toarray() / np.diff(cell_edges(omega))


def output_map(domain: Domain, grid: Floats, omega: Floats, trace: Floats | None = None) -> Floats:
    """Return the matrix over (node, omega) that turns masses into S.

    It takes local averages, or the values at the frequencies themselves if those keep the weight of the
    masses `trace`.
    """
    unit = spectrum_of(domain, grid, np.eye(grid.size))
    if trace is not None or omega.size == 1:
        values = on_grid(domain, grid, unit, omega, np.inf)
        if trace is None or np.allclose(
            on_grid(domain, grid, (trace @ unit)[None], omega), trace @ values, atol=0
        ):
            return values
    if domain.mirrored and omega[0] < 0:
        unit = np.hstack([(unit * images(domain, grid))[:, :0:-1], unit])
        grid = np.append(-grid[:0:-1], grid)
    return unit @ _averages(grid, omega)
