"""A full covariance, given or from bins."""

import math
from typing import NamedTuple

import numpy as np

from ..flags import NoiseNote
from ..numerics.jit import Floats, Integers
from ..numerics.linalg import significant_basis
from ..transforms.base import Transform
from . import stated
from .base import WHITE_FLOOR, Sample, Whitened, admissible, floored, greatest_variance, is_consistent
from .shrinkage import covariance_whitening

_MOST_GROUPS = 160  # more data are averaged in groups before a covariance is formed
_COPIES = 2e-3  # variance of the difference of images over that of their mean, as rounding in print leaves it
_NOTABLE = 1.5  # excess of noise that the uncertainty of a covariance does not explain


class Scatter(NamedTuple):
    """The second moments of the noise in the folded data."""

    variance: Floats
    halves: Floats  # variance of the difference between images
    starts: Integers  # of the groups
    covariance: Floats  # of the groups' means
    samples: float


def group_means(values: Floats, starts: Integers) -> Floats:
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])


def groups(transform: Transform) -> Integers:
    """Where the groups start whose means enter a covariance. Data with much detail stay single."""
    if transform.positions.size <= _MOST_GROUPS:
        return np.arange(transform.positions.size)
    shares = np.cumsum(transform.detail())
    return np.unique(np.searchsorted(shares, shares[-1] * np.arange(_MOST_GROUPS) / _MOST_GROUPS))


def _tempered(whitening: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """A projector that weights the noisiest modes above their due, and the variance of its rows.

    Few bins show chance correlations between those modes and the quiet ones. A fit that believes them
    lies off all points at once.
    """
    _, gains, modes = np.linalg.svd(whitening)
    raised = np.maximum(gains, greatest_variance(gains.size) ** -0.5)
    weights = raised[:, None] * modes
    basis, _ = significant_basis(vectors @ weights.T, np.zeros(gains.size), 1.0)
    noise = basis * (raised / gains)
    variances, rotation = np.linalg.eigh(noise @ noise.T)
    return rotation.T @ basis @ weights, variances


def whiten_by_scatter(transform: Transform, F: Floats, scatter: Scatter) -> Whitened:
    folding, starts = transform.folding, scatter.starts
    copies = folding.paired.any() and np.all(scatter.halves <= _COPIES * scatter.variance)
    notes = NoiseNote.MIRRORED if copies else 0
    F = folding.mean(F)
    error, means = floored(F, np.sqrt(np.maximum(scatter.variance, 0.0))), group_means(F, starts)
    unit = floored(means, np.sqrt(np.maximum(np.diag(scatter.covariance), 0.0)))
    correlation = scatter.covariance / np.outer(unit, unit)
    np.fill_diagonal(correlation, 1.0)
    whitening, few = covariance_whitening(correlation, scatter.samples)
    vectors = group_means(admissible(transform.survey_table, F, error) * error, starts) / unit
    basis, rest = significant_basis(vectors @ whitening.T, whitening @ (means / unit), 1.0)
    freedom, squares, size = starts.size - basis.shape[0], float(rest @ rest), 1.0
    if few:
        notes |= NoiseNote.FEW_BINS
    if not is_consistent(squares, freedom):
        found = math.sqrt(squares / freedom)
        if found > 1:
            size = found
            notes |= NoiseNote.TOO_SMALL if found > _NOTABLE else 0
        elif math.isinf(scatter.samples) and not few and freedom >= 4:
            size = max(found, WHITE_FLOOR)
            notes |= NoiseNote.TOO_LARGE
    reduction, variances = _tempered(whitening, vectors) if few else (basis @ whitening, np.ones(len(basis)))
    counts = np.diff(starts, append=F.size)
    return Whitened(
        F,
        error,
        projector=np.repeat(reduction / (size * unit * counts), counts, axis=1),
        variance=variances,
        rest=squares / size**2,
        points=starts.size,
        size=size,
        notes=notes,
    )


def whiten(transform: Transform, sample: Sample) -> Whitened | None:
    if (covariance := sample.covariance) is None:
        return None
    variance, folding = np.diag(covariance), transform.folding
    if np.count_nonzero(covariance) == np.count_nonzero(variance):
        return stated.whiten(transform, Sample(sample.F, np.sqrt(variance)))
    (a, b), starts = folding, groups(transform)
    folded = folding.mean(folding.mean(covariance).T)
    scatter = Scatter(
        variance=np.diag(folded),
        halves=variance[a] + variance[b] - 2 * covariance[a, b],
        starts=starts,
        covariance=group_means(group_means(folded, starts).T, starts),
        samples=math.inf,
    )
    return whiten_by_scatter(transform, sample.F, scatter)
