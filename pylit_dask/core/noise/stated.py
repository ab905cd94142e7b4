"""Errors without a covariance: taken as stated, unless the residuals contradict them."""

import numpy as np

from ..arrays import Floats
from ..flags import NoiseNote
from ..transforms.base import Transform
from .base import Sample, Whitened, floored
from .closed_path import whiten_by_law
from .residuals import whiten_by_residuals

_COPIES = 0.3  # Images whose mean square difference, in their errors, is below this may be copies.
_ALIKE = 2.0  # Two estimates of the noise agree if they lie within this factor.


def whiten(transform: Transform, sample: Sample) -> Whitened | None:
    """Whiten by the errors. How far mirror images differ tells whether they are independent, or copies."""
    if sample.error is None:
        return None
    (a, b), paired, error = transform.folding, transform.folding.paired, floored(sample.F, sample.error)
    variance = error[a] ** 2 + error[b] ** 2
    squares, pairs = float(np.sum((sample.F[a] - sample.F[b]) ** 2 / variance)), int(paired.sum())
    share = error[b] ** 2 / variance
    F = share * sample.F[a] + (1 - share) * sample.F[b]
    if squares > 0:
        white = whiten_by_residuals(transform, F, error[a] * np.where(paired, share**0.5, 1), stated=True)
        # Independent halves with errors that are too large differ as little as the residuals scatter.
        ratio = (squares / pairs) ** 0.5 / white.size
        if squares >= _COPIES * pairs or (white.notes == NoiseNote.TOO_LARGE and 1 / _ALIKE < ratio < _ALIKE):
            rest = white.rest + (squares if white.size == 1.0 else pairs)
            return white._replace(rest=rest, points=white.points + pairs)
    white = _of_single_data(transform, F, share * error[a] + (1 - share) * error[b])
    return white.noting(NoiseNote.MIRRORED if pairs else 0)


def _of_single_data(transform: Transform, F: Floats, error: Floats) -> Whitened:
    """Around a closed path images are copies, and the noise is too smooth to look white."""
    white = whiten_by_residuals(transform, F, error, stated=True)
    return (whiten_by_law(transform, F, error, stated=True) or white) if white.notes else white
