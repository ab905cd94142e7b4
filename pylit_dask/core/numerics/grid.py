"""Grids, and moving a density from one to another without losing weight."""

import numpy as np
from scipy.linalg.lapack import dgtsv

from ..arrays import Floats
from ..compilation.jit import jit, jit_inner, jit_short

_KEPT_TO = 3e-4  # `regrid_rows` keeps the weight and the first moment to this relative accuracy.


@jit_inner
def interpolate(at: Floats, x: Floats, y: Floats) -> Floats:
    """Linear interpolation at ascending points, constant beyond the ends."""
    out = np.empty(at.size)
    k = 0
    for i in range(at.size):
        while k < x.size - 2 and x[k + 1] < at[i]:
            k += 1
        gap = x[k + 1] - x[k]
        fraction = min(max((at[i] - x[k]) / gap, 0.0), 1.0) if gap > 0 else 1.0
        out[i] = y[k] + fraction * (y[k + 1] - y[k])
    return out


@jit_short
def cell_edges(grid: Floats) -> Floats:
    edges = np.empty(grid.size + 1)
    edges[0], edges[-1] = grid[0], grid[-1]
    for i in range(1, grid.size):
        edges[i] = 0.5 * (grid[i - 1] + grid[i])
    return edges


@jit_short
def quantiles(grid: Floats, masses: Floats, levels: Floats) -> Floats:
    """The frequencies below which the ascending fractions `levels` of the mass lie."""
    cumulated = np.zeros(grid.size + 1)
    for i in range(grid.size):
        cumulated[i + 1] = cumulated[i] + masses[i]
    return interpolate(levels * cumulated[-1], cumulated, cell_edges(grid))


@jit_short
def quantile(grid: Floats, masses: Floats, level: float) -> float:
    levels = np.empty(1)
    levels[0] = level
    return float(quantiles(grid, masses, levels)[0])


@jit_inner
def _points_and_shares(source: Floats, rows: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Each density's values at the target's nodes, and its integrals against the triangles around them."""
    points, shares, k = np.zeros((len(rows), target.size)), np.zeros((len(rows), target.size)), 0
    for i in range(target.size):
        if source[0] <= target[i] <= source[-1]:
            while k < source.size - 2 and source[k + 1] < target[i]:
                k += 1
            gap = source[k + 1] - source[k]
            fraction = (target[i] - source[k]) / gap if gap > 0 else 1.0
            for n in range(len(rows)):
                points[n, i] = rows[n, k] + fraction * (rows[n, k + 1] - rows[n, k])
    i = k = 0
    while i < target.size - 1 and k < source.size - 1:  # over the pieces in which both are straight
        low, high = max(source[k], target[i]), min(source[k + 1], target[i + 1])
        if high > low:
            length, middle = high - low, 0.5 * (low + high)
            per_source, per_target = 1.0 / (source[k + 1] - source[k]), 1.0 / (target[i + 1] - target[i])
            in_source, in_target = (middle - source[k]) * per_source, (middle - target[i]) * per_target
            tilt = length * per_source * length * per_target * length / 12
            for n in range(len(rows)):
                rise = rows[n, k + 1] - rows[n, k]
                mass = (rows[n, k] + in_source * rise) * length
                upper = mass * in_target + rise * tilt
                shares[n, i] += mass - upper
                shares[n, i + 1] += upper
        i, k = (i + 1, k) if source[k + 1] > target[i + 1] else (i, k + 1)
    return points, shares


@jit
def regrid_rows(source: Floats, rows: Floats, target: Floats, slack: float) -> Floats:
    """Carry piecewise linear densities, zero outside `source`, to the grid `target`.

    Point values are used where the trapezoid rule then keeps the weight and the first moment, or
    misses them by no more than `slack`. Otherwise they are blended, as little as will do, with local
    averages that keep both exactly.
    """
    (points, shares), edges = _points_and_shares(source, rows, target), cell_edges(target)
    for n in range(len(rows)):
        weight = first = weight_error = first_error = 0.0
        for i in range(target.size):
            error = points[n, i] * (edges[i + 1] - edges[i]) - shares[n, i]
            weight += shares[n, i]
            first += shares[n, i] * abs(target[i])
            weight_error += error
            first_error += error * target[i]
        mismatch = max(abs(weight_error) / (weight + 1e-300), abs(first_error) / (first + 1e-300))
        if mismatch > max(_KEPT_TO, slack):
            keep = _KEPT_TO / mismatch
            for i in range(target.size):
                average = max(shares[n, i], 0.0) / (edges[i + 1] - edges[i])
                points[n, i] = keep * points[n, i] + (1.0 - keep) * average
    return points


def diffused(grid: Floats, masses: Floats, width: float) -> Floats:
    """Masses blurred by about a Gaussian of this width, which is reflected at the ends of the grid."""
    steps, cells = 4, np.diff(cell_edges(grid))  # of implicit diffusion
    flow = np.concatenate([[0.0], 0.5 * width**2 / steps / np.diff(grid), [0.0]])
    for _ in range(steps):
        masses = cells * dgtsv(-flow[1:-1], cells + flow[1:] + flow[:-1], -flow[1:-1], masses)[3]
    return masses
