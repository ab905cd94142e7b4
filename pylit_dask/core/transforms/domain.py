"""Where a spectrum lives, and what one of its masses stands for."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_no_alloc, jit_short
from ..numerics.grid import cell_edges, regrid_rows

MOMENT_ORDERS = np.arange(-1, 4)
_GREATEST_EXPONENT = 700.0  # A float overflows a little above exp of this.


class Domain(NamedTuple):
    """The grid starts at omega = 0, unless it is `two_sided`."""

    mirrored: bool = False  # a mass includes its image at -omega
    balance: float = 0.0  # S(-omega) = exp(-balance omega) S(omega)
    two_sided: bool = False
    thermal: bool = False  # the density of mass is S (1 + exp(-omega)), with no image


DETAILED_BALANCE = Domain(mirrored=True, balance=1.0)
EVEN = Domain(mirrored=True)
HALF_LINE = Domain()
WHOLE_LINE = Domain(two_sided=True)
THERMAL_LINE = Domain(two_sided=True, thermal=True)


@jit_no_alloc
def log_image(domain: Domain, omega: float) -> float:
    """ln of S(-omega) over S(omega), for omega >= 0."""
    return -domain.balance * omega if domain.mirrored else -np.inf


@jit_short
def images(domain: Domain, grid: Floats) -> Floats:
    """S(-omega) over S(omega)."""
    out = np.empty(grid.size)
    for i in range(grid.size):
        out[i] = math.exp(log_image(domain, grid[i]))
    return out


@jit_short
def mass_weights(domain: Domain, grid: Floats) -> Floats:
    """Masses over the density that regularizers see: trapezoid weights, raised by the image's share."""
    edges = cell_edges(grid)
    weights = np.empty(grid.size)
    for i in range(grid.size):
        weights[i] = (edges[i + 1] - edges[i]) * (1.0 + math.exp(log_image(domain, grid[i])))
    return weights


@jit_no_alloc
def scale_near_zero(domain: Domain) -> float:
    """The frequency over which thermal factors change, which a grid must resolve."""
    return 1.0 if domain.mirrored or domain.two_sided else np.inf


@jit_no_alloc
def occupation(domain: Domain, omega: float) -> float:
    """The density of mass that a response function equal to omega has: omega coth(omega / 2)."""
    x = domain.balance * omega
    if not domain.balance:
        return 1.0 if domain.mirrored else omega
    return omega / math.tanh(0.5 * x) if x > 1e-4 else 2.0 / domain.balance


@jit_no_alloc
def widest_gaussian(domain: Domain, center: float) -> float:
    """Beyond this width, a Gaussian's image grows with omega and the sum no longer peaks at `center`."""
    return math.sqrt(2 * center / domain.balance) if domain.balance else np.inf


@jit_short
def own_shares(domain: Domain, grid: Floats) -> Floats:
    """The weight of S at each node itself, for a unit mass there. Its image has `images` times as much."""
    out = np.empty(grid.size)
    for i in range(grid.size):
        other = min(-grid[i], _GREATEST_EXPONENT) if domain.thermal else log_image(domain, grid[i])
        out[i] = 1.0 / (1.0 + math.exp(other))
    return out


def spectrum_of(domain: Domain, grid: Floats, masses: Floats) -> Floats:
    """S at the nodes."""
    edges = cell_edges(grid)
    return masses * (own_shares(domain, grid) / (edges[1:] - edges[:-1]))


@jit_short
def moment_table(domain: Domain, grid: Floats) -> Floats:
    """(order, node): the integrals of omega^order S over all omega, for a unit mass at each node."""
    table, own = np.empty((MOMENT_ORDERS.size, grid.size)), own_shares(domain, grid)
    for i in range(grid.size):
        omega, even = grid[i], 1.0 if domain.mirrored else own[i]
        odd = even * math.tanh(-0.5 * log_image(domain, omega))  # the own share less the image's
        table[0, i] = odd / omega if omega != 0.0 else 0.5 * domain.balance
        table[1, i], table[2, i] = even, odd * omega
        table[3, i], table[4, i] = even * omega**2, odd * omega**3
    return table


def mean_over_times(domain: Domain, grid: Floats) -> Floats:
    """The integral of F over a period, for a unit mass of bosons at each node."""
    half = np.maximum(0.5 * np.abs(grid), 1e-30)
    return (1.0 if domain.mirrored else 0.5) * np.tanh(half) / half


def on_grid(domain: Domain, grid: Floats, S: Floats, omega: Floats, slack: float = 0.0) -> Floats:
    """Rows of S from the nodes to any ascending frequencies, with their images. See `regrid_rows`."""
    if not domain.mirrored or omega[0] >= 0:
        return regrid_rows(grid, np.ascontiguousarray(S), omega, slack)
    sizes = np.abs(omega)
    longer = np.sort(sizes[omega >= 0] if omega[-1] >= -omega[0] else sizes[omega <= 0])
    longer = longer if longer[0] == 0 else np.append(0.0, longer)
    rows = regrid_rows(grid, np.ascontiguousarray(S), longer, slack)
    above = np.clip(np.searchsorted(longer, sizes), 1, longer.size - 1)
    part = (sizes - longer[above - 1]) / (longer[above] - longer[above - 1])
    both = (1 - part) * rows[:, above - 1] + part * rows[:, above]
    return both * np.where(omega < 0, images(domain, sizes), 1.0)
