"""Numbers that are read off a spectrum."""

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_inner, jit_short
from ..problem.records import Problem
from ..transforms.domain import moment_table, spectrum_of


@jit_inner
def _peak_position(grid: Floats, S: Floats) -> float:
    """Where S is greatest, from the parabola through the highest node and its neighbours."""
    k = int(np.argmax(S))
    if k == 0 or k == grid.size - 1:
        return float(grid[k])
    left = (S[k] - S[k - 1]) / (grid[k] - grid[k - 1])
    right = (S[k + 1] - S[k]) / (grid[k + 1] - grid[k])
    return float(0.5 * (grid[k - 1] + grid[k] + (grid[k + 1] - grid[k - 1]) * left / (left - right)))


@jit_short
def peak_positions(grid: Floats, S: Floats) -> Floats:
    peaks = np.empty(len(S))
    for n in range(len(S)):
        peaks[n] = _peak_position(grid, S[n])
    return peaks


def observe(problem: Problem, masses: Floats) -> tuple[Floats, Floats]:
    """The peak position and the moments of each row of masses."""
    moments = masses @ moment_table(problem.domain, problem.grid).T
    return peak_positions(problem.grid, spectrum_of(problem.domain, problem.grid, masses)), moments
