"""The chi2-kink method (Kaufmann and Held 2023, Comput. Phys. Commun. 282, 108519). It fits

    ln chi2 = floor + rise / (1 + exp(-steepness * (ln lam - midpoint))),

and averages the solutions at ln lam = midpoint - p / steepness, for p from 2 to 2.5.
"""

import math

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit_no_alloc, jit_short
from ...flags import Status
from ...numerics.linalg import cholesky, dot, solve_upper, weighted_gram
from . import auto
from .base import Curves

_P = np.linspace(2.0, 2.5, 11)  # Kaufmann and Held recommend this range.
_LEAST_RISE = 15.0  # A smaller rise of chi2 along the path is noise, and has no kink.


@jit_no_alloc
def _linearise(x: Floats, y: Floats, p: Floats, rows: Floats) -> float:
    """Fill in the Jacobian and, last, the residuals; return their sum of squares."""
    for i in range(x.size):
        s = 1.0 / (1.0 + math.exp(-p[3] * (x[i] - p[2])))
        slope = p[1] * s * (1.0 - s)
        rows[0, i], rows[1, i] = 1.0, s
        rows[2, i], rows[3, i] = -slope * p[3], slope * (x[i] - p[2])
        rows[4, i] = y[i] - p[0] - p[1] * s
    return dot(rows[4], rows[4])


@jit_short
def fit_logistic(x: Floats, y: Floats) -> Floats:
    """Floor, rise, midpoint and steepness, by Levenberg and Marquardt; NaN if that fails."""
    p = np.empty(4)
    p[0], p[1] = y.min(), y.max() - y.min()
    p[2], p[3] = x[np.argmin(np.abs(y - p[0] - 0.5 * p[1]))], 0.5
    rows, normal, step = np.empty((5, x.size)), np.empty((5, 5)), np.empty(4)
    ones, damping = np.ones(x.size), 1e-2
    for _ in range(200):
        squares = _linearise(x, y, p, rows)
        weighted_gram(rows, ones, 0.0, normal)
        for k in range(4):
            normal[k, k] *= 1.0 + damping
        cholesky(normal, 4, 5)
        for k in range(4):
            step[k] = normal[k, 4]
        if dot(step, step) < 1e-13 * (squares + 1e-12):
            return p
        solve_upper(normal, 4, step)
        if _linearise(x, y, p + step, rows) < squares:
            p, damping = p + step, 0.2 * damping
        else:
            damping *= 8.0
    return p * np.nan


@jit_short
def weights_at(log_lam: Floats, chosen: Floats) -> Floats:
    """Weights that average the solutions at the chosen log lam, interpolating between grid points."""
    weights = np.zeros(log_lam.size)
    for value in chosen:
        k = 0
        while k < log_lam.size - 1 and log_lam[k + 1] <= value:
            k += 1
        fraction = 0.0
        if k < log_lam.size - 1 and value > log_lam[k]:
            fraction = (value - log_lam[k]) / (log_lam[k + 1] - log_lam[k])
            weights[k + 1] += fraction / chosen.size
        weights[k] += (1.0 - fraction) / chosen.size
    return weights


def select(curves: Curves) -> tuple[Floats, int]:
    log_lam, chi2 = curves.log_lam, curves.chi2
    if chi2.size >= 5 and chi2[-1] - chi2[0] > _LEAST_RISE:
        _, rise, midpoint, steepness = fit_logistic(log_lam, np.log(chi2 + 1e-3))
        if rise > 0 and steepness > 0 and log_lam[0] < midpoint - 2 / steepness < log_lam[-1]:
            return weights_at(log_lam, midpoint - _P / steepness), 0
    return auto.select(curves)[0], Status.KINK_FAILED if chi2.size > 1 else 0
