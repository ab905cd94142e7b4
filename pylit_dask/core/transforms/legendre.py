"""The Legendre coefficients of F(tau) (Boehnke and others 2011, Phys. Rev. B 84, 075145). Times are in beta.

With the orthonormal polynomials p_l(tau) = sqrt(2 l + 1) P_l(2 tau - 1), a unit mass gives

    c_l = integral of p_l exp(-tau omega) / (1 + exp(-omega))
        = sqrt(2 l + 1) (-sign omega)^l i_l(|omega| / 2) / (2 cosh(omega / 2)),

where i_l is a modified spherical Bessel function. A solver that measures them writes F as their series.
The coefficients are then the independent data, and the series lacks whatever lies beyond them.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import ive

from ..arrays import Floats
from .base import Folding, Transform
from .coarse_grid import SLOWEST, fading_masses, sinh_grid
from .domain import Domain

# So many coefficients are tried, and so many times must be left over to show that the series has ended.
_FEWEST, _MOST, _SPARE = 12, 256, 8
# A series ends where its coefficients fall by the first factor at once, having fallen by under the second in
# the four before. Those of an exact function fall ever faster, and those of noise do not fall.
_CLIFF, _PLATEAU = 100.0, 50.0
_WORST_CONDITION = 1e4  # Beyond it, the rounding of printed values would spoil the coefficients.


class Legendre(Transform):
    def __init__(self, count: int, domain: Domain) -> None:
        self.domain, self.folding, self.positions = domain, Folding.none(count), np.arange(float(count))
        self._odd = np.arange(count) % 2 == 1
        self._resolution = 1 / count**2  # the distance of the last polynomial's first zero from tau = 0
        top = 30 / self._resolution  # beyond which all coefficients fall alike, as 1 / omega
        self.coarse_grid = sinh_grid(-top if domain.two_sided else 0.0, top, SLOWEST)

    def table(self, omega: Floats) -> Floats:
        z, order = np.maximum(0.5 * np.abs(omega), 1e-30)[:, None], self.positions
        table = np.sqrt((2 * order + 1) * np.pi / (2 * z)) * ive(order + 0.5, z) / (1 + np.exp(-2 * z))
        if self.domain.mirrored:  # the image doubles the even coefficients, and cancels the odd ones
            return table * np.where(self._odd, 0.0, 2.0)
        return np.where(self._odd & (omega[:, None] > 0), -table, table)

    @cached_property
    def coarse_default(self) -> Floats:
        return fading_masses(self.coarse_grid, self._resolution)

    def scale(self, F: Floats) -> float:
        """F(0) + F(1) from as many coefficients as are positive, which all even ones should be."""
        terms = (np.sqrt(2 * self.positions + 1) * F)[~self._odd]
        return float(abs(terms[0]) + terms[1:] @ np.cumprod(terms[1:] > 0)) * (1 + self.domain.two_sided)

    def magnitude(self, F: Floats) -> Floats:
        return np.abs(F)

    def noise_laws(self, magnitude: Floats, fit: Floats) -> Floats:
        """Each measurement adds a value of p_l, and all p_l have the same norm."""
        return np.ones((1, magnitude.size))

    def datum_bound(self, F: Floats) -> Floats:
        return np.where(self._odd, np.inf, F)


class Coefficients(NamedTuple):
    """The map between a Legendre series at some times and its coefficients."""

    polynomials: Floats  # (time, order)
    inverse: Floats

    def values(self, data: Floats) -> Floats:
        return data @ self.inverse.T

    def errors(self, error: Floats) -> Floats:
        """Coefficients with equal, independent errors give the series this mean square error."""
        count = len(self.inverse)
        return np.full(count, np.sqrt(np.mean(error**2) / count))

    def covariance(self, covariance: Floats) -> Floats:
        return self.inverse @ covariance @ self.inverse.T

    def joined(self, vector: Floats, count: int) -> Floats:
        return self.polynomials @ vector

    def joined_errors(self, vector: Floats, count: int) -> Floats:
        return np.sqrt(self.polynomials**2 @ vector**2)

    def place_of(self, k: int) -> int | None:
        """A coefficient belongs to no one time."""
        return None


class SeriesFinder:
    """Tells whether data at these times are a Legendre series that was cut off."""

    def __init__(self, tau: Floats) -> None:
        count = max(min(tau.size - _SPARE, _MOST), 1)
        self._polynomials = legvander(2 * tau - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1)
        self._orthonormal = np.linalg.qr(self._polynomials)[0]

    def coefficients(self, F: Floats) -> Coefficients | None:
        parts = F @ self._orthonormal
        outside = np.sqrt(
            np.mean((F - self._orthonormal @ parts) ** 2) * F.size / (F.size - parts.size + 1e-9)
        )
        sizes = np.abs(parts)
        beyond = np.maximum.accumulate(np.append(sizes, outside)[::-1])[::-1]
        counts, pairs = np.arange(_FEWEST, sizes.size + 1), np.maximum(sizes[:-1], sizes[1:])
        last, before = pairs[counts - 2], pairs[counts - 6]
        for count in counts[(last > _CLIFF * beyond[counts]) & (_PLATEAU * last > before)]:
            kept: Floats = np.asarray(self._polynomials[:, :count], float)
            if np.linalg.cond(kept) < _WORST_CONDITION:
                return Coefficients(kept, np.asarray(np.linalg.pinv(kept), float))
        return None
