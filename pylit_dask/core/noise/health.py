"""What can be wrong with Monte Carlo bins: outliers, an unthermalised start, a vanishing sign."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtrit

from ..arrays import Floats
from ..flags import BinFault, Status
from .bins import inefficiency

_FALSE_ALARMS = 5e-4  # Each test may fire this often on Gaussian bins.
_FEWEST = 8  # Fewer bins are not tested.
# Real bins have fatter tails than a Gaussian. So an outlier must lie `_OUTLYING` deviations out, and `_GAP`
# times as far as the next bin.
_OUTLYING, _GAP = 7.5, 2.1
_MOST_OUTLIERS = 0.05  # At most this share of the bins can be outliers.
_DRIFTING, _SETTLED = 5.5, 3.0  # A drift starts above the first number of errors, and ends below the second.
_SIGN_ERRORS = 3.0  # The average sign must differ from zero by so many errors.


class Health(NamedTuple):
    status: int
    faults: np.ndarray  # a `BinFault` for each bin
    history: Floats  # each bin's departure from the others over all data, in units of their scatter


def mean_sign(sign: Floats) -> tuple[float, float]:
    """Return the average sign and its error."""
    return float(sign.mean()), float(sign.std(ddof=1) * math.sqrt(inefficiency(sign[:, None]) / sign.size))


def _standardised(columns: Floats) -> Floats:
    """Centre and scale columns by their median and its absolute deviation, leaving out constant ones."""
    middle = np.median(columns, axis=0)
    spread = 1.48 * np.median(np.abs(columns - middle), axis=0)
    varies = spread > 1e-12 * np.abs(middle)
    return (columns - middle)[:, varies] / spread[varies]


def _chance(tests: int, freedom: float) -> float:
    """Return the value that Student's t exceeds with probability `_FALSE_ALARMS` in so many tests."""
    return float(-stdtrit(max(freedom, 1.0), _FALSE_ALARMS / (2 * tests)))


def _outliers(z: Floats) -> np.ndarray:
    most = 1 + int(_MOST_OUTLIERS * len(z))
    others = z[np.argsort(np.abs(z).max(axis=1))[:-most]]
    distance = np.abs((z - others.mean(axis=0)) / (others.std(axis=0, ddof=1) + 1e-300)).max(axis=1)
    ranked = np.sort(distance)[::-1][: most + 1]
    least = max(_OUTLYING, _chance(z.size, len(others) - 1))
    apart = ranked[:-1][(ranked[:-1] > least) & (ranked[:-1] > _GAP * ranked[1:])]
    return distance >= apart.min(initial=np.inf)


def _scatter(series: Floats) -> tuple[float, float]:
    """Return the variance, and the bins per independent sample, which errs high as short series hide it."""
    series = series - series.mean()
    variance = float(series @ series) / (series.size - 1) + 1e-300
    memory = float(series[1:] @ series[:-1]) / (series.size * variance) + series.size**-0.5
    memory = min(max(memory, 0.0), 1 - 2 / series.size)
    return variance, max((1 + memory) / (1 - memory), inefficiency(series[:, None]))


def _unsettled(series: Floats, tests: int) -> int:
    """How many bins at the start differ from the last half; 0 unless that is clear."""
    half = series.size // 2
    late, (variance, samples) = series[half:], _scatter(series[half:])

    def worst(start: int) -> tuple[float, int]:
        counts = np.arange(1, half - start + 1)
        shift = np.cumsum(series[start:half]) / counts - late.mean()
        scores = np.abs(shift) / np.sqrt(variance * (np.minimum(samples / counts, 1) + samples / late.size))
        return float(scores.max()), start + 1 + int(scores.argmax())

    score, count = worst(0)
    if score > max(_DRIFTING, _chance(tests * 3, late.size / samples**0.75 - 1)):
        while count < half and (further := worst(count))[0] > _SETTLED:
            count = further[1]
        return count
    # A drift that never ends spoils the last half too, and shows as a slope.
    time = np.arange(series.size) - (series.size - 1) / 2
    slope = float(time @ series / (time @ time))
    variance, samples = _scatter(series - slope * time)
    score = abs(slope) * math.sqrt(time @ time / (variance * samples))
    return half if score > max(_DRIFTING, _chance(tests, series.size / samples - 2)) else 0


def examine(bins: Floats, sign: Floats | None) -> Health:
    """Test bins (bin, datum) for outliers, drift and a vanishing sign."""
    status, faults = 0, np.zeros(len(bins), np.int32)
    if sign is not None:
        mean, error = mean_sign(sign)
        status |= Status.SIGN_VANISHES if abs(mean) < _SIGN_ERRORS * error else 0
        if sign.any():  # only what the sign does not explain counts
            bins = bins - np.outer(
                sign, np.median(sign) * np.median(bins, axis=0) / (np.median(sign) ** 2 + 1e-300)
            )
    z = _standardised(bins)
    if not z.size:
        return Health(status, faults, np.zeros(len(bins)))
    parts = [z, *np.array_split(z, min(3, z.shape[1]), axis=1)]
    means = _standardised(np.column_stack([part.mean(axis=1) for part in parts]))
    if len(bins) >= _FEWEST and means.size:
        outlying = _outliers(np.hstack([z, means]))
        leading = np.logical_and.accumulate(outlying)
        around = median_filter(means, (3, 1), mode="nearest")  # a lone spike is no drift
        calm = np.where(np.abs(means - around) > _DRIFTING, around, means)
        early = max(leading.sum(), *(_unsettled(series, means.shape[1]) for series in calm.T))
        faults[outlying], faults[:early] = BinFault.OUTLIER, BinFault.UNTHERMALISED
        status |= Status.DRIFT if early else 0
        status |= Status.OUTLIER_BINS if (faults == BinFault.OUTLIER).any() else 0
    return Health(status, faults, means[:, 0] if means.size else np.zeros(len(bins)))
