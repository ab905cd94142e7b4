"""Numbers that are read off a spectrum."""

import math

import numpy as np

from .jit import Floats, jit

MOMENT_ORDERS = np.arange(-1, 4)


@jit
def peak_position(grid: Floats, S: Floats) -> float:
    """Where S is greatest, from the parabola through the highest node and its neighbours."""
    k = int(np.argmax(S))
    if k == 0 or k == grid.size - 1:
        return float(grid[k])
    left = (S[k] - S[k - 1]) / (grid[k] - grid[k - 1])
    right = (S[k + 1] - S[k]) / (grid[k + 1] - grid[k])
    return float(0.5 * (grid[k - 1] + grid[k] + (grid[k + 1] - grid[k - 1]) * left / (left - right)))


@jit
def mean_and_spread(weights: Floats, coefficients: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and standard deviation of the solutions on a path, as masses."""
    count, size = masses.shape
    mean, spread, one = np.zeros(size), np.zeros(size), np.empty(size)
    total = 0.0
    for k in range(weights.size):
        if weights[k] == 0.0:
            continue
        for i in range(size):
            one[i] = 0.0
        for j in range(count):
            for i in range(size):
                one[i] += coefficients[k, j] * masses[j, i]
        total += weights[k]
        for i in range(size):
            change = one[i] - mean[i]
            mean[i] += weights[k] / total * change
            spread[i] += weights[k] * change * (one[i] - mean[i])
    for i in range(size):
        mean[i], spread[i] = max(mean[i], 0.0), max(spread[i], 0.0) ** 0.5
    return mean, spread


@jit
def moments(grid: Floats, masses: Floats) -> Floats:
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
