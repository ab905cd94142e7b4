"""Whiten data by their errors, and by the size and correlation that the residuals show."""

import math

import numpy as np

from ..arrays import Floats
from ..flags import NoiseNote
from ..numerics.linalg import significant_basis
from ..transforms.base import Transform
from .autoregressive import Process, fit_process, projected_covariance
from .base import (
    PRECISION,
    RANGE,
    WHITE_FLOOR,
    Whitened,
    at_most,
    greatest_signals,
    greatest_variance,
    is_conserved,
    is_consistent,
)

_FEWEST_TO_SHRINK = 4  # With fewer degrees of freedom, small residuals may be luck.
_FEWEST_TO_DOUBT = 16  # With fewer, white noise cannot be told from a random walk.
# Noise found over noise stated, beyond which it is noted. Correlated noise hides its size, hence the room.
_CORRELATED_SMALL, _CORRELATED_LARGE = 0.3, 2.0


def _process(positions: Floats, basis: Floats, rest: Floats, stated: bool) -> Process:
    """Find the process of the noise, from the `rest` of the data outside all that a spectrum can change."""
    found, freedom = fit_process(positions, basis, rest, stated), rest.size - len(basis)
    white = _white(rest, freedom)
    # Trust in the stated errors may settle how long a correlation is, but must not invent one.
    if stated and found.order and freedom >= _FEWEST_TO_DOUBT and white.size < _CORRELATED_SMALL:
        return found if fit_process(positions, basis, rest, False).order else white
    return found


def _white(rest: Floats, freedom: int) -> Process:
    return Process(order=0, length=0.0, size=math.sqrt(rest @ rest / freedom) if freedom else 1.0, score=0.0)


def _covariance(positions: Floats, basis: Floats, process: Process, stated: bool) -> Floats:
    """Return the covariance of the process in the basis."""
    covariance = process.size**2 * projected_covariance(positions, basis, process.order, process.length)
    if stated:  # variance that the errors state and the residuals lack may be too smooth to show in them
        smooth = projected_covariance(positions, basis, max(process.order, 1), 0.5 * positions.size)
        covariance += max(1 - process.size**2, 0.0) * smooth + WHITE_FLOOR**2 * np.eye(len(basis))
    return covariance


def whiten_by_residuals(transform: Transform, F: Floats, error: Floats, stated: bool) -> Whitened:
    """`F` and `error` are folded. `stated` errors came with the data; others were estimated from them."""
    basis, rest = significant_basis(greatest_signals(transform, at_most(F, error), error), F / error, 1.0)
    (rank, n), squares = basis.shape, float(rest @ rest)
    freedom = n - rank
    floored = np.count_nonzero(error <= 1.001 * np.maximum(RANGE, PRECISION * np.abs(F))) > 0.1 * n
    if stated and freedom and is_conserved(F, error):
        process = Process(order=1, length=1e4 * n, size=1.0, score=0.0)  # all data err alike
    elif freedom and not floored:
        process = _process(transform.positions, basis, rest, stated)
    else:
        process = _white(rest, freedom)
    order, length, size, _ = process
    may_shrink = stated and freedom >= _FEWEST_TO_SHRINK and not floored
    if order == 0 and (is_consistent(squares, freedom) or (size < 1 and not may_shrink)):
        return Whitened(F, error, projector=basis / error, variance=np.ones(rank), rest=squares, points=n)
    notes = NoiseNote.CORRELATED if order else 0
    if stated and size > (_CORRELATED_LARGE if order else 1.0):
        notes |= NoiseNote.TOO_SMALL
    elif stated and size < (_CORRELATED_SMALL if order else 1.0):
        notes |= NoiseNote.TOO_LARGE
    variances, modes = np.linalg.eigh(_covariance(transform.positions, basis, process, stated))
    variances = np.maximum(variances, 1e-12 * variances[-1])
    # The noisiest modes get more weight than is their due, so that the fit stays within the errors.
    used = np.minimum(variances, max(size, 1.0) ** 2 * greatest_variance(n))
    return Whitened(
        F,
        error,
        projector=(modes / np.sqrt(used)).T @ basis / error,
        variance=variances / used,
        rest=freedom,
        points=n,
        size=size,
        length=length * np.ptp(transform.positions) / (n - 1),
        notes=notes,
    )
