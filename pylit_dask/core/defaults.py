"""Default models: a table from outside, a flat one, or one from the data's own moments."""

from typing import NamedTuple

import numpy as np

from .flags import HopelessError
from .grid import mass_weights, quantiles, regrid
from .jit import Floats

_WRONG_NORM = 10.0  # a table whose weight is off by more than this factor is taken as a shape only
_UNIT_GRID = np.linspace(0.0, 1.0, 200)
_BULK = np.array([0.995])


class DefaultModel(NamedTuple):
    """With `D`, a table in the user's units of F. With `omega` alone, flat on it. Else automatic."""

    omega: Floats | None = None
    D: Floats | None = None


def _from_moments(grid: Floats, pilot: Floats) -> tuple[Floats, Floats]:
    """A peak with the pilot's mean, a little wider than the pilot, with exponential tails."""
    bulk = np.minimum(grid, quantiles(grid, pilot, _BULK)[0])
    mean = float(pilot @ bulk / pilot.sum())
    width = 1.2 * max(float(np.sqrt(pilot @ (bulk - mean) ** 2 / pilot.sum())), 0.03 * mean)
    low = max(mean - 12 * width, 0.0)
    omega = low + (mean + 12 * width - low) * _UNIT_GRID
    peak = np.cosh(0.9 * (omega - mean) / width) ** -2
    image = np.cosh(np.minimum(0.9 * (omega + mean) / width, 100.0)) ** -2
    return omega, (peak + image) / (1 + np.exp(-omega))


def tabulate_default(model: DefaultModel, scale: float, grid: Floats, pilot: Floats) -> tuple[Floats, Floats]:
    """omega and D in scaled units. `pilot` holds the masses of a rough solution on `grid`."""
    if model.omega is None:
        omega, D = _from_moments(grid, pilot)
    elif model.D is None:
        omega, D = model.omega[-1] * _UNIT_GRID, np.ones(_UNIT_GRID.size)
    else:
        omega, D = model.omega, model.D / scale
    ratio = float(D @ mass_weights(omega)) / float(pilot.sum())
    if not 0 < ratio < np.inf:
        raise HopelessError("the default model has no weight")
    if model.D is None or not 1 / _WRONG_NORM < ratio < _WRONG_NORM:
        D = D / ratio
    return omega, D


def default_on_grid(table: tuple[Floats, Floats], grid: Floats, weights: Floats) -> Floats:
    """The masses of a tabulated default model."""
    return regrid(table[0], table[1], grid, 0.0) * weights
