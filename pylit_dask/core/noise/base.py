"""What a noise model is given, what it returns, and what all of them share."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_short
from ..numerics.linalg import significant_basis
from ..transforms.base import Transform

PRECISION = 1e-7  # no value is trusted beyond this, relative to itself ...
RANGE = 1e-13  # ... or to the largest value
WHITE_FLOOR = 0.1  # no combination of data is trusted beyond this fraction of the stated errors
_ROUNDING = 1e-14  # a relative error below it means an exact value
_NOISIEST = 0.15  # greatest share of the total variance that one mode is granted in the fit
_CHANCE = 3.5  # standard deviations of chi2 that chance may explain: once in 2,000 spectra


class Sample(NamedTuple):
    """The data of one spectrum over their scale, with whatever is known of their noise."""

    F: Floats
    error: Floats | None = None
    covariance: Floats | None = None
    deviations: Floats | None = None  # (bin, datum): deviations.T @ deviations is the covariance
    samples: float = math.inf  # independent ones among those bins
    vetted: bool = False  # whether `error` was already checked against the residuals


class Whitened(NamedTuple):
    F: Floats  # folded
    error: Floats  # of the folded values
    projector: Floats  # (rank, folded datum): projector @ F has independent noise ...
    variance: Floats  # ... of this variance, which is 1 but for a few strongly correlated modes
    rest: float  # chi2 of all that the projector leaves out
    points: int  # number of independent data
    size: float = 1.0  # of the noise found, over the stated errors
    length: float = 0.0  # of its correlation, along the transform's positions
    notes: int = 0

    def noting(self, notes: int) -> "Whitened":
        return self._replace(notes=self.notes | notes)


# Gives None for a sample that it has nothing to say about.
NoiseModel = Callable[[Transform, Sample], Whitened | None]


@jit_short
def floored(F: Floats, error: Floats) -> Floats:
    """Errors within reach of floating point. An exact value gets a hundredth of the least error."""
    least = np.inf
    for t in range(F.size):
        if error[t] > _ROUNDING * abs(F[t]):
            least = min(least, error[t])
    out = np.empty(F.size)
    for t in range(F.size):
        stated = 0.01 * least if error[t] <= _ROUNDING * abs(F[t]) and least < np.inf else error[t]
        out[t] = max(stated, PRECISION * abs(F[t]), RANGE)
    return out


def admissible(transform: Transform, level: Floats, error: Floats) -> Floats:
    """The survey's masses at the most that data of this size allow, then the offsets; over the errors."""
    table = transform.survey_table
    masses = transform.greatest_masses(transform.survey, table, transform.ceiling(level))
    vectors = table * masses[:, None]
    vectors /= error
    offsets = transform.offsets()
    return np.vstack([vectors, offsets * (level.max() / error)]) if offsets.size else vectors


def at_most(F: Floats, error: Floats) -> Floats:
    return np.abs(F) + 3.0 * error


def greatest_variance(points: int) -> float:
    """What the fit grants one mode of the noise, among so many points of unit variance."""
    return max(_NOISIEST * points, 1.0)


def is_conserved(F: Floats, error: Floats) -> bool:
    """Whether all data are one number, but for rounding."""
    return bool(F.max() - F.min() < 1e-3 * error.min())


def is_consistent(squares: float, freedom: int) -> bool:
    """Whether chance explains a chi2, by Wilson and Hilferty's approximation."""
    if freedom < 1:
        return True
    variance = 2 / (9 * freedom)
    return abs((squares / freedom) ** (1 / 3) - 1 + variance) < _CHANCE * math.sqrt(variance)


def tempered(gains: Floats, modes: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """A projector that weights the noisiest modes above their due, and the variance of its rows.

    gains * modes whitens data in units of their errors. A fit would otherwise be free to lie off all
    points at once.
    """
    raised = np.maximum(gains, greatest_variance(gains.size) ** -0.5)
    weights = raised[:, None] * modes
    basis, _ = significant_basis(vectors @ weights.T, np.zeros(gains.size), 1.0)
    noise = basis * (raised / gains)
    variances, rotation = np.linalg.eigh(noise @ noise.T)
    return rotation.T @ basis @ weights, variances
