"""The noise of a detector's pixels: independent, with a variance that grows with the expected signal.

It is taken from a fit, and not from the signal itself: a pixel that is low by chance would count for more,
and faint parts would come out too low.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..numerics.nnls import fit_nonnegative
from ..transforms.base import Transform
from .base import Sample, Whitened, as_white, floored

_FEWEST_COUNTS = 0.5  # Any pixel is expected to have so many, as Poisson's law has a long tail below.
_AS_PRINTED = 0.02  # Errors follow from their own signal if they match it to this, as printed numbers do.
_QUIETEST = 1e-4  # Below this part of the greatest signal, the instrument's table limits a fit.
_PINNED = 0.9  # Above this leverage, a pixel's residual says nothing of its noise.
_NEIGHBOURLY = 3.0  # Noise is correlated if neighbours' residuals agree by so many standard deviations.


class Law(NamedTuple):
    """variance = constant + counting * signal + (relative * signal)^2"""

    constant: float = 0.0
    counting: float = 0.0  # the signal of one count
    relative: float = 0.0

    def variance(self, fit: Floats) -> Floats:
        level = np.maximum(fit, 0.0)
        grown = self.constant + self.counting * level + (self.relative * level) ** 2
        return np.maximum(grown, max(_FEWEST_COUNTS * self.counting**2, 1e-300))


COUNTS = Law(counting=1.0)


def law_behind(signal: Floats, error: Floats) -> Law | None:
    """Return the counting law by which the errors were computed from the signal, if there is one.

    The lowest pixels are left out, since their errors are often patched.
    """
    lit = signal > max(signal.min(), 0.0)
    if np.unique(signal[lit]).size < 4:
        return None
    columns = np.column_stack([np.ones(signal.size), signal])[lit] / np.maximum(error[lit, None], 1e-150) ** 2
    constant, counting = (
        np.linalg.lstsq(columns / (sizes := np.abs(columns).max(axis=0)), np.ones(lit.sum()))[0] / sizes
    )
    # Errors that follow the expected signal miss this by as much as the noise of the lowest pixels.
    follows = np.abs(columns @ [constant, counting] - 1).max() < _AS_PRINTED
    if follows and counting * signal.max() > abs(constant) * _AS_PRINTED:
        return Law(max(constant, 0.0), counting)
    return None


def estimated_law(fit: Floats, squares: Floats, leverage: Floats) -> Law:
    """Return the likeliest law for these squared residuals. A fit takes up the share `leverage` of each."""
    free, top = leverage < _PINNED, np.abs(fit).max()
    if free.sum() < 3 or not top > 0:
        return Law(constant=max(squares.mean(), (_QUIETEST * top) ** 2))
    level, squares = np.maximum(fit[free], 0.0) / top, squares[free] / (1 - leverage[free]) / top**2
    powers, amounts = level[:, None] ** np.arange(3), np.zeros(3)
    variance = (level + 0.01) * (np.mean(squares / (level + 0.01)) + _QUIETEST**2)
    for _ in range(8):  # squares scatter in proportion to their mean
        weights = np.sqrt(1 - leverage[free]) / variance
        fit_nonnegative(powers * weights[:, None], squares * weights, amounts)
        variance = np.sqrt(variance * (powers @ amounts + _QUIETEST**2 + 1e-3 * variance))
    return Law(max(amounts[0], _QUIETEST**2) * top**2, amounts[1] * top, math.sqrt(amounts[2]))


def correlation_factor(residuals: Floats) -> float:
    """Return the factor by which errors must grow where neighbours are correlated, as after rebinning."""
    alike = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))
    if alike > _NEIGHBOURLY / math.sqrt(residuals.size):
        return math.sqrt((1 + alike) / (1 - min(alike, 0.9)))
    return 1.0


def whiten(transform: Transform, sample: Sample) -> Whitened | None:
    """Errors that were vetted are taken as they are. Empty pixels would make them look too large."""
    if not sample.vetted or sample.error is None:
        return None
    return as_white(transform, sample.F, floored(sample.F, sample.error))
