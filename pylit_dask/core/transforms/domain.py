"""Where a spectrum lives, and what one of its masses stands for."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.grid import cell_edges
from ..numerics.jit import Floats, inner, jit

MOMENT_ORDERS = np.arange(-1, 4)


class Domain(NamedTuple):
    """The grid starts at omega = 0. If `mirrored`, a mass includes its image at -omega."""

    mirrored: bool
    balance: float = 0.0  # S(-omega) = exp(-balance omega) S(omega)


HALF_LINE = Domain(mirrored=False)
DETAILED_BALANCE = Domain(mirrored=True, balance=1.0)


@inner
def log_image(domain: Domain, omega: float) -> float:
    """ln of S(-omega) over S(omega), for omega >= 0."""
    return -domain.balance * omega if domain.mirrored else -np.inf


@jit
def images(domain: Domain, grid: Floats) -> Floats:
    """S(-omega) over S(omega)."""
    out = np.empty(grid.size)
    for i in range(grid.size):
        out[i] = math.exp(log_image(domain, grid[i]))
    return out


@jit
def mass_weights(domain: Domain, grid: Floats) -> Floats:
    """Masses over S: trapezoid weights, raised by the share of the image."""
    edges = cell_edges(grid)
    weights = np.empty(grid.size)
    for i in range(grid.size):
        weights[i] = (edges[i + 1] - edges[i]) * (1.0 + math.exp(log_image(domain, grid[i])))
    return weights


@inner
def scale_near_zero(domain: Domain) -> float:
    """The frequency over which the image fades, which a grid must resolve."""
    return 1.0 / domain.balance if domain.balance else np.inf


@inner
def occupation(domain: Domain, omega: float) -> float:
    """The density of mass that a response function equal to omega has: omega coth(omega / 2)."""
    x = domain.balance * omega
    if not domain.balance:
        return 1.0 if domain.mirrored else omega
    return omega / math.tanh(0.5 * x) if x > 1e-4 else 2.0 / domain.balance


@inner
def widest_gaussian(domain: Domain, center: float) -> float:
    """Beyond this width, a Gaussian's image grows with omega and the sum no longer peaks at `center`."""
    return math.sqrt(2 * center / domain.balance) if domain.balance else np.inf


@jit
def moment_table(domain: Domain, grid: Floats) -> Floats:
    """(order, node): the integrals of omega^order S over all omega, for a unit mass at each node."""
    table = np.empty((MOMENT_ORDERS.size, grid.size))
    for i in range(grid.size):
        omega = grid[i]
        odd = math.tanh(-0.5 * log_image(domain, omega))  # the direct share less the image's
        table[0, i] = odd / omega if omega != 0.0 else 0.5 * domain.balance
        table[1, i], table[2, i], table[3, i], table[4, i] = 1.0, odd * omega, omega**2, odd * omega**3
    return table


def whole_line(domain: Domain, omega: Floats, S: Floats) -> Floats:
    """S along its last axis, with its image at -omega in front."""
    return np.concatenate([(S * images(domain, omega))[..., omega > 0][..., ::-1], S], axis=-1)
