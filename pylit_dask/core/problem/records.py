"""What is measured of one spectrum, and the problem that is made of it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..noise.base import Whitened
from ..transforms.base import Transform
from ..transforms.domain import MOMENT_ORDERS, Domain, moment_table

RULE_ORDERS = np.isin(MOMENT_ORDERS, (0, 1))  # the moments that sum rules may fix


class Measurement(NamedTuple):
    """The data of one spectrum, in the user's units of F."""

    F: Floats | None = None
    error: Floats | None = None
    covariance: Floats | None = None
    bins: Floats | None = None
    sign: Floats | None = None
    norm: float = math.nan  # sum rules; NaN where there is none
    first_moment: float = math.nan
    norm_error: float = 0.0  # relative; 0 for an exact sum rule
    vetted: bool = False  # see `Sample`


class Problem(NamedTuple):
    """The whitened linear problem: chi2 = |response @ masses - y|^2 + rest, on the spectrum's own grid.

    docs/method/index.md defines the terms.
    """

    transform: Transform
    scale: float  # by which F was divided
    F: Floats  # all data, unscaled
    error: Floats  # likewise; as stated, or as estimated
    noise: Whitened
    projector: Floats  # y = projector @ (folded data) + rule_projector @ (norm, first moment)
    rule_projector: Floats
    y: Floats
    noise_factor: Floats  # the noise in y is this matrix times white noise
    rest: float
    grid: Floats
    weights: Floats  # masses over S
    response: Floats
    mass_bound: Floats  # the greatest mass that the data allow at each node
    pilot: Floats  # masses of a rough solution
    mode_density: float  # the most modes that a factor of e in lam adds to a fit, and at least 1
    default: Floats  # masses of the default model
    default_table: tuple[Floats, Floats]  # omega and D as finely as they were given

    @property
    def domain(self) -> Domain:
        return self.transform.domain

    def whitening(self) -> Floats:
        """Return a matrix that makes the noise in y exactly white."""
        return np.linalg.inv(np.linalg.cholesky(self.noise_factor @ self.noise_factor.T))

    def in_true_noise(self) -> tuple[Floats, Floats]:
        """Return the response and y without the extra weight that the fit gives to the noisiest modes."""
        if self.noise.variance.max() <= 1:
            return self.response, self.y
        variances, modes = np.linalg.eigh(self.noise_factor @ self.noise_factor.T)
        whitening = (modes / np.sqrt(np.maximum(variances, 1.0))).T
        return whitening @ self.response, whitening @ self.y

    def fitted_offsets(self, folded_fit: Floats) -> Floats:
        """The amount of each of the transform's offsets that best makes up the rest of the data."""
        noise = self.noise
        amounts: Any = np.linalg.lstsq(
            noise.projector @ self.transform.offsets().T, noise.projector @ (noise.F - folded_fit)
        )[0]
        return amounts

    def rule_response(self, omega: Floats) -> Floats:
        """What the sum rules add to the response of unit masses at these frequencies."""
        return self.rule_projector @ moment_table(self.domain, omega)[RULE_ORDERS]

    def response_at(self, omega: Floats) -> Floats:
        return self.projector @ self.transform.table(omega).T + self.rule_response(omega)
