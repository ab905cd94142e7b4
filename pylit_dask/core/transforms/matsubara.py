"""Data at Matsubara frequencies, in units of 1 / beta.

Complex data are one real vector: the real parts, then the imaginary ones times the sign of omega_n. A
datum at -omega_n is then the image of that at omega_n.
"""

from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compilation.jit import jit
from ..numerics.statistics import median
from .base import DampedTable, Folding, Projection, Transform
from .coarse_grid import SLOWEST, fading_masses, sinh_grid
from .domain import Domain

_BEYOND = 30.0  # A mass at so many times the last frequency adds only a constant and a slope.
_LEVEL = 1.1  # omega_n Im F has levelled off where twice the frequency raises it by less than this factor.
_NOISY = 0.9  # omega_n Im F only rises. Where it falls to this part of its height, it is mostly noise.
_KNEES, _POWERS = 12, (-2, -1, 1, 2, 3)  # of the laws of the noise
_TAIL = 10  # Beyond so many frequencies, noise may swamp omega_n times the data.


class Parts(NamedTuple):
    """Which frequency each entry of the real vector belongs to, and what it is there: 1, i or -i."""

    place: Integers
    unit: np.ndarray

    @classmethod
    def of(cls, omega_n: Floats, real: bool = True, imaginary: bool = True) -> "Parts":
        reals, imaginaries = np.flatnonzero(np.full(omega_n.size, real)), np.flatnonzero(imaginary * omega_n)
        return cls(
            np.append(reals, imaginaries), np.append(np.ones(reals.size), 1j * np.sign(omega_n[imaginaries]))
        )

    def values(self, data: np.ndarray) -> Floats:
        return np.ascontiguousarray((data[..., self.place] * self.unit.conj()).real)

    def errors(self, error: np.ndarray) -> Floats:
        """A real error is that of each part."""
        return np.abs(self.values(error)) if np.iscomplexobj(error) else error[..., self.place]

    def covariance(self, covariance: Floats) -> Floats:
        """The given one is that of each part."""
        return covariance[np.ix_(self.place, self.place)] * np.outer(self.unit, self.unit.conj()).real

    def joined(self, vector: Floats, count: int) -> np.ndarray:
        data = np.zeros(count, complex)
        np.add.at(data, self.place, vector * self.unit)
        return data

    def joined_errors(self, vector: Floats, count: int) -> np.ndarray:
        error = self.joined(vector, count)
        return error.real + 1j * np.abs(error.imag)

    def place_of(self, k: int) -> int | None:
        return int(self.place[k])


def reach_of(omega_n: Floats, F: np.ndarray) -> float:
    """Estimate how far a spectrum of fermions reaches, from where omega_n Im F levels off at its weight."""
    order = np.abs(omega_n).argsort()
    size, tail = np.abs(omega_n[order]), np.abs(omega_n * F.imag)[order]
    levelled = tail.take(size.searchsorted(2 * size), mode="clip") < _LEVEL * tail
    return float(2 * size[levelled.argmax()])


@jit
def _cauchy_table(
    omega: Floats, width: Floats, factors: Floats, omega_n: Floats, real: Floats, imaginary: Floats
) -> Floats:
    """Each row's factor times 1 / (omega - i (omega_n + width)), with each column's share of either part."""
    table = np.empty((omega.size, omega_n.size))
    for i in range(omega.size):
        x, damping, factor = omega[i], width[i], factors[i]
        for n in range(omega_n.size):
            y = omega_n[n] + damping
            table[i, n] = factor * (real[n] * x + imaginary[n] * y) / (x * x + y * y)
    return table


@lru_cache(4)
def _laws_with_knees(frequencies: bytes) -> tuple[Floats, Floats]:
    """Return the knees, and those laws of `Matsubara.noise_laws` that the frequencies alone decide."""
    omega_n = np.frombuffer(frequencies)
    knees = np.geomspace(2 * np.pi, max(omega_n.max(), 4 * np.pi), _KNEES)
    bases = 1 + (omega_n / knees[:, None]) ** 2
    laws = {power: bases ** (power / 2) for power in _POWERS}
    lower, upper = np.triu_indices(_KNEES, 2)
    return knees, np.vstack(
        [*laws.values(), *(laws[power][lower] / laws[power][upper] for power in _POWERS[-2:])]
    )


class Matsubara(Transform):
    """A unit mass gives 1 / (i omega_n - omega), and for bosons that times -tanh(omega / 2)."""

    def __init__(
        self, omega_n: Floats, parts: Parts, domain: Domain, fermions: bool, constant: bool = False
    ) -> None:
        """`constant` says that the real part holds an unknown one."""
        self.domain, self._fermions, self._constant = domain, fermions, constant
        self._reach = float(np.abs(omega_n).max())
        size, imaginary = np.abs(omega_n[parts.place]), parts.unit.imag != 0
        keys = np.round(size / np.pi) + imaginary * (size.max() + 1)
        first = np.unique(keys, return_index=True)[1]
        self.folding = Folding(first, keys.size - 1 - np.unique(keys[::-1], return_index=True)[1])
        self._size, self._imaginary = size[first], imaginary[first]
        kept = (self._imaginary == fermions) | (not domain.mirrored)  # an image cancels one part
        self._shares = 1.0 * (kept & ~self._imaginary), 1.0 * (kept & self._imaginary)
        self.positions = np.arange(float(first.size))
        top = _BEYOND * size.max()
        self.coarse_grid = sinh_grid(-top if domain.two_sided else 0.0, top, SLOWEST * np.pi)

    def reaching(self, reach: float) -> "Matsubara":
        """Return a copy, with the same tables, for a spectrum with little weight beyond `reach`."""
        other = copy(self)
        other.survey_table, other._reach = self.survey_table, min(reach, self._reach)
        return other

    def table(self, omega: Floats, width: Floats | None = None) -> Floats:
        """A `width` moves each mass below the real axis; see damped.py."""
        omega, width = np.where(omega == 0, 1e-30, omega), np.zeros(omega.size) if width is None else width
        # The mass of bosons is S (1 + exp(-omega)) on each side, so that an image doubles the other part.
        factors = (
            np.full(omega.size, -1.0) if self._fermions else np.tanh(0.5 * omega) * (1 + self.domain.mirrored)
        )
        return _cauchy_table(omega, width, factors, self._size, *self._shares)

    def damped(self, project: Projection) -> DampedTable | None:
        if self.domain.thermal:
            return None
        return lambda energy, width: project(self.table(energy, width))

    @property
    def coarse_default(self) -> Floats:
        """Masses that fade as the fourth power, since the data allow more mass the further out it lies."""
        masses = fading_masses(self.coarse_grid, 1 / self._reach) ** 2
        return masses / masses.sum()

    def scale(self, F: Floats) -> float:
        F = self.folding.mean(F)
        if not self._fermions:  # F(tau = 0), as far as these frequencies go
            return float(abs(np.where(self._size > 0, 2 * F, F)[~self._imaginary].sum()))
        tail = -(self._size * F)[self._imaginary]
        noisy = tail < _NOISY * np.maximum.accumulate(tail)
        tail = tail[: max(int(noisy.argmax()), _TAIL)] if noisy.any() else tail
        return float(max(tail[:_TAIL].max(), median(tail[tail.size // 2 :]), 0.0))

    def magnitude(self, F: Floats) -> Floats:
        order = np.round(self._size / np.pi).astype(int)
        return np.sqrt(np.bincount(order, F**2))[order]

    def noise_laws(self, magnitude: Floats, fit: Floats) -> Floats:
        """Dyson's equation multiplies noise by omega_n squared from G to Sigma, and by G squared back.

        So the errors may also be (1 + (omega_n / knee)^2)^(power / 2), for any knee among the frequencies.
        They may level off again at a second knee, as those of improved estimators do.
        Near a Mott pole 1 / G^2 is (omega_n + |Im Sigma|)^2, and the knee is where the two terms are equal.
        """
        knees, fixed = _laws_with_knees(self._size.tobytes())
        laws = [fixed]
        if self._constant and self._imaginary.any():
            sigma = np.abs(fit[self._imaginary]) + 1e-30
            here, at_knees = (np.interp(at, self._size[self._imaginary], sigma) for at in (self._size, knees))
            laws.append((self._size / knees[:, None] + here / at_knees[:, None]) ** 2)
        return np.vstack([super().noise_laws(magnitude, fit), magnitude**2, *laws])

    def datum_bound(self, F: Floats) -> Floats:
        return np.where(self._imaginary == self._fermions, F, np.inf)

    def offsets(self) -> Floats:
        if self._constant and not self._imaginary.all():
            return np.array([~self._imaginary], float)
        return super().offsets()

    def detail(self) -> Floats:
        return 1 / (1 + self._size)
