"""The jackknife and the bootstrap (Efron 1982, The Jackknife, the Bootstrap and Other Resampling Plans).

A resample is a shift of the whitened data y; the noise model and the grid stay as they are. An estimate x
then has the variance factor * sum((x_n - mean(x))^2).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..noise.bins import inefficiency
from ..problem.records import Measurement, Problem


class Resamples(NamedTuple):
    shifts: Floats  # (resample, datum)
    factor: float  # from the sum of squared deviations of an estimate to its variance


def jackknife(problem: Problem, data: Measurement, count: int) -> Resamples:
    """Leave out each of `count` blocks of consecutive bins.

    Autocorrelation that is left between the blocks raises the variance.
    """
    assert data.bins is not None
    sign = np.ones(len(data.bins)) if data.sign is None else data.sign
    if count > sign.size:  # This spectrum has fewer bins than the others, so some resamples shift nothing.
        own = jackknife(problem, data, sign.size)
        return own._replace(shifts=np.pad(own.shifts, ((0, count - sign.size), (0, 0))))
    starts = np.arange(count) * sign.size // count
    sums, signs = np.add.reduceat(data.bins, starts), np.add.reduceat(sign, starts)
    change = (sums.sum(axis=0) - sums) / (signs.sum() - signs)[:, None] - problem.F
    shifts = problem.transform.folding.mean(change / problem.scale) @ problem.projector.T
    return Resamples(shifts, (count - 1) / count * inefficiency(change / problem.scale))


def bootstrap(problem: Problem, count: int, seed: tuple[int, ...]) -> Resamples:
    """Add noise like that found in the data, correlations included."""
    values, vectors = np.linalg.eigh(problem.noise_factor @ problem.noise_factor.T)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return Resamples(
        np.random.default_rng(seed).standard_normal((count, values.size)) @ root, 1 / (count - 1)
    )
