"""Strict bounds on the weight in a frequency window, which assume only that S is not negative.

    lower, upper = min, max of shares @ masses    over masses >= 0 with chi2(masses) <= limit.

The true spectrum meets the limit with probability `CONFIDENCE`, so the bounds hold for all windows at once
(Stark 1992, J. Geophys. Res. 97, 14055).
"""

import math

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats
from ..compilation.jit import jit
from ..numerics.grid import cell_edges
from ..numerics.linalg import dot
from ..numerics.nnls import fit_nonnegative
from ..problem.records import Problem
from ..transforms.domain import Domain, images, own_shares

CONFIDENCE = 0.99
_NO_FIT = 1e-4  # If the least chi2 is less probable than this, the model or the errors are wrong.
_UNBOUNDED = 1e3  # A weight of so many times the greatest F counts as infinite.


def _shares(domain: Domain, omega: Floats, low: float, high: float) -> Floats:
    """The part of the mass at each omega that lies in the window."""
    inside, image_inside = (low <= omega) & (omega <= high), (low <= -omega) & (-omega <= high)
    return own_shares(domain, omega) * (inside + images(domain, omega) * image_inside)


def window_shares(problem: Problem, windows: Floats) -> Floats:
    """(window, node): the part of each mass that lies in the window, if it fills its cell evenly."""
    own, edges = own_shares(problem.domain, problem.grid), cell_edges(problem.grid)

    def covered(low: Floats, high: Floats) -> Floats:
        return np.diff(np.clip(edges, low[:, None], high[:, None])) / np.diff(edges)

    lows, highs = windows.T
    return own * (covered(lows, highs) + images(problem.domain, problem.grid) * covered(-highs, -lows))


@jit
def _extreme(response: Floats, y: Floats, shares: Floats, goal: float, limit: float) -> float:
    """The weight nearest to `goal` with chi2 within the limit, erring toward the goal.

    One more datum asks for the goal; its precision is bisected until chi2 meets the limit.
    """
    data, size = response.shape
    matrix, target, x = np.zeros((data + 1, size)), np.zeros(data + 1), np.zeros(size)
    for k in range(data):
        target[k] = y[k]
        for i in range(size):
            matrix[k, i] = response[k, i]
    gentle, hard, bound = math.log(1e-4), math.log(1e16), goal
    for _ in range(18):
        middle = 0.5 * (gentle + hard)
        precision = math.exp(middle) / max(goal, 1.0)
        for i in range(size):
            matrix[data, i] = precision * shares[i]
        target[data] = precision * goal
        fit_nonnegative(matrix, target, x)
        chi2 = 0.0
        for k in range(data):
            chi2 += (dot(response[k], x) - y[k]) ** 2
        if chi2 > limit:
            hard, bound = middle, dot(shares, x)
        else:
            gentle = middle
    return bound


def window_bounds(problem: Problem, windows: Floats) -> Floats:
    """(window, 2): the least and the greatest weight. NaN where no spectrum fits."""
    # Weight may lie far beyond the grid, or just to either side of a window's edge.
    sizes = np.abs(windows[np.isfinite(windows)])
    more = np.concatenate(
        [np.abs(problem.grid).max() * np.geomspace(1.1, 300, 40), sizes * (1 - 1e-9), sizes * (1 + 1e-9)]
    )
    omega = np.concatenate([problem.grid, more, -more] if problem.domain.two_sided else [problem.grid, more])
    whitening = problem.whitening()
    response, y = whitening @ problem.response_at(omega), whitening @ problem.y
    least = fit_nonnegative(response, y, np.zeros(omega.size))
    if least > chdtri(y.size, _NO_FIT):
        return np.full(windows.shape, np.nan)
    limit = max(chdtri(y.size, 1 - CONFIDENCE), least + chdtri(1, 1 - CONFIDENCE))
    shares = [_shares(problem.domain, omega, low, high) for low, high in windows]
    bounds = np.array([[_extreme(response, y, s, goal, limit) for goal in (0.0, _UNBOUNDED)] for s in shares])
    return np.where(bounds > 0.9 * _UNBOUNDED, np.inf, bounds)
