"""Grids, and moving a density from one to another without losing weight."""

import numpy as np
from scipy.linalg.lapack import dgtsv

from ..arrays import Floats
from ..compilation.jit import jit, jit_inner, jit_short
from .linalg import copy_into

_KEPT_TO = 3e-4  # `regrid` keeps the weight and the first moment to this relative accuracy.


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
def regrid(source: Floats, values: Floats, target: Floats, slack: float) -> Floats:
    """Carry a piecewise linear density, zero outside `source`, to the grid `target`.

    Point values are used where the trapezoid rule then keeps the weight and the first moment, or
    misses them by no more than `slack`. Otherwise they are blended, as little as will do, with local
    averages that keep both exactly.
    """
    n = target.size
    points = interpolate(target, source, values)
    for i in range(n):
        if not source[0] <= target[i] <= source[-1]:
            points[i] = 0.0
    shares = np.zeros(n)
    k = 0
    for i in range(n - 1):
        while k < source.size - 1 and source[k] < target[i + 1]:
            low, high = max(source[k], target[i]), min(source[k + 1], target[i + 1])
            if high > low:
                slope = (values[k + 1] - values[k]) / (source[k + 1] - source[k])
                middle = 0.5 * (low + high)
                mass = (values[k] + slope * (middle - source[k])) * (high - low)
                moment = mass * (middle - target[i]) + slope * (high - low) ** 3 / 12
                upper = moment / (target[i + 1] - target[i])
                shares[i] += mass - upper
                shares[i + 1] += upper
            if source[k + 1] > target[i + 1]:
                break
            k += 1
    edges = cell_edges(target)
    weight = first = weight_error = first_error = 0.0
    for i in range(n):
        error = points[i] * (edges[i + 1] - edges[i]) - shares[i]
        weight += shares[i]
        first += shares[i] * abs(target[i])
        weight_error += error
        first_error += error * target[i]
    mismatch = max(abs(weight_error) / (weight + 1e-300), abs(first_error) / (first + 1e-300))
    if mismatch > max(_KEPT_TO, slack):
        keep = _KEPT_TO / mismatch
        for i in range(n):
            average = max(shares[i], 0.0) / (edges[i + 1] - edges[i])
            points[i] = keep * points[i] + (1.0 - keep) * average
    return points


def diffused(grid: Floats, masses: Floats, width: float) -> Floats:
    """Masses blurred by about a Gaussian of this width, which is reflected at the ends of the grid."""
    steps, cells = 4, np.diff(cell_edges(grid))  # of implicit diffusion
    flow = np.concatenate([[0.0], 0.5 * width**2 / steps / np.diff(grid), [0.0]])
    for _ in range(steps):
        masses = cells * dgtsv(-flow[1:-1], cells + flow[1:] + flow[:-1], -flow[1:-1], masses)[3]
    return masses


@jit
def regrid_rows(source: Floats, rows: Floats, target: Floats, slack: float) -> Floats:
    out = np.empty((len(rows), target.size))
    for n in range(len(rows)):
        copy_into(regrid(source, rows[n], target, slack), out[n])
    return out
