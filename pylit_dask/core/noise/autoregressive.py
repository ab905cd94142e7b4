"""The size and the correlation of the noise, from the part of the data that no spectrum can explain.

The noise, in units of the stated errors, is modelled as an autoregressive process along the data: white,
rough (order 1) or smooth (order 2). The restricted likelihood chooses among them.

For a correlation matrix C, the basis B of all that a spectrum can change and n degrees of freedom outside it,
that likelihood (Patterson and Thompson 1971, Biometrika 58, 545) is

    ln L = -ln det(C) / 2 - ln det(B inverse(C) B') / 2 - n ln(size),

where size^2 is the whitened sum of squares outside the basis, over n.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit, jit_inner, jit_short
from ..numerics.linalg import cholesky, weighted_gram

EVIDENCE_NEEDED = 3.0  # A correlated model must beat white noise by this in ln L, which is odds of 20.
FEWEST_RESIDUALS = 8  # Fewer residuals cannot show a correlation.
_TRUST = 0.2  # Stated errors are expected to be right to about this, in their logarithm.


class Process(NamedTuple):
    order: int  # 0 is white
    length: float  # of the correlation, in mean steps
    size: float  # over the errors
    score: float  # the restricted log-likelihood


@jit_inner
def whitening_filter(positions: Floats, order: int, length: float) -> Floats:
    """Rows (a, b, c) such that a x[t] + b x[t-1] + c x[t-2] is white; `length` counts mean steps."""
    n = positions.size
    rows = np.zeros((n, 3))
    rows[0, 0] = 1.0
    rho = math.exp(-1.0 / length) if order else 0.0
    mean_step = (positions[-1] - positions[0]) / (n - 1)
    for t in range(1, n):
        if order == 2 and t > 1:
            scale = math.sqrt((1 + rho * rho) / (1 - rho * rho) ** 3)
            rows[t, 0], rows[t, 1], rows[t, 2] = scale, -2 * rho * scale, rho * rho * scale
            continue
        steps = (positions[t] - positions[t - 1]) / mean_step
        memory = 2 * rho / (1 + rho * rho) if order == 2 else rho**steps
        scale = 1.0 / math.sqrt(1.0 - memory * memory)
        rows[t, 0], rows[t, 1] = scale, -memory * scale
    return rows


@jit_inner
def _restricted_fit(basis: Floats, rest: Floats, rows: Floats) -> tuple[float, float]:
    """The whitened sum of squares outside the basis, and the determinant terms of the likelihood."""
    r, n = basis.shape
    white = np.empty((r + 1, n))
    for k in range(r + 1):
        x = basis[k] if k < r else rest
        white[k, 0] = x[0]
        white[k, 1] = rows[1, 0] * x[1] + rows[1, 1] * x[0]
        for t in range(n - 2):
            white[k, t + 2] = rows[t + 2, 0] * x[t + 2] + rows[t + 2, 1] * x[t + 1] + rows[t + 2, 2] * x[t]
    gram = np.empty((r + 1, r + 1))
    weighted_gram(white, np.ones(n), 0.0, gram)
    determinants = -cholesky(gram, r + 1, r + 1) + math.log(gram[r, r])
    for t in range(n):
        determinants += math.log(rows[t, 0])
    return float(gram[r, r]) ** 2, determinants


@jit
def fit_process(positions: Floats, basis: Floats, rest: Floats, stated: bool) -> Process:
    """The likeliest process for the part `rest` of the data that lies outside the basis.

    With `stated` errors, sizes near 1 are preferred: that settles a length that the data leave open.
    """
    n = positions.size
    freedom = n - basis.shape[0]
    squares = neighbours = 0.0
    for t in range(n):
        squares += rest[t] * rest[t]
        neighbours += rest[t] * rest[t - 1] if t else 0.0
    size = math.sqrt(squares / freedom)
    white = log_likelihood(size + 1e-300, 0.0, freedom, stated)
    best = Process(order=0, length=0.0, size=size, score=white)
    if freedom < FEWEST_RESIDUALS or size == 0.0 or (neighbours < 0.0 and (not stated or size > 0.8)):
        return best
    # Residuals well below the stated errors are themselves a sign of correlation, so less is asked then.
    best_score = best.score + EVIDENCE_NEEDED * (0.3 if stated and size < 0.7 else 1.0)
    for order in (1, 2):
        length, previous = 0.7, -np.inf
        while length < (30.0 if stated and order == 1 else 0.5) * n:
            squares, determinants = _restricted_fit(basis, rest, whitening_filter(positions, order, length))
            size = math.sqrt(squares / freedom)
            score = log_likelihood(size, determinants, freedom, stated)
            if score > best_score:
                best, best_score = Process(order, length, size, score), score
            if score < previous - 2.0:
                break
            length, previous = (2.0 if order == 1 else 1.6) * length, score
    return best


@jit_short
def log_likelihood(size: float, determinants: float, freedom: int, stated: bool) -> float:
    surprise = 1.5 * math.log(1.0 + (math.log(size) / _TRUST) ** 2) if stated else 0.0
    return determinants - freedom * math.log(size) - surprise


@jit
def _times_factor(positions: Floats, basis: Floats, order: int, length: float) -> Floats:
    (r, n), rows = basis.shape, whitening_filter(positions, order, length)
    product = np.zeros((n + 2, r))
    for t in range(n - 1, -1, -1):
        near = rows[t + 1, 1] if t + 1 < n else 0.0
        far = rows[t + 2, 2] if t + 2 < n else 0.0
        for k in range(r):
            total = basis[k, t] - near * product[t + 1, k] - far * product[t + 2, k]
            product[t, k] = total / rows[t, 0]
    return product


def projected_covariance(positions: Floats, basis: Floats, order: int, length: float) -> Floats:
    """basis @ C @ basis.T, for the covariance C of this process at unit size."""
    product = _times_factor(positions, basis, order, length)
    return product.T @ product
