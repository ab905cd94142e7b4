"""Each spectrum's own frequency grid, which is dense where the pilot or the default model has weight."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_inner, jit_no_alloc, jit_short
from ..numerics.grid import cell_edges, interpolate, quantiles
from ..transforms.domain import Domain, scale_near_zero

GRID_SIZE = 224  # This trades resolution against time, which grows in proportion.
_GRADING = 0.2  # Neighbouring cells differ in size by about this fraction at most.
_FINEST = 0.003  # The nodes of a delta peak are spread over this relative width.
_TAILS_SHARE, _PEAKS_SHARE = 0.7, 0.3  # These shares of the nodes follow sqrt(S) and S.
_DYNAMIC_RANGE = 1e-4  # Cells at zero below this part of the range would use up the nodes when cold.
_STRIDES = (0.5, 2.0, 8.0, 32.0)  # `own_grid` steps by so many cells, and by more if it runs out of room.


class Extent(NamedTuple):
    """A grid runs from `bottom` to `top`, and is fine from `low` to `high`."""

    bottom: float
    low: float
    high: float
    top: float


@jit_inner
def _steps(first: float, step: float, count: int) -> Floats:
    """Return an arithmetic sequence. np.arange takes ten times as long to compile."""
    values = np.empty(count)
    for n in range(count):
        values[n] = first + n * step
    return values


@jit_inner
def _nodes_for(grid: Floats, masses: Floats, count: int) -> Floats:
    """Nodes as dense as the square root of a spectrum, which gives its tails their share."""
    edges = cell_edges(grid)
    root = np.empty(grid.size)
    for i in range(grid.size):
        root[i] = math.sqrt(masses[i] * (edges[i + 1] - edges[i]))
    root_sum = mass_sum = 0.0
    for i in range(grid.size):
        root_sum, mass_sum = root_sum + root[i], mass_sum + masses[i]
    for i in range(grid.size):
        root[i] = _TAILS_SHARE * root[i] / root_sum + _PEAKS_SHARE * masses[i] / mass_sum
    levels = _steps(0.5 / count, 1 / count, count)
    nodes = quantiles(grid, root, levels)
    for n in range(count):
        nodes[n] += abs(nodes[n]) * _FINEST * (levels[n] - 0.5)
    return nodes


@jit_short
def own_grid(
    domain: Domain,
    grids: tuple[Floats, Floats],
    masses: tuple[Floats, Floats],
    extent: Extent,
    size: int,
) -> Floats:
    """A smoothly graded grid that resolves two spectra."""
    samples = np.empty(4 * size + 1)
    counts = np.empty(samples.size)
    first = _nodes_for(grids[0], masses[0], 2 * size // 5)
    second = _nodes_for(grids[1], masses[1], size // 4)
    bottom, low, high, top = extent
    reach = high - low
    near_zero = min(max(scale_near_zero(domain), _DYNAMIC_RANGE * reach), reach / 20)
    # March from the bottom to the top in fractions of the wanted spacing, counting cells on the way.
    for stride in _STRIDES:
        position, n, count = bottom, 0, 0.0
        while n < samples.size:
            samples[n], counts[n] = position, count
            n += 1
            if position >= top:
                break
            spacing = min(
                (reach + 4.0 * max(position - high, low - position, 0.0)) * 3.0 / size,
                0.3 * near_zero + _GRADING * abs(position),
                _spacing_near(first, position),
                _spacing_near(second, position),
            )
            step = min(stride * spacing, top - position)
            position = top if step < stride * spacing else position + step
            count += step / spacing
        if samples[n - 1] >= top:
            break
    return interpolate(_steps(0.0, counts[n - 1] / (size - 1), size), counts[:n], samples[:n])


@jit_no_alloc
def _spacing_near(nodes: Floats, position: float) -> float:
    least = np.inf
    for k in range(nodes.size - 1):
        distance = abs(position - 0.5 * (nodes[k] + nodes[k + 1]))
        spacing = nodes[k + 1] - nodes[k] + _GRADING * distance
        least = spacing if spacing < least else least
    return least
