"""What the rest of `core` needs to know of the way in which a spectrum becomes data."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..numerics.tables import greatest_masses
from .domain import Domain

Projection = Callable[[np.ndarray], np.ndarray]  # a linear map of rows of folded data
DampedTable = Callable[[Floats, Floats], Floats]  # from energies and widths to such a row for each pole


class Folding(NamedTuple):
    """Data that are images of each other are folded into one."""

    first: Integers  # index of each folded point in the data
    second: Integers  # index of its image; the same index where there is none

    @classmethod
    def none(cls, count: int) -> "Folding":
        return cls(np.arange(count), np.arange(count))

    @property
    def paired(self) -> np.ndarray:
        return self.first != self.second

    def mean(self, values: Floats) -> Floats:
        """Average the images along the last axis."""
        return 0.5 * (values[..., self.first] + values[..., self.second])

    def unfold(self, folded: Floats) -> Floats:
        values = np.empty(self.first.size + np.count_nonzero(self.paired))
        values[self.first] = values[self.second] = folded
        return values


class Transform(ABC):
    """Data = masses @ table(omega). One object serves all spectra that were measured at the same points.

    Frequencies are in a unit of the transform's choice, and a unit mass gives data of order 1 at most.
    """

    domain: Domain
    folding: Folding
    positions: Floats  # of the folded data, ascending: noise may be correlated along them
    coarse_grid: Floats  # every frequency that the data can tell apart, coarsely

    has_paths = False  # whether the data may be averages around a closed path
    hidden = 0.0  # a peak at omega = 0 that is narrower than this passes for one of the offsets

    @abstractmethod
    def table(self, omega: Floats) -> Floats:
        """(omega, folded datum): the data that a unit mass gives."""

    @cached_property
    def survey_table(self) -> Floats:
        """The table on `coarse_grid`."""
        return self.table(self.coarse_grid)

    @cached_property
    def coarse_default(self) -> Floats:
        """Masses on `coarse_grid` that assume nothing."""
        return np.full(self.coarse_grid.size, 1 / self.coarse_grid.size)

    def first_guess(self, mass_bound: Floats) -> Floats:
        """Return the pilot's default model: `coarse_default` times the mass bound."""
        return self.coarse_default * mass_bound

    def greatest_masses(self, omega: Floats, table: Floats, upper: Floats) -> Floats:
        """Return the greatest mass at each frequency for which no datum exceeds `upper`."""
        return greatest_masses(table, upper)

    def scale(self, F: Floats) -> float:
        """About the whole mass of a spectrum with these data, which are not folded."""
        return float(np.abs(F).max())

    def magnitude(self, F: Floats) -> Floats:
        """The size of each folded datum, with which its noise may grow."""
        return F

    def noise_laws(self, magnitude: Floats, fit: Floats) -> Floats:
        """(law, folded datum): how errors may vary: as F does, as its root like counts, or not at all."""
        return np.array([magnitude, np.sqrt(magnitude), np.ones(magnitude.size)])

    def datum_bound(self, F: Floats) -> Floats:
        """The most that one mass can add to each folded datum: infinite where others could cancel it."""
        return F

    def offsets(self) -> Floats:
        """(term, folded datum): what the data may hold besides a spectrum, in any amount."""
        return np.empty((0, self.positions.size))

    def detail(self) -> Floats:
        """How much each folded datum differs from its neighbours, if some must be averaged."""
        return np.ones(self.positions.size)

    def path_noise(self, masses: Floats) -> Floats:
        """(mode, folded datum): the independent parts of the noise of an average around a closed path.

        `masses` lie on `coarse_grid`. The rows are right up to one common factor.
        """
        raise NotImplementedError("only for a transform that `has_paths`")

    def damped(self, project: Projection) -> DampedTable | None:
        """Return what gives the projected data of poles with a width, if they can have one; see damped.py."""
        return None

    def gaussians(self, center: Floats, width: Floats) -> Floats | None:
        """(kernel, folded datum) for Gaussian kernels of unit mass, if there is a closed form."""
        return None

    def boxes(self, center: Floats, width: Floats) -> Floats | None:
        """Return the table (kernel, folded datum) of uniform kernels of unit mass, or None if unknown."""
        return None
