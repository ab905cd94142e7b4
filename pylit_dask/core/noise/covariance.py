"""Means and covariances from Monte Carlo bins, and inverting a covariance safely."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..flags import HopelessError
from ..jit import Floats

# A covariance fitted to few samples understates the noise in the combinations that a fit then favours.
# Raising it by 1 + this / samples makes up for that in simulations.
_OVERFIT = 15.0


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


def _shrunk_whitening(correlation: Floats, samples: float) -> Floats:
    """Whiten a correlation matrix that was estimated from few samples.

    It is shrunk toward a Markov chain with the same neighbour correlations. The strength is that of the
    inverse Wishart prior with the greatest evidence.
    """
    n = correlation.shape[0]
    memory = np.clip(np.diag(correlation, 1), -0.9999, 0.9999)
    scale = np.append(1.0, 1 / np.sqrt(1 - memory**2))
    chain = np.diag(scale) - np.diag(memory * scale[1:], -1)
    values, vectors = np.linalg.eigh(chain @ correlation @ chain.T)
    values = np.maximum(values, 0.0)
    strength = np.geomspace(0.05 * n, 1e4 * n, 40)[:, None]
    halves = 0.5 * (strength + n + 1 - np.arange(n))
    evidence = np.sum(
        gammaln(halves + samples / 2)
        - gammaln(halves)
        + 0.5 * (strength + n + 1) * np.log(strength)
        - 0.5 * (strength + n + 1 + samples) * np.log(strength + samples * values),
        axis=1,
    )
    best = strength[np.argmax(evidence), 0]
    variances = (best + samples * values) / (best + samples) * (1 + _OVERFIT / samples)
    return (vectors / np.sqrt(variances)).T @ chain


def covariance_whitening(correlation: Floats, samples: float) -> tuple[Floats, bool]:
    """A matrix that whitens this correlation matrix, and whether there were too few samples for it.

    `samples` is infinite where unknown; an abrupt end of the eigenvalues then gives it away.
    """
    n = correlation.shape[0]
    if samples > 20 * n:
        values, vectors = np.linalg.eigh(correlation)
        floor = max(1e-12 * values[-1], -10 * values[0])
        rank = int(np.sum(values > floor))
        if rank == n or values[n - rank] < 100 * floor:
            return (vectors / np.sqrt(np.maximum(values, floor))).T, False
        samples = rank
    return _shrunk_whitening(correlation, samples), samples < 2 * n
