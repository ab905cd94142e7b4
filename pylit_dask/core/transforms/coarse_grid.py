"""Coarse grids that span all the frequencies that some data can tell apart."""

import math

import numpy as np

from ..arrays import Floats

_SIZE = 96  # So many nodes are several for each mode that the data can fix.
FASTEST = 12.0  # Above this omega times the first step in tau, only the first time sees a mass.
SLOWEST = 0.3  # Below this omega times the span of tau, all masses look alike.


def sinh_grid(low: float, high: float, knee: float) -> Floats:
    """Return a grid that is even up to `knee` on either side of zero, and logarithmic beyond it."""
    size = _SIZE if low == 0 else 3 * _SIZE // 2
    return knee * np.sinh(np.linspace(math.asinh(low / knee), math.asinh(high / knee), size))


def fading_masses(coarse_grid: Floats, resolution: float) -> Floats:
    """Masses that are even in log omega, and fade where only the first time sees any weight."""
    default = 1 / (1 + (coarse_grid * resolution) ** 2)
    return default / default.sum()


def first_step(distances: Floats) -> float:
    """The shortest time that is resolved, from the distances of the times to the end of the period."""
    near = np.sort(distances)
    apart = near[near - near[0] > 1e-9 * near[-1]]
    return float(max(apart[0] - near[0], near[0])) if apart.size else 0.5
