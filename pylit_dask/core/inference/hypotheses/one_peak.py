"""A likelihood ratio test of the hypothesis that S has one peak only.

    delta chi2 = (least chi2 of an S >= 0 that rises and then falls) - (least chi2 of any S >= 0).

Its distribution is simulated from the best fit with one peak, and the simulation stops early where p is large
(Besag and Clifford 1991, Biometrika 78, 301). See docs/method/hypotheses.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compilation.jit import ZERO, jit, jit_inner
from ...numerics.grid import cell_edges
from ...numerics.linalg import dot
from ...numerics.nnls import fit_nonnegative
from ...problem.records import Problem
from ...transforms.domain import EVEN, own_shares
from .goodness import chance_of, noise_freedom

_MOST_TRIALS = 199  # They resolve p down to 0.005, in a tenth of a second.
_ENOUGH = 16  # So many trials beyond the observed value give p to a quarter of itself.
_NEGLIGIBLE = 0.01  # Fits whose chi2 differ by less than this count as equally good.
_LEAST_SHARE = 1e-100  # This keeps the response of a boson's S far below omega = 0 from overflowing.


class OnePeak(NamedTuple):
    delta_chi2: float
    p_value: float


@jit_inner
def _boxes(cells: Floats, low: int, high: int) -> Floats:
    """Return the responses of the boxes that end at `low` or start at `high`, and of the cells between.

    Their non-negative sums are the spectra that rise before the cell `low`, and fall from the cell `high` on.
    """
    boxes = cells.copy()
    for i in range(len(cells)):
        for j in range(low - 2, -1, -1):
            boxes[i, j] += boxes[i, j + 1]
        for j in range(high + 1, cells.shape[1]):
            boxes[i, j] += boxes[i, j - 1]
    return boxes


@jit_inner
def _least_chi2(cells: Floats, y: Floats, low: int, high: int) -> float:
    return fit_nonnegative(_boxes(cells, low, high), y, np.zeros(cells.shape[1]))


@jit_inner
def _best_turn(cells: Floats, y: Floats, last: int, ceiling: float, enough: float) -> int:
    """Return the cell, up to `last`, at which the best S with one peak turns from rising to falling.

    It is -1 if none has a chi2 below `ceiling`. The search ends at the first below `enough`. It is a branch
    and bound: an S that is free within a range of cells fits at least as well as any that turns there.
    """
    best = -1
    ranges = [(0.0, ZERO, last)]  # each with its bound on chi2
    while ranges and ceiling >= enough:
        bound, low, high = ranges.pop()
        if bound >= ceiling:
            continue
        if low == high:
            chi2 = _least_chi2(cells, y, low, high)
            if chi2 < ceiling:
                best, ceiling = low, chi2 - _NEGLIGIBLE
            continue
        middle = (low + high) // 2
        left = (_least_chi2(cells, y, low, middle), low, middle)
        right = (_least_chi2(cells, y, middle + 1, high), middle + 1, high)
        ranges.append(right if left[0] < right[0] else left)
        ranges.append(left if left[0] < right[0] else right)
    return best


@jit
def _statistic(cells: Floats, y: Floats, last: int, null: Floats) -> tuple[float, int]:
    """Return delta chi2, and the turn of the best fit with one peak. Its data are left in `null`."""
    count = cells.shape[1]
    free = _least_chi2(cells, y, ZERO, count)
    turn, heights = max(_best_turn(cells, y, last, np.inf, free), ZERO), np.zeros(count)
    boxes = _boxes(cells, turn, turn)
    chi2 = fit_nonnegative(boxes, y, heights)
    for i in range(y.size):
        null[i] = dot(boxes[i], heights)
    return max(chi2 - free, 0.0), turn


@jit
def _simulated(cells: Floats, trials: Floats, last: int, turn: int, observed: float) -> float:
    """Return p: the share of the rows of `trials` whose delta chi2 reaches the observed one."""
    boxes, beyond = _boxes(cells, turn, turn), 0
    free, peaked = np.zeros(cells.shape[1]), np.zeros(cells.shape[1])  # each fit starts from the last
    for n in range(len(trials)):
        y = trials[n]
        level = fit_nonnegative(cells, y, free) + observed
        # Most trials are settled by the turn that they were made with.
        if fit_nonnegative(boxes, y, peaked) >= level and _best_turn(cells, y, last, level, level) < 0:
            beyond += 1
            if beyond == _ENOUGH:
                return beyond / (n + 1)
    return (beyond + 1) / (len(trials) + 1)


def cell_responses(problem: Problem) -> Floats:
    """Return the response (mode, cell) of S = 1 in each cell.

    Every other node of the grid is used, which is three times as fast. The grid is continued as far as the
    data can see, for a tail that it cut off would pass for a peak at its end.
    """
    own, coarse = problem.grid[::2], problem.transform.coarse_grid
    below = coarse[coarse < own[0]] if problem.domain.two_sided else coarse[:0]
    grid = np.concatenate([below, own, coarse[coarse > own[-1]]])
    masses = np.diff(cell_edges(grid)) / np.maximum(own_shares(problem.domain, grid), _LEAST_SHARE)
    return problem.response_at(grid) * masses


def one_peak_test(problem: Problem, random: np.random.Generator) -> OnePeak:
    """With detailed balance the peak is that of S at omega >= 0. An even S must have it at omega = 0."""
    variances, modes = np.linalg.eigh(problem.noise_factor @ problem.noise_factor.T)
    granted = np.maximum(variances, 1.0)  # a sum rule has no noise, but keeps its finite weight
    whitening = (modes / np.sqrt(granted)).T
    cells = np.ascontiguousarray(whitening @ cell_responses(problem))
    y, null, freedom = whitening @ problem.y, np.empty(granted.size), noise_freedom(problem)
    last = 0 if problem.domain == EVEN else cells.shape[1]
    observed, turn = _statistic(cells, y, last, null)
    if observed < _NEGLIGIBLE:
        return OnePeak(observed, 1.0)
    # With one peak, delta chi2 is at most chi2 of the truth. This bounds p where the trials are too few.
    bound = chance_of(observed, y.size, freedom)
    if bound < 1 / (_MOST_TRIALS + 1):
        return OnePeak(observed, bound)
    noises = random.standard_normal((_MOST_TRIALS, y.size)) * np.sqrt(np.abs(variances) / granted)
    if math.isfinite(freedom):
        noises *= np.sqrt(freedom / random.chisquare(freedom, (_MOST_TRIALS, 1)))
    return OnePeak(observed, _simulated(cells, null + noises, last, turn, observed))
