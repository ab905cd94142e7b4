"""F(tau) of a spectrum that is free on both sides. Times are in units of beta.

A unit mass gives exp(-tau omega) / (1 + exp(-omega)). Fermions and bosons differ only in the domain.
"""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit
from ..numerics.elementary import exp_in_place
from .base import DampedTable, Folding, Projection, Transform
from .coarse_grid import FASTEST, SLOWEST, fading_masses, first_step, sinh_grid
from .damped import damped_in_time
from .domain import Domain

_GREATEST_EXPONENT = 300.0  # No entry is zero, and no product of two is a slow subnormal number.


@jit
def _two_sided_table(omega: Floats, tau: Floats) -> Floats:
    table = np.empty((omega.size, tau.size))
    for i in range(omega.size):
        row, size, end = table[i], abs(omega[i]), 0.0 if omega[i] > 0 else 1.0
        for t in range(tau.size):
            row[t] = -min(abs(tau[t] - end) * size, _GREATEST_EXPONENT)
        exp_in_place(row)
        share = 1.0 / (1.0 + math.exp(-size))
        for t in range(tau.size):
            row[t] *= share
    return table


class TwoSided(Transform):
    def __init__(self, tau: Floats, domain: Domain, resolution: float = 0.0) -> None:
        """`resolution` is the shortest time that the noise leaves resolved, if that exceeds a step."""
        self.domain, self.folding, self.positions = domain, Folding.none(tau.size), tau
        self._resolutions = [max(first_step(times), resolution) for times in (1 - tau, tau)]  # for each sign
        low, high = FASTEST / np.array(self._resolutions)
        self.coarse_grid = sinh_grid(-low, high, SLOWEST / np.ptp(tau))

    def table(self, omega: Floats) -> Floats:
        return _two_sided_table(omega, self.positions)

    def damped(self, project: Projection) -> DampedTable | None:
        return None if self.domain.thermal else damped_in_time(self.domain, self.positions, project)

    @cached_property
    def coarse_default(self) -> Floats:
        return fading_masses(self.coarse_grid * np.where(self.coarse_grid < 0, *self._resolutions), 1.0)

    def detail(self) -> Floats:
        return (np.minimum(self.positions, 1 - self.positions) + 1 / self.positions.size) ** -0.5
