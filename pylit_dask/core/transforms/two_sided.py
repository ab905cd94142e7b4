"""F(tau) of a spectrum that is free on both sides. Times are in units of beta.

A unit mass gives exp(-tau omega) / (1 + exp(-omega)). Fermions and bosons differ only in the domain.
"""

from functools import cached_property

import numpy as np

from ..arrays import Floats
from .base import DampedTable, Folding, Projection, Transform
from .coarse_grid import FASTEST, SLOWEST, fading_masses, first_step, sinh_grid
from .damped import damped_in_time
from .domain import Domain


class TwoSided(Transform):
    def __init__(self, tau: Floats, domain: Domain, resolution: float = 0.0) -> None:
        """`resolution` is the shortest time that the noise leaves resolved, if that exceeds a step."""
        self.domain, self.folding, self.positions = domain, Folding.none(tau.size), tau
        self._resolutions = [max(first_step(times), resolution) for times in (1 - tau, tau)]  # for each sign
        low, high = FASTEST / np.array(self._resolutions)
        self.coarse_grid = sinh_grid(-low, high, SLOWEST / np.ptp(tau))

    def table(self, omega: Floats) -> Floats:
        distance = np.where(omega[:, None] > 0, self.positions, 1 - self.positions)
        size = np.abs(omega)[:, None]
        return np.exp(-np.minimum(distance * size, 300)) / (1 + np.exp(-np.minimum(size, 300)))

    def damped(self, project: Projection) -> DampedTable | None:
        return None if self.domain.thermal else damped_in_time(self.domain, self.positions, project)

    @cached_property
    def coarse_default(self) -> Floats:
        return fading_masses(self.coarse_grid * np.where(self.coarse_grid < 0, *self._resolutions), 1.0)

    def detail(self) -> Floats:
        return (np.minimum(self.positions, 1 - self.positions) + 1 / self.positions.size) ** -0.5
