"""Whiten data by their errors, and by the size and correlation that the residuals show."""

import math
from typing import NamedTuple

import numpy as np

from ..flags import NoiseNote
from ..numerics.jit import Floats, jit
from ..numerics.linalg import dot, significant_basis
from ..transforms.base import Transform
from .autoregressive import Process, fit_process, projected_covariance, whitening_filter
from .base import (
    PRECISION,
    RANGE,
    WHITE_FLOOR,
    Whitened,
    admissible,
    at_most,
    greatest_variance,
    is_conserved,
    is_consistent,
)

_FEWEST_TO_SHRINK = 4  # degrees of freedom below which small residuals are luck
_FEWEST_TO_DOUBT = 16  # and those from which white noise can be told from a random walk
# Noise found over noise stated, beyond which it is noted. Correlated noise hides its size, hence the room.
_CORRELATED_SMALL, _CORRELATED_LARGE = 0.3, 2.0


class _Examined(NamedTuple):
    basis: Floats  # of all that a spectrum can change, in units of the errors
    squares: float  # chi2 outside it
    floored: bool  # whether the errors were raised to the limits of floating point
    process: Process
    covariance: Floats  # of that process, in the basis


@jit
def _examine(positions: Floats, vectors: Floats, F: Floats, error: Floats, stated: bool) -> _Examined:
    basis, rest = significant_basis(vectors, F / error, 1.0)
    freedom, squares = F.size - len(basis), dot(rest, rest)
    floored = np.sum(error <= 1.001 * np.maximum(RANGE, PRECISION * np.abs(F))) > 0.1 * F.size
    process = Process(order=0, length=0.0, size=math.sqrt(squares / freedom) if freedom else 1.0, score=0.0)
    if stated and freedom and is_conserved(F, error):
        process = Process(order=1, length=1e4 * F.size, size=1.0, score=0.0)  # all data err alike
    elif freedom and not floored:
        white, process = process, fit_process(positions, basis, rest, stated)
        # Trust in the stated errors may settle how long a correlation is, but must not invent one.
        if stated and process.order and freedom >= _FEWEST_TO_DOUBT and white.size < _CORRELATED_SMALL:
            process = process if fit_process(positions, basis, rest, not stated).order else white
    order, length, size, _ = process
    covariance = size**2 * projected_covariance(basis, whitening_filter(positions, order, length))
    if stated:  # variance that the errors state and the residuals lack may be too smooth to show in them
        smooth = projected_covariance(basis, whitening_filter(positions, max(order, 1), 0.5 * F.size))
        covariance += max(1 - size**2, 0.0) * smooth + WHITE_FLOOR**2 * np.eye(len(basis))
    return _Examined(basis, squares, bool(floored), process, covariance)


def whiten_by_residuals(transform: Transform, F: Floats, error: Floats, stated: bool) -> Whitened:
    """`F` and `error` are folded. `stated` errors came with the data; others were estimated from them."""
    found = _examine(transform.positions, admissible(transform, at_most(F, error), error), F, error, stated)
    (rank, n), (order, length, size, _) = found.basis.shape, found.process
    freedom = n - rank
    may_shrink = stated and freedom >= _FEWEST_TO_SHRINK and not found.floored
    if order == 0 and (is_consistent(found.squares, freedom) or (size < 1 and not may_shrink)):
        return Whitened(
            F, error, projector=found.basis / error, variance=np.ones(rank), rest=found.squares, points=n
        )
    notes = NoiseNote.CORRELATED if order else 0
    if stated and size > (_CORRELATED_LARGE if order else 1.0):
        notes |= NoiseNote.TOO_SMALL
    elif stated and size < (_CORRELATED_SMALL if order else 1.0):
        notes |= NoiseNote.TOO_LARGE
    variances, modes = np.linalg.eigh(found.covariance)
    variances = np.maximum(variances, 1e-12 * variances[-1])
    # The noisiest modes get more weight than is their due, so that the fit stays within the errors.
    used = np.minimum(variances, max(size, 1.0) ** 2 * greatest_variance(n))
    return Whitened(
        F,
        error,
        projector=(modes / np.sqrt(used)).T @ found.basis / error,
        variance=variances / used,
        rest=freedom,
        points=n,
        size=size,
        length=length * np.ptp(transform.positions) / (n - 1),
        notes=notes,
    )
