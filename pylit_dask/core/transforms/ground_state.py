"""The Laplace transform at zero temperature: F(tau) is the integral of S exp(-tau omega).

Times are in units of the last one.
"""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .base import Folding, Transform
from .coarse_grid import FASTEST, SLOWEST, fading_masses, first_step, sinh_grid
from .domain import HALF_LINE, WHOLE_LINE


class GroundState(Transform):
    """`rise` is how far F rises over its first value. If at all, the spectrum reaches below zero."""

    def __init__(self, tau: Floats, rise: float | None = None) -> None:
        self.domain = HALF_LINE if rise is None else WHOLE_LINE
        self.folding, self.positions, self._resolution = Folding.none(tau.size), tau, first_step(tau)
        # A mass further down would outweigh the last datum, even if it were a millionth of the whole.
        low = 0.0 if rise is None else -(math.log(rise) + math.log(1e6))
        self.coarse_grid = sinh_grid(low, FASTEST / self._resolution, SLOWEST if rise is None else -low / 4)

    def table(self, omega: Floats) -> Floats:
        return np.exp(np.clip(-np.outer(omega, self.positions), -300, 80))

    def scale(self, F: Floats) -> float:
        return float(np.abs(F[:3]).max())

    @cached_property
    def coarse_default(self) -> Floats:
        return fading_masses(self.coarse_grid, self._resolution)

    def detail(self) -> Floats:
        return (self.positions + 1 / self.positions.size) ** -0.5
