"""The grid of a spectrum's own, and the way from it to the output grid."""

import math

import numpy as np

from ..numerics.grid import cell_edges, interpolate, quantiles, regrid
from ..numerics.jit import Floats, inner, jit
from ..numerics.linalg import copy_into
from ..transforms.domain import Domain, mass_weights, scale_near_zero

GRID_SIZE = 224
_GRADING = 0.2  # neighbouring cells differ in size by about this fraction at most
_FINEST = 0.003  # relative width over which the nodes of a delta peak are spread
_TAILS_SHARE, _PEAKS_SHARE = 0.7, 0.3  # of the nodes follow the root of a spectrum, and the spectrum itself
_STRIDES = (0.5, 2.0, 8.0, 32.0)  # steps of the march in `own_grid`, in cells: longer ones if it runs out


@inner
def _nodes_for(grid: Floats, masses: Floats, count: int) -> Floats:
    """Nodes as dense as the square root of a spectrum, which gives its tails their share."""
    edges = cell_edges(grid)
    root = np.empty(grid.size)
    for i in range(grid.size):
        root[i] = math.sqrt(masses[i] * (edges[i + 1] - edges[i]))
    levels = (np.arange(count) + 0.5) / count
    nodes = quantiles(grid, _TAILS_SHARE * root / root.sum() + _PEAKS_SHARE * masses / masses.sum(), levels)
    return nodes * (1.0 + _FINEST * (levels - 0.5))


@jit
def own_grid(
    domain: Domain,
    grids: tuple[Floats, Floats],
    masses: tuple[Floats, Floats],
    reach: float,
    top: float,
    size: int,
) -> Floats:
    """A smoothly graded grid on [0, top] that resolves two spectra, and everything below `reach`."""
    samples = np.empty(4 * size + 1)
    counts = np.empty(samples.size)
    first = _nodes_for(grids[0], masses[0], 2 * size // 5)
    second = _nodes_for(grids[1], masses[1], size // 4)
    near_zero = min(scale_near_zero(domain), reach / 20)
    # March from 0 to the top in steps of a fraction of the wanted spacing, counting cells on the way.
    for stride in _STRIDES:
        position, n, count = 0.0, 0, 0.0
        while n < samples.size:
            samples[n], counts[n] = position, count
            n += 1
            if position >= top:
                break
            spacing = min(
                max(reach, 4.0 * position - 3.0 * reach) * 3.0 / size,
                0.3 * near_zero + _GRADING * position,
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
def regrid_masses(domain: Domain, grids: Floats, masses: Floats, target: Floats) -> Floats:
    """Masses (row, spectrum, node) on each spectrum's grid, as S on the target. NaN stays NaN."""
    rows, count, _ = masses.shape
    S = np.full((rows, count, target.size), np.nan)
    for k in range(count):
        weights = mass_weights(domain, grids[k])
        for row in range(rows):
            if not math.isnan(masses[row, k, 0]):
                copy_into(regrid(grids[k], masses[row, k] / weights, target, 0.0), S[row, k])
    return S
