"""What a noise model is given, what it returns, and what all of them share."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_short
from ..numerics.linalg import significant_basis
from ..numerics.tables import in_errors
from ..transforms.base import Transform

PRECISION = 1e-7  # No value is trusted beyond single precision, relative to itself, ...
RANGE = 1e-13  # ... or beyond this, relative to the largest value.
WHITE_FLOOR = 0.1  # No combination of data is trusted beyond this fraction of the stated errors.
_ROUNDING = 1e-14  # A relative error below this marks an exact value.
_NOISIEST = 0.15  # The fit grants one mode this share of the variance, or it could miss all points at once.
_CHANCE = 3.5  # Chance moves chi2 by so many standard deviations once in 2,000 spectra.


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

    def offsets_in(self, transform: Transform, rest: Floats) -> tuple[Floats, Floats]:
        """Fit the transform's offsets to rows of folded data. Return the amounts, and each term's variance.

        It is a linear least-squares fit, so their posterior is a Gaussian with this mean and this variance.
        """
        inverse = np.linalg.pinv(self.projector @ transform.offsets().T)
        return rest @ self.projector.T @ inverse.T, np.square(inverse).sum(axis=1)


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


def greatest_signals(transform: Transform, level: Floats, error: Floats) -> Floats:
    """Return rows that span all that the data may hold besides noise, in units of the errors.

    They are the signal of the greatest mass that `level` allows at each coarse node, and then the offsets.
    """
    table = transform.survey_table
    masses = transform.greatest_masses(transform.coarse_grid, table, transform.datum_bound(level))
    vectors = in_errors(table, masses, error)
    offsets = transform.offsets()
    return np.vstack([vectors, offsets * (level.max() / error)]) if offsets.size else vectors


def at_most(F: Floats, error: Floats) -> Floats:
    """Return a bound on the true |F|: three errors above the measured one."""
    return np.abs(F) + 3.0 * error


def as_white(transform: Transform, F: Floats, error: Floats) -> Whitened:
    """Whiten folded data by errors that are taken as independent and right."""
    basis, rest = significant_basis(greatest_signals(transform, at_most(F, error), error), F / error, 1.0)
    return Whitened(F, error, basis / error, np.ones(len(basis)), rest=float(rest @ rest), points=F.size)


def greatest_variance(points: int) -> float:
    """Return the most variance that the fit grants one mode, among so many points of unit variance."""
    return max(_NOISIEST * points, 1.0)


def is_conserved(F: Floats, error: Floats) -> bool:
    """Whether all data are one number, but for rounding."""
    return bool(F.max() - F.min() < 1e-3 * error.min())


def is_consistent(squares: float, freedom: int) -> bool:
    """Tell whether chance explains a chi2 (Wilson and Hilferty 1931, Proc. Natl. Acad. Sci. 17, 684)."""
    if freedom < 1:
        return True
    variance = 2 / (9 * freedom)
    return abs((squares / freedom) ** (1 / 3) - 1 + variance) < _CHANCE * math.sqrt(variance)


def capped_whitening(gains: Floats, modes: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Return a projector that caps the variance of the noisiest modes, and the true variance of its rows.

    gains * modes whitens data in units of their errors. A fit would otherwise be free to lie off all points
    at once.
    """
    raised = np.maximum(gains, greatest_variance(gains.size) ** -0.5)
    weights = raised[:, None] * modes
    basis, _ = significant_basis(vectors @ weights.T, np.zeros(gains.size), 1.0)
    noise = basis * (raised / gains)
    variances, rotation = np.linalg.eigh(noise @ noise.T)
    return rotation.T @ basis @ weights, variances
