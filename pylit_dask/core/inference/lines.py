"""The weight and the frequency of an expected line, from the posterior's draws."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..problem.records import Problem
from ..transforms.domain import MOMENT_ORDERS, moment_table
from .posterior.sampling import Draws

# The posterior always holds a line. It counts as found if 95 % of the draws give it at least this share of
# the weight, which is as much as the modulation may change.
_LEAST_SHARE = 0.01
_SAME_DISTANCE = 3.0  # Two lines are a pair if their distances from zero agree within so many errors.
_HEAVIER = 1.5  # A pair counts as lying below zero if its line there has so many times the other's weight.


class Line(NamedTuple):
    weight: Floats  # in each draw
    frequency: Floats  # likewise
    resolution: float  # the error of a position that the grid leaves
    is_found: bool

    @property
    def frequency_error(self) -> float:
        return float(np.hypot(self.frequency.std(), self.resolution))


def _line(grid: Floats, weight: Floats, frequency: Floats, whole: float) -> Line:
    cell = np.interp(frequency.mean(), grid, np.gradient(grid))
    is_found = np.quantile(weight, 0.05) > _LEAST_SHARE * whole
    return Line(weight, frequency, cell / 12**0.5, bool(is_found))


def _nearest(grid: Floats, above: Line, below: Line, whole: float) -> Line:
    """Choose between the lines on the two sides of zero, or join them if they are a pair."""
    lighter, heavier = sorted((above, below), key=lambda line: line.weight.mean())
    if not lighter.is_found:
        return heavier
    difference = above.frequency.mean() + below.frequency.mean()
    if abs(difference) > _SAME_DISTANCE * np.hypot(above.frequency_error, below.frequency_error):
        return above if difference < 0 else below
    weight = above.weight + below.weight
    distance = (above.weight * above.frequency - below.weight * below.frequency) / (weight + 1e-300)
    sign = -1 if below.weight.mean() > _HEAVIER * above.weight.mean() else 1
    return _line(grid, weight, sign * distance, whole)


def expected_line(problem: Problem, draws: Draws) -> Line:
    """Return the line that the draws hold. Of two, it is the one nearest to zero, or both as a pair."""
    grid = problem.grid
    to_weight = moment_table(problem.domain, grid)[MOMENT_ORDERS == 0][0]
    whole = float(np.mean(draws.masses @ to_weight))
    weights, frequencies = draws.lines @ to_weight, draws.line_frequencies(grid)
    lines = [_line(grid, *one, whole) for one in zip(weights.T, frequencies.T, strict=True)]
    return lines[0] if len(lines) == 1 else _nearest(grid, lines[0], lines[1], whole)
