"""The joint estimate of a line of spectra.

It is the posterior of one spectrum, with the same profiles, noise and modulation, under a prior that ties
neighbours together. The line is cut at its steps. On each stretch the typical spectrum of the weighted fits
enters the reference spectrum, which is then corrected by each spectrum's own data:

    reference = corrected(share * typical fit + (1 - share) * separate reference).

docs/method/joint.md has the whole method.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..posterior.smooth import smooth_draws
from ..reference import Reference, fitted_to_data, posterior_share, typical
from .drawing import coherent_draws
from .search import weighted_fits
from .stretch import Point, Stretch, matern, stretch_of
from .transitions import steps_of

__all__ = ["Joint", "Point", "fit_line"]

_FEWEST = 4  # A smooth curve goes through any three points.
_BLUR = 0.15  # Fits are less jagged than draws, and need half of their blur.
# These three were chosen on the development lines of benchmarks/lines.py; see `_shares`.
_MORE, _FURTHEST, _NEARBY = 1.2, 1.3, 0.1


class Joint(NamedTuple):
    reference: Reference
    shared: bool  # or else the reference is the separate one
    after_step: bool


def _shares(points: list[Point], stretch: Stretch, middles: Floats, spreads: Floats) -> Floats:
    """Return the share of the typical fit at each point.

    It is `_MORE` times that of the separate posterior, so a simple line shape that fits stands. It is less
    where the separate posterior and the model average agree: fits that are further from them than `_FURTHEST`
    times their own distance, and scatter as much, are then the less certain. All is averaged over `_NEARBY`.
    """
    near = matern(stretch.x, _NEARBY)
    near /= near.sum(axis=1, keepdims=True)
    separate = [point.reference for point in points]
    doubt = [
        0.0 if one.sampled is None else np.abs(one.sampled - one.ensemble.masses).sum() for one in separate
    ]
    departure = np.minimum(np.abs(middles - stretch.shares).sum(axis=1), spreads)
    limit = _FURTHEST * (near @ (doubt / stretch.weights)) / (near @ departure + 1e-300)
    return np.minimum(_MORE * near @ list(map(posterior_share, separate)), 1) * np.minimum(limit, 1)


def _shared(points: list[Point], count: int, smooth: bool, random: np.random.Generator) -> list[Reference]:
    """Return the joint references of a stretch, or none if no smooth shape comes near its data."""
    stretch = stretch_of(points)
    fits, weights = weighted_fits(stretch, random)
    if not fits:
        return []
    masses = np.array([fit.masses for fit in fits])
    middles = np.array([typical(p.problem, masses[:, n], weights, _BLUR) for n, p in enumerate(points)])
    shares = _shares(points, stretch, middles, weights @ np.abs(masses - middles).sum(axis=2))
    estimates = []
    for point, middle, share in zip(points, middles * stretch.weights[:, None], shares, strict=True):
        blend = share * (middle + point.line) + (1 - share) * point.reference.masses
        found = fitted_to_data(point.problem, point.reference.ensemble, blend)
        estimates.append(point.reference.masses if found is None else found)
    if smooth:
        seed = random.integers(2**63)
        draws = [
            smooth_draws(p.problem, one, p.lines.mean(axis=0), count, np.random.default_rng(seed), random)
            for p, one in zip(points, estimates, strict=True)
        ]
    else:
        draws = coherent_draws(points, fits, weights, count, random)
    return [p.reference._replace(masses=m, draws=d) for p, m, d in zip(points, estimates, draws, strict=True)]


def fit_line(points: list[Point], count: int, smooth: bool, seed: tuple[int, int]) -> list[Joint]:
    """Fit each stretch between two steps. Draw n of all its points is one draw of the whole stretch."""
    after_step, random = steps_of(points), np.random.default_rng(seed)
    joints = [
        Joint(point.reference, False, bool(step)) for point, step in zip(points, after_step, strict=True)
    ]
    for numbers in np.split(np.arange(len(points)), np.flatnonzero(after_step)):
        if numbers.size >= _FEWEST:
            with np.errstate(all="ignore"):  # A trial step may overflow, and is then rejected.
                references = _shared([points[n] for n in numbers], count, smooth, random)
            for n, reference in zip(numbers, references, strict=False):
                joints[n] = joints[n]._replace(reference=reference, shared=True)
    return joints
