"""The two-sided Laplace transform of a spectrum with detailed balance. Times are in units of beta.

F(tau) = F(1 - tau), so the two halves of the data are images of each other.

A unit mass gives (exp(-tau omega) + exp(-(1 - tau) omega)) / (1 + exp(-omega)).
"""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit, jit_no_alloc
from ..numerics.elementary import exp_in_place
from .base import DampedTable, Folding, Projection, Transform
from .coarse_grid import FASTEST, SLOWEST, fading_masses, first_step, sinh_grid
from .damped import damped_in_time
from .domain import DETAILED_BALANCE, Domain

_MOST_SLICES = 2000  # The noise of the higher components of a closed path is below any other.
_PRINTED = 1e-4  # A time that was rounded in print may miss its image by this much, ...
_PRINTED_STEP = 0.05  # ... unless that is more than this part of a step.


def find_folding(tau: Floats) -> Folding:
    """Pair ascending times with their mirror images."""
    index, gaps = np.arange(tau.size), np.diff(tau)
    step = np.minimum(np.append(gaps, gaps[-1]), np.append(gaps[0], gaps))
    tolerance = np.minimum(_PRINTED_STEP * step, _PRINTED)
    image = np.minimum(np.searchsorted(tau, 1.0 - tau - tolerance), tau.size - 1)
    paired = np.abs(tau + tau[image] - 1.0) <= tolerance
    image = np.where(paired & (image[image] == index), image, index)
    first = index[image >= index]
    return Folding(first, image[first])


@jit
def laplace_table(omega: Floats, tau: Floats) -> Floats:
    """F(tau) of a unit mass shared between omega and -omega, one row per omega."""
    n = tau.size
    table = np.empty((omega.size, n))
    both = np.empty(2 * n)  # one row and its mirror image: a second table would not stay in the cache
    direct, mirror = both[:n], both[n:]
    for i in range(omega.size):
        for t in range(n):
            direct[t] = -tau[t] * omega[i]
            mirror[t] = (tau[t] - 1.0) * omega[i]
        exp_in_place(both)
        share = 1.0 / (1.0 + math.exp(-omega[i]))
        for t in range(n):
            table[i, t] = (direct[t] + mirror[t]) * share
    return table


@jit_no_alloc
def _cut_transform(center: float, width: float, tau: float) -> float:
    """The integral of a unit Gaussian times exp(-tau omega) over omega >= 0."""
    z = (width * tau - center / width) / math.sqrt(2.0)
    if z < 20.0:  # beyond it erfc underflows, and its asymptotic series is exact to rounding
        return 0.5 * math.exp(tau * (0.5 * width * width * tau - center)) * math.erfc(z)
    t = 0.5 / (z * z)
    series = 1 - t * (1 - 3 * t * (1 - 5 * t * (1 - 7 * t * (1 - 9 * t))))
    return 0.5 * math.exp(-0.5 * (center / width) ** 2) * series / (z * math.sqrt(math.pi))


@jit
def _gaussians(center: Floats, width: Floats, tau: Floats) -> Floats:
    n = tau.size
    table = np.empty((center.size, n))
    times, values = np.empty(2 * n + 2), np.empty(2 * n + 2)
    for t in range(n):
        times[t], times[n + t] = tau[t], 1.0 - tau[t]
    times[-2], times[-1] = 0.0, 1.0
    for j in range(center.size):
        if width[j] ** 2 <= 2.0 * center[j]:
            for t in range(times.size):
                values[t] = times[t] * (0.5 * width[j] ** 2 * times[t] - center[j])
            exp_in_place(values)
        else:
            for t in range(times.size):
                values[t] = _cut_transform(center[j], width[j], times[t])
        for t in range(n):
            table[j, t] = (values[t] + values[n + t]) / (values[-2] + values[-1])
    return table


@jit_no_alloc
def _box_transform(center: float, width: float, tau: float) -> float:
    x = tau * width
    return math.exp(-tau * (center - 0.5 * width)) * (-math.expm1(-x) / x if x != 0.0 else 1.0)


@jit
def _boxes(center: Floats, width: Floats, tau: Floats) -> Floats:
    table = np.empty((center.size, tau.size))
    for j in range(center.size):
        norm = 1.0 + _box_transform(center[j], width[j], 1.0)
        for t in range(tau.size):
            image = _box_transform(center[j], width[j], 1.0 - tau[t])
            table[j, t] = (_box_transform(center[j], width[j], tau[t]) + image) / norm
    return table


class Symmetric(Transform):
    """The transform of symmetric data. With the domain `EVEN`, it serves particle-hole symmetric fermions."""

    def __init__(self, tau: Floats, domain: Domain = DETAILED_BALANCE, resolution: float = 0.0) -> None:
        self.domain, self.folding = domain, find_folding(tau)
        self.positions, self._step = tau[self.folding.first], np.diff(tau).min()
        self.has_paths = domain == DETAILED_BALANCE and self._step * 10 * _MOST_SLICES > 1
        self._resolution = max(first_step(near := self._from_the_ends()), resolution)  # see `TwoSided`
        self.coarse_grid = sinh_grid(0.0, FASTEST / self._resolution, SLOWEST / min(2 * near.max(), 1.0))

    def _from_the_ends(self) -> Floats:
        return np.minimum(self.positions, 1 - self.positions)

    def table(self, omega: Floats) -> Floats:
        return laplace_table(omega, self.positions)

    def damped(self, project: Projection) -> DampedTable | None:
        return damped_in_time(self.domain, self.positions, project)

    @cached_property
    def coarse_default(self) -> Floats:
        return fading_masses(self.coarse_grid, self._resolution)

    def detail(self) -> Floats:
        return (self._from_the_ends() + 1 / self.positions.size) ** -0.5

    @cached_property
    def _path(self) -> tuple[Floats, Floats]:
        """The Matsubara components of each mass of the coarse grid, and the waves that go with them."""
        slices = min(max(round(1 / self._step), 2), _MOST_SLICES)
        n, half = np.arange(slices // 2 + 1), 0.5 * self.coarse_grid[:, None] / slices
        # The sum over the slices of F(tau) cos(2 pi n tau), in closed form.
        squared = np.sinh(np.clip(half, 1e-30, 30.0)) ** 2
        components = np.tanh(np.maximum(half, 1e-30) * slices) * np.sqrt(squared * (1 + squared))
        components = components / (squared + np.sin(np.pi * n / slices) ** 2)
        # A component stands for two, but for the first and the last, which have twice the variance.
        counts = np.where((n == 0) | (2 * n == slices), 2**0.5, 2.0)
        return components * counts / slices, np.cos(2 * np.pi * np.outer(n, self.positions))

    def path_noise(self, masses: Floats) -> Floats:
        """If the field is about Gaussian, each Matsubara component errs by the same fraction of itself."""
        components, waves = self._path
        return (masses @ components)[:, None] * waves

    def gaussians(self, center: Floats, width: Floats) -> Floats | None:
        return _gaussians(center, width, self.positions) if self.domain.balance else None

    def boxes(self, center: Floats, width: Floats) -> Floats | None:
        return _boxes(center, width, self.positions) if self.domain.balance else None
