"""The masses that the kernels of a lattice put on the grid, and the response of the data to each."""

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import ZERO, jit, jit_inline, jit_inner, jit_no_alloc, span
from ...numerics.linalg import combine
from .lattice import CENTERS, PER_SHAPE, SHAPES, SITES, Lattice
from .profiles import SPAN, STEPS, TABLES

# The cumulative distributions over (step, start or slope, shape). The eight shapes fill one vector of the
# processor.
_LINES = np.stack([TABLES[:, :-1].T, np.diff(TABLES.astype(np.float32)).T], axis=1).astype(np.float32).ravel()
_BATCH = 256  # The masses of so many kernels stay in the processor's cache.
_HALF, _SPAN, _ZERO, _ONE, _TINY = np.array([STEPS / 2, SPAN, 0, 1, 1e-30], np.float32)


@jit_inline
def _line_masses(grid: Floats, omega: float, out: Floats) -> None:
    """Share a unit mass at omega between the two nodes around it."""
    node = 0
    for i in range(grid.size - 1):
        out[i], node = 0.0, i if grid[i] <= omega else node
    out[-1] = 0.0
    out[node + 1] = (omega - grid[node]) / (grid[node + 1] - grid[node])
    out[node] = 1.0 - out[node + 1]


@jit_no_alloc
def _locate(x: np.ndarray, shapes: np.ndarray, steps: np.ndarray) -> None:
    """Find where in `_LINES` each x lies for its shape. `x` becomes the part of the way through that step."""
    for n in span(0, x.size):
        place = _HALF * (_ONE + x[n] / (_SPAN + abs(x[n])))
        step = np.int32(place)
        steps[n], x[n] = step * (2 * SHAPES) + shapes[n], place - np.float32(step)


@jit_no_alloc
def _cumulate(steps: np.ndarray, parts: np.ndarray, shapes: int, out: np.ndarray) -> None:
    """Fill `out` (site and shape) with the mass below an edge, less that below its mirror image."""
    count, slope = np.uint64(shapes), np.uint64(SHAPES)
    for n in span(0, steps.shape[1]):
        i, j, a, b = np.uint64(steps[0, n]), np.uint64(steps[1, n]), parts[0, n], parts[1, n]
        for k in span(0, shapes):
            below = _LINES[i + k] + a * _LINES[i + k + slope]
            out[n * count + k] = below - (_LINES[j + k] + b * _LINES[j + k + slope])


@jit_inner
def _kernel_masses(lattice: Lattice, sites: Integers, shapes: int, out: np.ndarray) -> None:
    """Fill `out` (cell, site and shape) with the kernels at these sites, and with the next shapes there."""
    count, cells, shape = sites.size, len(out), np.empty(sites.size, np.uint32)
    center, inverse, side = np.empty(count), np.empty(count), np.empty(count)
    for n in range(count):
        center[n], side[n] = lattice.center[sites[n] % CENTERS], lattice.side[sites[n] % CENTERS]
        inverse[n] = 1 / lattice.width.ravel()[sites[n] % PER_SHAPE]
        shape[n] = sites[n] % SITES // PER_SHAPE
    x, steps = np.zeros((2, count), np.float32), np.zeros((2, count), np.uint32)  # which give 0 for no image
    rows = np.empty((3, count * shapes), np.float32)
    scale = rows[2]
    for turn in range(-1, cells + 1):  # The last edge comes first too, for the whole mass.
        edge, above, below = turn % (cells + 1), rows[turn % 2], rows[1 - turn % 2]
        for image in range(1 + lattice.mirrored):
            sign, first, second = 1 - 2 * image, lattice.edges[0, edge], lattice.edges[-1, edge]
            for n in span(0, count):
                x[image, n] = (sign * (second if side[n] else first) - center[n]) * inverse[n]
            _locate(x[image], shape, steps[image])
        _cumulate(steps, x, shapes, above)
        if turn == 0:
            for k in span(0, above.size):
                scale[k] = _ONE / (below[k] - above[k] + _TINY)
        elif turn > 0:
            masses, bound = out[turn - 1], np.float32(lattice.mass_bound[turn - 1])
            for k in span(0, above.size):
                mass = (above[k] - below[k]) * scale[k]
                mass = mass if mass > _TINY else _ZERO
                masses[k] = mass if mass < bound else bound


@jit_inner
def site_masses(lattice: Lattice, sites: Integers) -> Floats:
    """Return the masses (site, node) of these kernels or lines, each of unit weight."""
    masses = np.empty((sites.size, lattice.grid.size))
    batch = np.empty((lattice.grid.size, _BATCH), np.float32)
    for first in range(0, sites.size, _BATCH):
        _kernel_masses(lattice, sites[first : first + _BATCH], ZERO + 1, batch)
        for n in span(first, min(first + _BATCH, sites.size)):
            for i in span(0, len(batch)):
                masses[n, i] = batch[i, n - np.uint64(first)]
            if sites[n] >= SITES:
                _line_masses(lattice.grid, lattice.lines.ravel()[sites[n] - SITES], masses[n])
    return masses


@jit
def tabulate(lattice: Lattice, columns: Floats) -> np.ndarray:
    """(site, datum): the response of every kernel and line, from that of each node, in single precision."""
    (nodes, data), single = columns.shape, columns.astype(np.float32)
    table, sites = (
        np.empty((SITES + lattice.lines.size, data), np.float32),
        np.empty(_BATCH // SHAPES, np.int64),
    )
    batch, found = np.empty((nodes, _BATCH), np.float32), np.empty((_BATCH, data), np.float32)
    for first in range(0, PER_SHAPE, sites.size):
        for n in range(sites.size):
            sites[n] = first + n
        _kernel_masses(lattice, sites, ZERO + SHAPES, batch)
        np.dot(batch.T, single, found)
        for n in span(0, len(found)):
            site = np.uint64(np.int64(n) % SHAPES * PER_SHAPE + first + np.int64(n) // SHAPES)
            for k in span(0, data):
                table[site, k] = found[n, k]
    masses, response = np.empty(nodes), np.empty(data)
    for n in range(lattice.lines.size):
        _line_masses(lattice.grid, lattice.lines.ravel()[n], masses)
        combine(masses, columns, response)
        for k in range(data):
            table[SITES + n, k] = response[k]
    return table
