"""Resampled data, as shifts of the reduced data y. The noise model and the grid stay as they are."""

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
    if (
        count > sign.size
    ):  # a spectrum with fewer bins than the others: the rest of its resamples shift nothing
        own = jackknife(problem, data, sign.size)
        return own._replace(shifts=np.pad(own.shifts, ((0, count - sign.size), (0, 0))))
    starts = np.arange(count) * sign.size // count
    sums, signs = np.add.reduceat(data.bins, starts), np.add.reduceat(sign, starts)
    change = (sums.sum(axis=0) - sums) / (signs.sum() - signs)[:, None] - problem.F
    shifts = problem.transform.folding.mean(change / problem.scale) @ problem.projector.T
    return Resamples(shifts, (count - 1) / count * inefficiency(change / problem.scale))


def bootstrap(problem: Problem, count: int, seed: tuple[int, ...]) -> Resamples:
    """Add noise like that found in the data, correlations included."""
    values, vectors = np.linalg.eigh(problem.colour @ problem.colour.T)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return Resamples(
        np.random.default_rng(seed).standard_normal((count, values.size)) @ root, 1 / (count - 1)
    )
