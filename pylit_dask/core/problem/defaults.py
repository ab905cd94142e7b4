"""Default models: a table from outside, a flat one, or one from the data's own moments."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..flags import HopelessError
from ..numerics.grid import quantile
from ..transforms.domain import Domain, images, mass_weights, own_shares

_WRONG_NORM = 10.0  # A table whose weight is off by more than this factor is taken as a shape only.
_BULK = 0.995  # Beyond this quantile the pilot's weight is noise, and would distort its moments.
_WIDER, _NARROWEST = 1.2, 0.03  # The automatic model is wider than the pilot, and than 3 % of its mean.
_LEAST_SHARE = 1e-6  # This limits how far a table of S at negative omega is magnified into masses.
_UNIT_GRID = np.linspace(0.0, 1.0, 200)


class DefaultModel(NamedTuple):
    """The default model: a table `D` in the user's units, flat if only `omega` is given, else automatic."""

    omega: Floats | None = None
    D: Floats | None = None


def _from_moments(domain: Domain, grid: Floats, pilot: Floats) -> tuple[Floats, Floats]:
    """A peak with the pilot's mean, a little wider than the pilot, with exponential tails."""
    bulk = np.minimum(grid, quantile(grid, pilot, _BULK))
    bulk = np.maximum(bulk, quantile(grid, pilot, 1 - _BULK) if domain.two_sided else 0.0)
    mean = pilot @ bulk / pilot.sum()
    width = _WIDER * max(math.sqrt(pilot @ (bulk - mean) ** 2 / pilot.sum()), _NARROWEST * abs(mean))
    low = mean - 12 * width if domain.two_sided else max(mean - 12 * width, 0.0)
    omega = low + (mean + 12 * width - low) * _UNIT_GRID

    def peak(center: float) -> Floats:
        return 1 / np.cosh(np.minimum(np.abs(omega - center) * (0.9 / width), 100.0)) ** 2

    return omega, (peak(mean) + peak(-mean)) / (1 + images(domain, omega)) if domain.mirrored else peak(mean)


def _scaled(domain: Domain, omega: Floats, D: Floats, scale: float, pilot: Floats) -> Floats:
    """Divide D by the scale of F. If that is 0 or leaves its weight far off, give it the pilot's weight."""
    if not 0 < (fitting := D @ mass_weights(domain, omega) / pilot.sum()) < math.inf:
        raise HopelessError("the default model has no weight")
    return D / (scale if scale / _WRONG_NORM < fitting < scale * _WRONG_NORM else fitting)


def tabulate_default(
    domain: Domain, model: DefaultModel, scale: float, grid: Floats, pilot: Floats
) -> tuple[Floats, Floats]:
    """omega and D in scaled units. `pilot` holds the masses of a rough solution on `grid`."""
    if model.omega is None:
        omega, D = _from_moments(domain, grid, pilot)
    elif model.D is None:
        low = model.omega[0] if domain.two_sided else 0.0
        omega, D = low + (model.omega[-1] - low) * _UNIT_GRID, np.ones(_UNIT_GRID.size)
    elif domain.two_sided:
        omega, D = model.omega, model.D / np.maximum(own_shares(domain, model.omega), _LEAST_SHARE)
    elif model.omega[0] < 0:  # these data turned out to have no use for the negative side
        omega = np.append(0.0, model.omega[model.omega > 0])
        D = np.interp(omega, model.omega, model.D)
    else:
        omega, D = model.omega, model.D
    return omega, _scaled(domain, omega, D, 0.0 if model.D is None else scale, pilot)
