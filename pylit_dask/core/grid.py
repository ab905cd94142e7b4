"""Frequency grids, and moving a spectrum from one to another without losing weight."""

import math

import numpy as np

from .jit import Floats, inner, jit
from .linalg import copy_into

_GRADING = 0.2  # neighbouring cells differ in size by about this fraction at most
_FINEST = 0.003  # relative width over which the nodes of a delta peak are spread
_KEPT_TO = 3e-4  # relative accuracy of weight and first moment in `regrid`


@inner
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


@jit
def cell_edges(grid: Floats) -> Floats:
    edges = np.empty(grid.size + 1)
    edges[0], edges[-1] = grid[0], grid[-1]
    for i in range(1, grid.size):
        edges[i] = 0.5 * (grid[i - 1] + grid[i])
    return edges


@jit
def mass_weights(grid: Floats) -> Floats:
    """Masses over S: trapezoid weights times (1 + exp(-omega)), which adds the negative frequencies."""
    edges = cell_edges(grid)
    weights = np.empty(grid.size)
    for i in range(grid.size):
        weights[i] = (edges[i + 1] - edges[i]) * (1.0 + math.exp(-grid[i]))
    return weights


@jit
def quantiles(grid: Floats, masses: Floats, levels: Floats) -> Floats:
    """The frequencies below which the ascending fractions `levels` of the mass lie."""
    cumulated = np.zeros(grid.size + 1)
    for i in range(grid.size):
        cumulated[i + 1] = cumulated[i] + masses[i]
    return interpolate(levels * cumulated[-1], cumulated, cell_edges(grid))


@inner
def quantile(grid: Floats, masses: Floats, level: float) -> float:
    return float(quantiles(grid, masses, np.full(1, level))[0])


@inner
def _nodes_for(grid: Floats, masses: Floats, count: int) -> Floats:
    """Nodes as dense as the square root of a spectrum, which gives its tails their share."""
    edges = cell_edges(grid)
    root = np.empty(grid.size)
    for i in range(grid.size):
        root[i] = math.sqrt(masses[i] * (edges[i + 1] - edges[i]))
    levels = (np.arange(count) + 0.5) / count
    nodes = quantiles(grid, 0.7 * root / root.sum() + 0.3 * masses / masses.sum(), levels)
    return nodes * (1.0 + _FINEST * (levels - 0.5))


@inner
def own_grid(
    grids: tuple[Floats, Floats], masses: tuple[Floats, Floats], reach: float, top: float, size: int
) -> Floats:
    """A smoothly graded grid on [0, top] that resolves two spectra, and everything below `reach`."""
    samples = np.empty(4 * size + 1)
    counts = np.empty(samples.size)
    first = _nodes_for(grids[0], masses[0], 2 * size // 5)
    second = _nodes_for(grids[1], masses[1], size // 4)
    thermal = min(1.0, reach / 20)
    # March from 0 to the top in steps of a fraction of the wanted spacing, counting cells on the way.
    for stride in (0.5, 2.0, 8.0, 32.0):
        position, n, count = 0.0, 0, 0.0
        while n < samples.size:
            samples[n], counts[n] = position, count
            n += 1
            if position >= top:
                break
            spacing = min(
                max(reach, 4.0 * position - 3.0 * reach) * 3.0 / size,
                0.3 * thermal + _GRADING * position,
                _spacing_near(first, position),
                _spacing_near(second, position),
            )
            step = min(stride * spacing, top - position)
            position = top if step < stride * spacing else position + step
            count += step / spacing
        if samples[n - 1] >= top:
            break
    return interpolate(np.arange(size) * (counts[n - 1] / (size - 1)), counts[:n], samples[:n])


@inner
def _spacing_near(nodes: Floats, position: float) -> float:
    least = np.inf
    for k in range(nodes.size - 1):
        distance = abs(position - 0.5 * (nodes[k] + nodes[k + 1]))
        spacing = nodes[k + 1] - nodes[k] + _GRADING * distance
        least = spacing if spacing < least else least
    return least


@jit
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
        first += shares[i] * target[i]
        weight_error += error
        first_error += error * target[i]
    mismatch = max(abs(weight_error) / (weight + 1e-300), abs(first_error) / (first + 1e-300))
    if mismatch > max(_KEPT_TO, slack):
        keep = _KEPT_TO / mismatch
        for i in range(n):
            average = max(shares[i], 0.0) / (edges[i + 1] - edges[i])
            points[i] = keep * points[i] + (1.0 - keep) * average
    return points


@jit
def regrid_masses(grids: Floats, masses: Floats, target: Floats) -> Floats:
    """Masses (row, spectrum, node) on each spectrum's grid, as S on the target. NaN stays NaN."""
    rows, count, _ = masses.shape
    S = np.full((rows, count, target.size), np.nan)
    for k in range(count):
        weights = mass_weights(grids[k])
        for row in range(rows):
            if not math.isnan(masses[row, k, 0]):
                copy_into(regrid(grids[k], masses[row, k] / weights, target, 0.0), S[row, k])
    return S
