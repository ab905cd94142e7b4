"""Line shapes with two parameters each, from which candidate default models are built."""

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


class Canvas(NamedTuple):
    """The grid, and what the shapes need on it."""

    domain: Domain
    grid: Floats
    cells: Floats
    log_grid: Floats
    image: Floats  # from S to the density of mass
    occupation: Floats
    log_default: Floats  # of S, less its maximum
    default_center: float
    default_width: float
    ceiling: Floats


@jit_short
def make_canvas(domain: Domain, grid: Floats, weights: Floats, default: Floats, ceiling: Floats) -> Canvas:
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
    return Canvas(
        domain=domain,
        grid=grid,
        cells=cells,
        log_grid=log_grid,
        image=image,
        occupation=occupied,
        log_default=log_default,
        default_center=center,
        default_width=width,
        ceiling=ceiling,
    )


@jit_no_alloc
def _resolved(canvas: Canvas, position: float, width: float) -> float:
    """The width, raised where the grid would not resolve it."""
    grid, low, high = canvas.grid, 0, canvas.grid.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if grid[middle] <= position else (low, middle)
    fraction = min((position - grid[low]) / (grid[high] - grid[low]), 1.0)
    cell = canvas.cells[low] + fraction * (canvas.cells[high] - canvas.cells[low])
    return math.sqrt(width * width + 0.5 * cell * cell)


@jit_no_alloc
def _log_default_at(canvas: Canvas, offset: float, slope: float, power: float, out: Floats) -> None:
    """power * log D(offset + slope * omega), with its image below zero."""
    grid, values, k = canvas.grid, canvas.log_default, 0
    for i in range(grid.size):
        omega = offset + slope * grid[i]
        size = min(abs(omega), grid[-1])
        while k < grid.size - 2 and grid[k + 1] < size:
            k += 1
        while grid[k] > size:
            k -= 1
        fraction = (size - grid[k]) / (grid[k + 1] - grid[k])
        image = log_image(canvas.domain, -omega) if omega < 0.0 else 0.0
        out[i] = power * (values[k] + fraction * (values[k + 1] - values[k]) + image)


@jit_no_alloc
def _from_default(canvas: Canvas, kind: int, a: float, b: float, out: Floats) -> None:
    if kind == MOVED:  # shifted by a factor exp(a), and stretched about its centre by exp(b)
        center, slope = canvas.default_center, math.exp(-b)
        _log_default_at(canvas, center * (1.0 - slope * math.exp(a)), slope, 1.0, out)
    else:  # stretched about zero by exp(a), and raised to a power
        _log_default_at(canvas, 0.0, math.exp(-a), math.exp(-b), out)
    exp_in_place(out)
    for i in range(out.size):
        out[i] *= canvas.image[i]


@jit_no_alloc
def _peak(canvas: Canvas, kind: int, center: float, width: float, out: Floats, other: Floats) -> None:
    """The density of mass, unnormalised."""
    grid, inverse = canvas.grid, 1.0 / width
    if kind == OSCILLATOR:
        for i in range(grid.size):
            detuning = (grid[i] ** 2 - center**2 - width**2) / (center + width)
            damping = 2.0 * width * grid[i] / (center + width)
            out[i] = canvas.occupation[i] * width * width / (detuning**2 + damping**2)
    elif kind == GAMMA:
        log_center, sharpness = math.log(center), (center * inverse) ** 2
        for i in range(grid.size):
            out[i] = sharpness * (canvas.log_grid[i] - log_center - grid[i] / center + 1.0)
        exp_in_place(out)
    elif kind == EDGE:
        onset = center - 0.7 * width
        rise = 0.6 * _resolved(canvas, abs(onset), 0.12 * width)
        for i in range(grid.size):
            out[i], other[i] = min((onset - grid[i]) * inverse, 10.0), (onset - grid[i]) / rise
        exp_in_place(out)
        exp_in_place(other)
        for i in range(grid.size):
            out[i] *= canvas.image[i] / (1.0 + other[i])
    elif kind == BAND:
        for i in range(grid.size):
            square = (0.6 * (grid[i] - center) * inverse) ** 2
            out[i] = -square * (0.4 + 0.6 * square * square)
        exp_in_place(out)
        for i in range(grid.size):
            out[i] *= canvas.image[i]
    elif kind == SOFT:
        for i in range(grid.size):
            out[i] = 1.0 / (1.0 + 0.2 * ((grid[i] - center) * inverse) ** 2) ** 3
            out[i] += 1.0 / (1.0 + 0.2 * ((grid[i] + center) * inverse) ** 2) ** 3
    else:
        for i in range(grid.size):
            out[i] = -0.5 * ((grid[i] - center) * inverse) ** 2
            other[i] = -0.5 * ((grid[i] + center) * inverse) ** 2
        exp_in_place(out)
        if kind == THERMAL:
            for i in range(grid.size):
                out[i] *= canvas.image[i]
        else:
            exp_in_place(other)
            for i in range(grid.size):
                out[i] += other[i]


@jit_no_alloc
def draw(canvas: Canvas, kind: int, weight: float, a: float, b: float, out: Floats, work: Floats) -> None:
    """The masses of one shape."""
    if kind <= SHARPENED:
        _from_default(canvas, kind, a, b, out)
    else:
        center = math.exp(a)
        _peak(canvas, kind, center, _resolved(canvas, center, math.exp(b)), out, work)
    total = 1e-200
    for i in range(out.size):
        out[i] *= canvas.cells[i]
        total += out[i]
    factor = weight / total
    for i in range(out.size):
        mass = out[i] * factor
        out[i] = mass if mass < canvas.ceiling[i] else canvas.ceiling[i]
