"""Errors without a covariance: taken as stated, unless the residuals contradict them."""

import numpy as np

from ..flags import NoiseNote
from ..numerics.jit import Floats, Integers, jit
from ..transforms.base import Transform
from .base import Sample, Whitened, floored
from .closed_path import whiten_by_law
from .residuals import whiten_by_residuals

_COPIES = 0.3  # mean square difference of images, in their errors, below which they are not independent


@jit
def _fold(
    F: Floats, error: Floats, first: Integers, second: Integers
) -> tuple[Floats, Floats, float, int, bool]:
    """Fold data that come with errors but no covariance.

    How far the halves differ tells how independent they are. Returns the folded data and errors, the
    chi2 and count of the differences that are independent data, and whether the halves are copies.
    """
    squares, pairs = 0.0, 0
    for k in range(first.size):
        a, b = first[k], second[k]
        if a != b:
            squares += (F[a] - F[b]) ** 2 / (error[a] ** 2 + error[b] ** 2)
            pairs += 1
    copies = pairs > 0 and squares < _COPIES * pairs
    folded, folded_error = np.empty(first.size), np.empty(first.size)
    for k in range(first.size):
        a, b = first[k], second[k]
        share = error[b] ** 2 / (error[a] ** 2 + error[b] ** 2)
        folded[k] = share * F[a] + (1.0 - share) * F[b]
        if copies or a == b:
            folded_error[k] = share * error[a] + (1.0 - share) * error[b]
        else:
            folded_error[k] = error[a] * share**0.5
    if copies:
        return folded, folded_error, 0.0, 0, True
    return folded, folded_error, squares, pairs, False


def whiten(transform: Transform, sample: Sample) -> Whitened | None:
    if sample.error is None:
        return None
    F, error, squares, pairs, copies = _fold(sample.F, floored(sample.F, sample.error), *transform.folding)
    white = whiten_by_residuals(transform, F, error, stated=True)
    # Around a closed path images are copies, and the noise is too smooth to look white.
    if white.notes and not pairs:
        white = whiten_by_law(transform, F, error, stated=True) or white
    white = white.noting(NoiseNote.MIRRORED if copies else 0)
    as_stated = white.size == 1.0
    return white._replace(rest=white.rest + (squares if as_stated else pairs), points=white.points + pairs)
