"""Line shapes with two parameters each, from which candidate default models are built.

The table of candidates in docs/method/estimator.md gives the formula of each.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit_no_alloc, jit_short
from ...numerics.elementary import exp_in_place, log_in_place
from ...numerics.grid import cell_edges
from ...transforms.domain import Domain, log_image, occupation

# Shapes made from the user's default model. Their parameters are 0 where it is unchanged.
MOVED, SHARPENED = range(2)
# Shapes whose parameters are the logarithms of a position and of a width.
GAUSSIAN, THERMAL, OSCILLATOR, EDGE, BAND, SOFT, GAMMA = range(2, 9)


class Mesh(NamedTuple):
    """The frequency grid, with the functions on it that the shapes need."""

    domain: Domain
    grid: Floats
    cells: Floats
    log_grid: Floats
    image: Floats  # from S to the density of mass
    occupation: Floats
    log_default: Floats  # of S, less its maximum
    default_center: float
    default_width: float
    mass_bound: Floats


@jit_short
def make_mesh(domain: Domain, grid: Floats, weights: Floats, default: Floats, mass_bound: Floats) -> Mesh:
    grid = grid - grid[0]  # positions are logarithms, so they count from the start of the grid
    edges = cell_edges(grid)
    cells, log_grid, image = np.empty(grid.size), np.empty(grid.size), np.empty(grid.size)
    occupied, log_default = np.empty(grid.size), np.empty(grid.size)
    total = first = second = highest = 0.0
    for i in range(grid.size):
        cells[i] = edges[i + 1] - edges[i]
        log_grid[i] = max(grid[i], 0.25 * grid[1])
        image[i] = weights[i] / cells[i]
        occupied[i] = occupation(domain, grid[i])
        highest = max(highest, default[i] / weights[i])
        total += default[i]
        first += default[i] * grid[i]
    center = first / total
    for i in range(grid.size):
        log_default[i] = default[i] / (weights[i] * highest) + 1e-14
        second += default[i] * ((grid[i] - center) ** 2 + 0.1 * cells[i] ** 2)
    log_in_place(log_grid)
    log_in_place(log_default)
    width = math.sqrt(second / total)
    return Mesh(
        domain=domain,
        grid=grid,
        cells=cells,
        log_grid=log_grid,
        image=image,
        occupation=occupied,
        log_default=log_default,
        default_center=center,
        default_width=width,
        mass_bound=mass_bound,
    )


@jit_no_alloc
def _resolved(mesh: Mesh, position: float, width: float) -> float:
    """Return the width, raised where the grid would not resolve it."""
    grid, low, high = mesh.grid, 0, mesh.grid.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if grid[middle] <= position else (low, middle)
    fraction = min((position - grid[low]) / (grid[high] - grid[low]), 1.0)
    cell = mesh.cells[low] + fraction * (mesh.cells[high] - mesh.cells[low])
    return math.sqrt(width * width + 0.5 * cell * cell)


@jit_no_alloc
def _log_default_at(mesh: Mesh, offset: float, slope: float, power: float, out: Floats) -> None:
    """power * log D(offset + slope * omega), with its image below zero."""
    grid, values, k = mesh.grid, mesh.log_default, 0
    for i in range(grid.size):
        omega = offset + slope * grid[i]
        size = min(abs(omega), grid[-1])
        while k < grid.size - 2 and grid[k + 1] < size:
            k += 1
        while grid[k] > size:
            k -= 1
        fraction = (size - grid[k]) / (grid[k + 1] - grid[k])
        image = log_image(mesh.domain, -omega) if omega < 0.0 else 0.0
        out[i] = power * (values[k] + fraction * (values[k + 1] - values[k]) + image)


@jit_no_alloc
def _from_default(mesh: Mesh, kind: int, a: float, b: float, out: Floats) -> None:
    if kind == MOVED:  # shifted by a factor exp(a), and stretched about its centre by exp(b)
        center, slope = mesh.default_center, math.exp(-b)
        _log_default_at(mesh, center * (1.0 - slope * math.exp(a)), slope, 1.0, out)
    else:  # stretched about zero by exp(a), and raised to a power
        _log_default_at(mesh, 0.0, math.exp(-a), math.exp(-b), out)
    exp_in_place(out)
    for i in range(out.size):
        out[i] *= mesh.image[i]


@jit_no_alloc
def _peak(mesh: Mesh, kind: int, center: float, width: float, out: Floats, other: Floats) -> None:
    """Fill `out` with the density of mass of one peak, not normalised.

    Powers are written as products, since a loop with `**` does not vectorise.
    """
    grid, inverse = mesh.grid, 1.0 / width
    if kind == OSCILLATOR:
        for i in range(grid.size):
            detuning = (grid[i] * grid[i] - center * center - width * width) / (center + width)
            damping = 2.0 * width * grid[i] / (center + width)
            out[i] = mesh.occupation[i] * width * width / (detuning * detuning + damping * damping)
    elif kind == GAMMA:
        log_center, sharpness = math.log(center), (center * inverse) ** 2
        for i in range(grid.size):
            out[i] = sharpness * (mesh.log_grid[i] - log_center - grid[i] / center + 1.0)
        exp_in_place(out)
    elif kind == EDGE:
        onset = center - 0.7 * width
        rise = 0.6 * _resolved(mesh, abs(onset), 0.12 * width)
        for i in range(grid.size):
            out[i], other[i] = min((onset - grid[i]) * inverse, 10.0), (onset - grid[i]) / rise
        exp_in_place(out)
        exp_in_place(other)
        for i in range(grid.size):
            out[i] *= mesh.image[i] / (1.0 + other[i])
    elif kind == BAND:
        for i in range(grid.size):
            x = 0.6 * (grid[i] - center) * inverse
            square = x * x
            out[i] = -square * (0.4 + 0.6 * square * square)
        exp_in_place(out)
        for i in range(grid.size):
            out[i] *= mesh.image[i]
    elif kind == SOFT:
        for i in range(grid.size):
            x, mirrored = (grid[i] - center) * inverse, (grid[i] + center) * inverse
            own, image = 1.0 / (1.0 + 0.2 * x * x), 1.0 / (1.0 + 0.2 * mirrored * mirrored)
            out[i] = own * own * own + image * image * image
    else:
        for i in range(grid.size):
            x, mirrored = (grid[i] - center) * inverse, (grid[i] + center) * inverse
            out[i], other[i] = -0.5 * x * x, -0.5 * mirrored * mirrored
        exp_in_place(out)
        if kind == THERMAL:
            for i in range(grid.size):
                out[i] *= mesh.image[i]
        else:
            exp_in_place(other)
            for i in range(grid.size):
                out[i] += other[i]


@jit_no_alloc
def draw(mesh: Mesh, kind: int, weight: float, a: float, b: float, out: Floats, work: Floats) -> None:
    """Fill `out` with the masses of one shape, whose parameters are a and b."""
    if kind <= SHARPENED:
        _from_default(mesh, kind, a, b, out)
    else:
        center = math.exp(a)
        _peak(mesh, kind, center, _resolved(mesh, center, math.exp(b)), out, work)
    total = 1e-200
    for i in range(out.size):
        out[i] *= mesh.cells[i]
        total += out[i]
    factor = weight / total
    for i in range(out.size):
        mass = out[i] * factor
        out[i] = mass if mass < mesh.mass_bound[i] else mesh.mass_bound[i]
