"""A full covariance, given or from bins.

The data are whitened by the inverse square root of the covariance, which `shrinkage.py` makes safe.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..flags import NoiseNote
from ..numerics.linalg import significant_basis
from ..transforms.base import Transform
from . import stated
from .base import (
    WHITE_FLOOR,
    Sample,
    Whitened,
    at_most,
    capped_whitening,
    floored,
    greatest_signals,
    is_consistent,
)
from .closed_path import path_covariance
from .groups import group_means, groups, spread_over_groups
from .shrinkage import covariance_whitening

_COPIES = 2e-3  # Images are copies if their difference has this share of the variance, as from rounding.
_NOTABLE = 1.5  # The uncertainty of a covariance does not explain noise so many times too large.


class Scatter(NamedTuple):
    """The second moments of the noise in the folded data."""

    variance: Floats
    halves: Floats  # variance of the difference between images
    starts: Integers  # of the groups
    covariance: Floats  # of the groups' means
    samples: float


def whiten_by_scatter(transform: Transform, F: Floats, scatter: Scatter) -> Whitened:
    folding, starts = transform.folding, scatter.starts
    copies = folding.paired.any() and np.all(scatter.halves <= _COPIES * scatter.variance)
    notes = NoiseNote.MIRRORED if copies else 0
    F = folding.mean(F)
    error, means = floored(F, np.sqrt(np.maximum(scatter.variance, 0.0))), group_means(F, starts)
    unit = floored(means, np.sqrt(np.maximum(np.diag(scatter.covariance), 0.0)))
    correlation = scatter.covariance / np.outer(unit, unit)
    np.fill_diagonal(correlation, 1.0)

    def path_correlation() -> Floats | None:
        covariance = (
            path_covariance(transform, F, error, starts) if copies or not folding.paired.any() else None
        )
        return None if covariance is None else covariance / np.outer(*[np.sqrt(np.diag(covariance))] * 2)

    whitening, few, like_path = covariance_whitening(correlation, scatter.samples, path_correlation)
    notes |= NoiseNote.CLOSED_PATH if like_path else 0
    vectors = group_means(greatest_signals(transform, at_most(F, error), error) * error, starts) / unit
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
    reduction, variances = (
        capped_whitening(*np.linalg.svd(whitening)[1:], vectors)
        if few
        else (basis @ whitening, np.ones(len(basis)))
    )
    return Whitened(
        F,
        error,
        projector=spread_over_groups(reduction / (size * unit), starts, F.size),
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
