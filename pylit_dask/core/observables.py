"""Numbers that are read off a spectrum."""

import math

import numpy as np

from .grid import mass_weights
from .jit import Floats, inner, jit
from .linalg import copy_into

MOMENT_ORDERS = np.arange(-1, 4)


@inner
def _peak_position(grid: Floats, S: Floats) -> float:
    """Where S is greatest, from the parabola through the highest node and its neighbours."""
    k = int(np.argmax(S))
    if k == 0 or k == grid.size - 1:
        return float(grid[k])
    left = (S[k] - S[k - 1]) / (grid[k] - grid[k - 1])
    right = (S[k + 1] - S[k]) / (grid[k + 1] - grid[k])
    return float(0.5 * (grid[k - 1] + grid[k] + (grid[k + 1] - grid[k - 1]) * left / (left - right)))


@inner
def _moments(grid: Floats, masses: Floats) -> Floats:
    """The frequency moments of `MOMENT_ORDERS`, over both signs of omega."""
    out = np.zeros(5)
    for i in range(grid.size):
        omega, odd = grid[i], masses[i] * math.tanh(0.5 * grid[i])
        out[0] += odd / omega if omega > 0.0 else 0.5 * masses[i]
        out[1] += masses[i]
        out[2] += odd * omega
        out[3] += masses[i] * omega**2
        out[4] += odd * omega**3
    return out


@jit
def observe(grid: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The peak position and the moments of each row of masses."""
    weights, peaks, moments = mass_weights(grid), np.empty(len(masses)), np.empty((len(masses), 5))
    for n in range(len(masses)):
        peaks[n] = _peak_position(grid, masses[n] / weights)
        copy_into(_moments(grid, masses[n]), moments[n])
    return peaks, moments
