"""Monte Carlo bins: their mean, and the covariance that their scatter gives.

For n bins with the sample covariance C, that of the mean is 2 tau_int C / n. The integrated autocorrelation
time tau_int comes from the initial positive sequence of Geyer (1992, Stat. Sci. 7, 473).
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Floats
from ..flags import HopelessError, NoiseNote
from ..transforms.base import Transform
from . import stated
from .base import Sample, Whitened
from .covariance import Scatter, whiten_by_scatter
from .groups import group_means, groups

_FEWEST_SAMPLES = 6  # Fewer independent samples give errors, but no covariance.
_POOLED = 7  # The variances of so many neighbours are then averaged.


class BinStatistics(NamedTuple):
    mean: Floats
    deviations: Floats  # (bin, tau), scaled so that deviations.T @ deviations is the mean's covariance
    inefficiency: float  # bins per independent sample


def inefficiency(series: Floats) -> float:
    """Twice the integrated autocorrelation time of the columns; 1 unless it is significant.

    The autocorrelation is averaged over the columns and summed while sums of neighbouring lags stay
    positive (Geyer's rule).
    """
    n = series.shape[0]
    columns = series[:, :: max(1, series.shape[1] // 16)]
    columns = columns - columns.mean(axis=0)
    size = np.linalg.norm(columns, axis=0)
    columns = columns[:, size > 0] / size[size > 0]
    if n < 8 or not columns.size:
        return 1.0
    if np.sum(columns[1:] * columns[:-1]) / columns.shape[1] < 2.0 / np.sqrt(n):
        return 1.0
    power = np.abs(np.fft.rfft(columns, 2 * n, axis=0)) ** 2
    correlation = np.fft.irfft(power.mean(axis=1))[: n - n % 2]
    pairs = correlation.reshape(-1, 2).sum(axis=1)
    count = int(np.argmax(pairs <= 0)) or pairs.size
    # Subtracting the mean hides a share of the correlation; the divisor puts it back.
    return max(1.0, float(2 * pairs[:count].sum() - 1) / max(1 - 4 * count / n, 0.5))


def bin_statistics(bins: Floats, sign: Floats | None) -> BinStatistics:
    """The mean of the bins. With a sign they hold <sign F>, and the mean is the ratio of averages."""
    n = bins.shape[0]
    sign = np.ones(n) if sign is None else sign
    if sign.mean() == 0:
        raise HopelessError("the average sign is zero")
    mean = bins.mean(axis=0) / sign.mean()
    deviations = (bins - sign[:, None] * mean) / sign.mean()
    factor = inefficiency(deviations)
    return BinStatistics(mean, deviations * np.sqrt(factor / (n * (n - 1))), factor)


def whiten(transform: Transform, sample: Sample) -> Whitened | None:
    folding, deviations = transform.folding, sample.deviations
    if deviations is None or not (folded := folding.mean(deviations)).any():  # identical bins tell nothing
        return None
    if sample.samples < _FEWEST_SAMPLES:  # errors alone; the residuals give their correlation
        pooled = uniform_filter1d(np.sum(deviations**2, axis=0), _POOLED, mode="nearest")
        white = stated.whiten(transform, Sample(sample.F, np.sqrt(np.maximum(pooled, 0.0))))
        return white and white.noting(NoiseNote.FEW_BINS)
    starts = groups(transform)
    grouped = group_means(folded, starts)
    scatter = Scatter(
        variance=np.sum(folded**2, axis=0),
        halves=np.sum((deviations[:, folding.first] - deviations[:, folding.second]) ** 2, axis=0),
        starts=starts,
        covariance=grouped.T @ grouped,
        samples=sample.samples,
    )
    return whiten_by_scatter(transform, sample.F, scatter)
