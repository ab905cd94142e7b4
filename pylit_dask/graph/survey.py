"""One light pass over the input: check it, fingerprint it, and see which frequencies it holds."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.flags import HopelessError
from ..core.numerics.jit import Floats
from ..core.problem.prepare import rough_range
from ..io.symmetry import roughness
from ..io.validate import Arrays, as_numbers, check_values, mean_and_error, zero_errors
from ..settings import OUTPUT_POINTS
from .readings import Axis
from .worker import one_blas_thread

_MARGIN = 0.3  # of the range that a first look finds is added at each end
_EACH_SIDE = 401  # points of a grid over both signs


class Survey(NamedTuple):
    """One entry for each spectrum."""

    lowest: Floats
    typical: Floats
    highest: Floats
    slope: Floats  # -F'(0), roughly; NaN where it cannot be read off
    asymmetric: np.ndarray
    zero_error: Floats  # the first point at which an error is zero that cannot be, or NaN
    digests: np.ndarray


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


def _symmetric_ranges(tau: Floats, F: Floats, error: Floats | None) -> tuple[Floats, Floats, Floats]:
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


def _range(axis: Axis, F: np.ndarray, error: np.ndarray | None) -> tuple[float, float, float]:
    try:
        reading = axis.reading(F, error)
        data = reading.measurement({"F": F} | ({} if error is None else {"F_err": error}), None)
        assert data.F is not None
        with one_blas_thread():
            low, typical, high = rough_range(reading.transform, data.F, data.error)
    except (HopelessError, np.linalg.LinAlgError):
        return np.nan, np.nan, np.nan
    low, margin = low if reading.transform.domain.two_sided else 0.0, _MARGIN * (high - low)
    return low - margin * reading.transform.domain.two_sided, typical, high + margin


def survey(arrays: Arrays, axis: Axis, names: Sequence[str]) -> Survey:
    arrays = {name: as_numbers(values) for name, values in arrays.items()}
    check_values(arrays, axis.points, names, axis.name)
    F, errors, wrong = axis.first_look(arrays)
    if (axis.kind, axis.name) == ("symmetric", "tau"):
        typical, highest, slope = _symmetric_ranges(axis.points / axis.time, *mean_and_error(arrays))
        lowest = np.zeros(len(F))
    else:
        lowest, typical, highest = np.transpose([_range(axis, *one) for one in zip(F, errors, strict=True)])
        slope = np.full(len(F), np.nan)
    digests = [hashlib.blake2b(digest_size=16) for _ in F]
    for name in sorted(arrays):
        for k, digest in enumerate(digests):
            digest.update(arrays[name].tobytes() if name == "sign" else arrays[name][k].tobytes())
    return Survey(
        lowest=lowest / axis.time,
        typical=typical / axis.time,
        highest=highest / axis.time,
        slope=slope / axis.time,
        asymmetric=wrong,
        zero_error=zero_errors(arrays, axis.points, axis.name),
        digests=np.array([digest.digest() for digest in digests], "S16"),
    )


def output_grid(found: Survey, extent: float, two_sided: bool, time: float) -> Floats:
    """Even up to a few times the lowest typical frequency, and growing in proportion beyond it."""
    two_sided |= bool(np.any(found.lowest < 0))
    if np.isnan(found.typical).all():
        return np.linspace(-10.0 * two_sided, 10.0, OUTPUT_POINTS) / time
    top = max(float(np.nanmax(np.fmax(found.highest, -found.lowest))), extent)
    knee = max(float(np.nanmin(found.typical)), top / 300)
    half = knee * np.sinh(
        np.linspace(0.0, math.asinh(top / knee), _EACH_SIDE if two_sided else OUTPUT_POINTS)
    )
    return np.append(-half[:0:-1], half) if two_sided else half
