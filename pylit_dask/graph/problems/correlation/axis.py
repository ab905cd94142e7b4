"""From one spectrum's data, of any kind, to the transform and the real numbers that `core` takes."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.flags import HopelessError
from ....core.noise.base import PRECISION
from ....core.noise.estimated import estimated_errors
from ....core.problem.records import Measurement
from ....core.transforms.base import Folding, Transform
from ....core.transforms.domain import EVEN, Domain
from ....core.transforms.ground_state import GroundState
from ....core.transforms.legendre import Coefficients, Legendre, SeriesFinder
from ....core.transforms.matsubara import Matsubara, Parts, reach_of
from ....core.transforms.symmetric import Symmetric, find_folding
from ....core.transforms.two_sided import TwoSided
from ....dataset.spectra import Arrays, Series
from ....dataset.symmetry import ASYMMETRIC, asymmetric, is_even, is_noise, roughness
from ....dataset.validate import mean_and_error
from ....kinds import KINDS

_COLDEST = 1e12  # beta over the last time: a greater one gives the same numbers, and could overflow
_ALTERNATING = 0.65  # With white noise 0.8 of the fourth differences change sign; in a series, under half.
# An end of F is seen once so many bins, or more, fix their mean to this part.
_FEWEST_BINS, _RESOLVED = 8, 0.02
_RISE = 6.0  # errors by which F must rise to show weight below zero


class DataMap(NamedTuple):
    """How the user's data of one spectrum map to the real numbers that `core` fits, and back.

    Those numbers are (data - constant) * factor. `parts` picks the real and imaginary parts of complex data,
    or the coefficients of a Legendre series.
    """

    transform: Transform
    factor: float = 1.0
    parts: Parts | Coefficients | None = None
    constant: float = 0.0

    def measurement(self, one: Arrays) -> Measurement:
        F, error, covariance, bins, sign = map(one.get, ("F", "F_err", "F_cov", "F_bins", "sign"))
        if self.parts:
            weights = 1.0 if sign is None else sign[:, None]
            F = None if F is None else self.parts.values(F - self.constant)
            bins = None if bins is None else self.parts.values(bins - self.constant * weights)
            error = None if error is None else self.parts.errors(error)
            covariance = None if covariance is None else self.parts.covariance(covariance)
        return Measurement(
            F=None if F is None else F * self.factor,
            error=None if error is None else error * abs(self.factor),
            covariance=None if covariance is None else covariance * self.factor**2,
            bins=None if bins is None else bins * self.factor,
            sign=sign,
        )

    def data(self, numbers: Floats, like: np.ndarray) -> np.ndarray:
        """Back to the user's data."""
        values = (
            self.parts.joined(numbers, like.size) if self.parts else numbers
        ) / self.factor + self.constant
        return values if np.iscomplexobj(like) else values.real

    def errors(self, numbers: Floats, like: np.ndarray) -> np.ndarray:
        if not self.parts:
            return numbers / abs(self.factor)
        error = self.parts.joined_errors(numbers, like.size) / abs(self.factor)
        return error if np.iscomplexobj(like) else error.real

    def place_of(self, k: int) -> int | None:
        """Return which of the user's data a number of `core` comes from, if it is one."""
        return self.parts.place_of(k) if self.parts else k


def _errors_of(data_map: DataMap, values: Floats) -> Floats:
    """Estimate the errors of the parts of complex data, which are given in the user's units."""
    transform, signed = data_map.transform, values * np.sign(data_map.factor)
    if not (scale := transform.scale(signed)) > 0:
        raise HopelessError("F is zero")
    return transform.folding.unfold(estimated_errors(transform, signed / scale)) * scale


def _is_smooth(F: Floats) -> bool:
    """Tell cheaply whether F could be a polynomial: the fourth differences of noise mostly alternate."""
    d = np.diff(F, 4)
    return bool(np.count_nonzero(d[1:] * d[:-1] < 0) < _ALTERNATING * d.size)


def _resolution(tau: Floats, F: Floats, error: Floats | None) -> float:
    """Return the time over which a noisy histogram must be averaged to show its ends, or 0 if one bin does.

    Otherwise the noise of the first bins would pass for weight at huge frequencies.
    """
    noise = np.abs(np.gradient(np.gradient(F))) * (8 / 3) ** 0.5 if error is None else error
    half, times = tau.size // 2 - 1, []
    if half <= _FEWEST_BINS:
        return 0.0
    for end in (slice(half), slice(None, -half - 1, -1)):
        # The sum of a function that falls stops growing, and its relative error is then at its least.
        relative = (np.sqrt((noise[end] ** 2).cumsum()) / (np.abs(F[end].cumsum()) + 1e-300))[_FEWEST_BINS:]
        if relative[0] <= _RESOLVED:
            return 0.0
        enough = relative <= max(_RESOLVED, 2 * relative.min())
        times.append(abs(tau[end][enough.argmax()] - tau[end][0]))
    return float(min(times))


@dataclass(frozen=True)
class Axis:
    """Where data were measured, in the user's units."""

    kind: str
    name: str  # "tau" or "omega_n"
    points: Floats
    beta: float  # infinite for a ground state
    may_fold: bool = True  # whether data that are even, as far as they show, get a spectrum with an image
    _transforms: dict[Domain, Transform] = field(default_factory=dict, compare=False, repr=False)
    _matsubara: dict[tuple[Domain, bool, bool, bool], Matsubara] = field(
        default_factory=dict, compare=False, repr=False
    )

    @classmethod
    def of(cls, kind: str, series: Series) -> "Axis":
        return cls(kind=kind, name=series.axis, points=series.points, beta=series.beta)

    @property
    def time(self) -> float:
        """The unit of time in `core`."""
        if self.kind == "ground_state":
            return float(self.points[-1])
        return float(min(self.beta, _COLDEST * self.points[-1]) if self.name == "tau" else self.beta)

    @cached_property
    def _tau(self) -> Floats:
        return np.minimum(self.points / self.time, 1.0)

    @cached_property
    def _folding(self) -> Folding:
        return find_folding(self._tau)

    @cached_property
    def _parts(self) -> dict[tuple[bool, bool], Parts]:
        """For data with or without a real part, and an imaginary one."""
        return {
            which: Parts.of(self.points, *which) for which in ((True, True), (True, False), (False, True))
        }

    @cached_property
    def _series_finder(self) -> SeriesFinder:
        return SeriesFinder(self.points / self.time)

    def breaks_symmetry(self, F: np.ndarray, error: np.ndarray | None) -> np.ndarray:
        """For each row, whether it is said to be symmetric, and clearly is not."""
        if self.kind != "symmetric":
            return np.zeros(len(F), bool)
        if self.name == "tau":
            return asymmetric(self.points, F, error, self.beta)
        noise = (
            roughness(F.imag)[:, None] if error is None else error.imag if np.iscomplexobj(error) else error
        )
        noise = noise + PRECISION * np.abs(F).max(axis=1, keepdims=True) + 1e-300
        return np.mean((F.imag / noise) ** 2, axis=1) > ASYMMETRIC**2

    def _in_time(self, F: Floats, error: Floats | None) -> DataMap:
        kind, tau = KINDS[self.kind], self._tau
        if self.kind == "ground_state":
            noise = roughness(F[None]) if error is None else error
            rises = np.any(F - np.minimum.accumulate(F + _RISE * noise) > _RISE * noise + 1e-6 * F[0])
            return DataMap(GroundState(tau, max(F.max() / F[0], 1.0) if rises and F[0] > 0 else None))
        domain = (
            kind.folded
            if kind.whole is None or (self.may_fold and is_even(self._folding, F, error))
            else kind.whole
        )
        sign = -1.0 if kind.fermions and F.sum() < 0 else 1.0
        # An even spectrum of unit weight has G(0) = 1/2, where the symmetric transform has 1.
        factor = sign * (2 if domain == EVEN else 1)
        if _is_smooth(F) and (series := self._series_finder.coefficients(F)):
            return DataMap(Legendre(len(series.inverse), domain), factor, series)
        resolution = _resolution(tau, F, error) if kind.whole else 0.0
        if resolution or domain not in self._transforms:
            transform = (Symmetric if domain.mirrored else TwoSided)(tau, domain, resolution)
            if resolution:
                return DataMap(transform, factor)
            self._transforms[domain] = transform
        return DataMap(self._transforms[domain], factor)

    def _at_frequencies(self, F: np.ndarray, error: np.ndarray | None, constant: float) -> DataMap:
        kind, omega_n = KINDS[self.kind], self.points * self.beta
        fitted = self.kind == "self_energy" and math.isnan(constant)
        constant = 0.0 if math.isnan(constant) else constant
        varies = F.real.max() > F.real.min()
        real, imaginary = bool(not kind.fermions or varies or F.real[0] != constant), bool(F.imag.any())
        if fitted and not varies:  # the real part is the constant, and holds no noise to go by
            constant, real = F.real[0], False
        if kind.fermions and not imaginary:
            raise HopelessError("F is zero")
        if kind.whole and not self.may_fold:
            real = imaginary = True
        parts = self._parts[real, imaginary]
        reach = reach_of(omega_n, F) if kind.fermions else np.inf
        flipped = kind.fermions and F.imag @ omega_n**-3.0 > 0  # the lowest frequencies are least noisy

        def on(domain: Domain) -> DataMap:
            if (key := (domain, real, imaginary, fitted)) not in self._matsubara:
                self._matsubara[key] = Matsubara(omega_n, parts, domain, kind.fermions, fitted)
            return DataMap(
                self._matsubara[key].reaching(reach), (-1.0 if flipped else 1.0) / self.beta, parts, constant
            )

        odd = (parts.unit.imag != 0) != kind.fermions  # the part that a spectrum with an image cancels
        if kind.whole is None or not odd.any():
            return on(kind.folded)
        if not self.may_fold:
            return on(kind.whole)
        whole, values = on(kind.whole), parts.values(F - constant)
        errors = (_errors_of(whole, values) if error is None else parts.errors(error))[odd]
        values = values[odd]
        if fitted:
            values = values - np.average(values, weights=(errors + 1e-100) ** -2)
        return on(kind.folded) if is_noise(values, errors, np.abs(F - constant).max()) else whole

    def data_map(self, F: np.ndarray, error: np.ndarray | None, constant: float = math.nan) -> DataMap:
        """For one spectrum with this mean and error. Its constant is fitted if that is NaN."""
        return self._in_time(F, error) if self.name == "tau" else self._at_frequencies(F, error, constant)

    def first_look(self, arrays: Arrays) -> tuple[np.ndarray, list[np.ndarray | None], np.ndarray]:
        """The mean and the error of each spectrum in a block, and whether it breaks the symmetry."""
        F, error = mean_and_error(arrays)
        errors = [None if error is None or not error[k].any() else error[k] for k in range(len(F))]
        wrong = self.breaks_symmetry(F, error)
        if error is not None and not (stated := error.any(axis=1)).all():  # errors that are all zero are none
            wrong[~stated] = self.breaks_symmetry(F[~stated], None)
        return F, errors, wrong
