"""Which frequencies a spectrum holds, judged quickly; and the output grid that covers them."""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.flags import HopelessError
from ....core.problem.prepare import rough_range
from ....dataset.symmetry import roughness
from ....settings import OUTPUT_POINTS
from .axis import Axis

_MARGIN = 0.3  # of the range that a first look finds is added at each end
_EACH_SIDE = 401  # points of a grid over both signs
_FINEST = 300  # the even part of a grid is at least this many times shorter than the whole


class FrequencyRange(NamedTuple):
    """Which frequencies some spectra hold. NaN until one has shown it."""

    typical: float = math.nan  # the least of them
    top: float = math.nan
    two_sided: bool = False
    fallback: float = 0.0  # an end for the grid, if none shows any

    def plus(self, other: "FrequencyRange") -> "FrequencyRange":
        return FrequencyRange(
            typical=float(np.fmin(self.typical, other.typical)),
            top=float(np.fmax(self.top, other.top)),
            two_sided=self.two_sided or other.two_sided,
            fallback=max(self.fallback, other.fallback),
        )

    def grid(self) -> Floats:
        """Even up to a few times the lowest typical frequency, and growing in proportion beyond it."""
        if math.isnan(self.typical):
            return np.linspace(-1.0 if self.two_sided else 0.0, 1.0, OUTPUT_POINTS) * self.fallback
        knee, points = max(self.typical, self.top / _FINEST), _EACH_SIDE if self.two_sided else OUTPUT_POINTS
        half = knee * np.sinh(np.linspace(0.0, math.asinh(self.top / knee), points))
        return np.append(-half[:0:-1], half) if self.two_sided else half


def _decay_rates(tau: Floats, F: Floats, error: Floats, drop: float) -> tuple[Floats, Floats]:
    """The frequency of one mode that falls like F until F is `drop` of the way down.

    First if that mode is all there is, then if F may also have an elastic part.
    """
    rows = np.arange(len(F))
    fall = F[:, :1] - F
    wanted = np.minimum(np.maximum(drop * fall.max(axis=1), 8 * error[:, 0]), 0.9 * fall.max(axis=1))
    at = np.maximum(np.argmax(fall >= wanted[:, None], axis=1), 1)
    ratio = np.clip(F[rows, at] / np.maximum(F[:, 0], 1e-300), 1e-12, 1 - 1e-8)
    ratio = np.minimum(ratio, 1 - np.minimum(4 * error[:, 0] / np.maximum(F[:, 0], 1e-300), 0.3))
    at = np.where(fall.max(axis=1) > 4 * error[:, 0], at, tau.size - 1)
    step = tau[at] - tau[0]
    # The ratio of two values of cosh(omega (1/2 - tau)) has these limits for small and large omega.
    alone = np.maximum(np.sqrt(-2 * np.log(ratio) / (step * (1 - tau[0] - tau[at]))), -np.log(ratio) / step)
    # An elastic part slows the fall of F, but not that of F less its least value.
    share = np.clip(fall[rows, at] / (fall.max(axis=1) + 1e-300), 1e-8, 0.999)
    parabola = 3 / max(tau[-1] - tau[0], 1e-30)  # the most that this rate can be as omega goes to 0
    inelastic = np.sqrt(np.maximum((np.log1p(-share) / step) ** 2 - parabola**2, 0.0))
    return alone, np.where(fall.max(axis=1) > 8 * error[:, 0], np.maximum(alone, inelastic), alone)


def symmetric_ranges(tau: Floats, F: Floats, error: Floats | None) -> tuple[Floats, Floats, Floats]:
    """The typical and the highest frequency, and the slope, from how F falls. Times are in units of beta."""
    distance = np.minimum(tau, 1 - tau)
    order = np.unique((distance / distance.max()).round(6), return_index=True)[1]
    near, half = distance[order], F[:, order]
    noise = roughness(half)[:, None] if error is None else error[:, order]
    usable = half[:, 0] > 3 * noise[:, 0]
    typical = np.where(usable, _decay_rates(near, half, noise, 0.5)[1], np.nan)
    initial, highest = _decay_rates(near, half, noise, 0.05)
    readable = usable & (np.ptp(half, axis=1) > 100 * noise[:, 0]) & (initial * near[1] < 0.5)
    slope = np.where(readable, half[:, 0] * initial * np.tanh(initial / 2), np.nan)
    return typical, 5 * np.maximum(typical, highest), slope


def general_range(axis: Axis, F: np.ndarray, error: np.ndarray | None) -> tuple[float, float, float]:
    """The lowest, the typical and the highest frequency of one spectrum, from a rough fit."""
    try:
        data_map = axis.data_map(F, error)
        data = data_map.measurement({"F": F} | ({} if error is None else {"F_err": error}))
        assert data.F is not None
        low, typical, high = rough_range(data_map.transform, data.F, data.error)
    except (HopelessError, np.linalg.LinAlgError):
        return np.nan, np.nan, np.nan
    margin = _MARGIN * (high - low)
    if axis.name == "omega_n" and np.abs(axis.points).max() * axis.time < max(high, -low):
        margin = high - low  # The data end before the spectrum does, and hardly bound its tails.
    return low - margin if data_map.transform.domain.two_sided else 0.0, typical, high + margin
