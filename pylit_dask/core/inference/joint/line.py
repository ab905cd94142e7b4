"""The joint estimate of a line: mixtures whose kernels vary smoothly along it.

It is the posterior of one spectrum, with the same profiles and modulation, under a prior that ties neighbours
together. A Markov chain could not move whole curves, so mixtures are fitted from random starts, and weighted as

    ln w = ln Z / _TEMPERATURE - _NEARNESS * distance - _SMOOTHNESS * ln roughness.

Their typical spectrum takes the place of the separate draws in the reference spectrum. A draw is one of them,
fitted again to data with fresh noise from a fresh prior mean: randomised maximum likelihood, as in
`posterior/smooth.py`. docs/method/joint.md has the whole method.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit
from ...numerics.maxent import entropy_units, maximum_entropy
from ..posterior.profiles import TABLES
from ..posterior.sampling import MODULATION_LAM, Draws
from ..posterior.smooth import smooth_draws
from ..reference import Reference, fitted_to_data, posterior_share, typical
from .fitting import Fit, Model, Noise, fit_at, improved, log_evidence
from .prior import curves_of, start
from .stretch import Point, Stretch, matern, stretch_of
from .transitions import steps_of

__all__ = ["Joint", "Point", "fit_line"]

_FEWEST = 4  # A smooth curve goes through any three points.
_KERNELS = (1, 2, 2, 2, 3, 3, 3, 4)  # The mixtures have so many kernels, in turn. More share too little.
_LENGTHS = np.geomspace(0.35, 1.1, 3)  # of the smooth processes, as parts of the stretch
_FITS = 48
_COOLING = (1e2, 1e3, MODULATION_LAM)  # A fit goes on to the next lam while its evidence grows.
_STEPS, _DRAW_STEPS = 8, 3  # of a fit at each lam, and of a draw
# No mixture is exactly right, and what it misses repeats along the line, which ln Z counts many times over.
# The other two terms are those of the model average, at about half their size there. All three were chosen on
# the development lines of benchmarks/lines.py.
_TEMPERATURE, _NEARNESS, _SMOOTHNESS = 20.0, 6.0, 0.75
_DD, _SHARE, _FLAT = 1.0, 1.2, 1.0
_BLUR = 0.15  # Fits are less jagged than draws, and need half of their blur.
_SUPPORT = 1e-4  # No factor raises a mass from zero, so a draw gets this part of the estimate.


class Joint(NamedTuple):
    reference: Reference
    shared: bool  # or else the reference is the separate one
    after_step: bool


def _fits(stretch: Stretch, random: np.random.Generator) -> tuple[list[Fit], Floats]:
    """Return mixtures from random starts, and their ln Z."""
    priors = [curves_of(stretch, length) for length in _LENGTHS]
    noises = [Noise.at(stretch, lam) for lam in _COOLING]
    fits, evidence = [], np.full(_FITS, -np.inf)
    for n in range(_FITS):
        profiles, curves = (
            random.integers(len(TABLES), size=_KERNELS[n % len(_KERNELS)]),
            priors[n % len(priors)],
        )
        fits.append(
            fit_at(Model(stretch, profiles, curves, noises[0]), start(stretch, curves, profiles.size, random))
        )
        for noise in noises:
            fit = improved(fit_at(fits[n].model._replace(noise=noise), fits[n].alpha), _STEPS)
            if not (found := log_evidence(fit)) > evidence[n]:
                break
            fits[n], evidence[n] = fit, found
    return fits, evidence


def _weights(stretch: Stretch, masses: Floats, evidence: Floats) -> Floats:
    distance = np.abs(masses - stretch.shares).sum(axis=2).mean(axis=1)
    roots = np.sqrt(masses / np.diff(stretch.stack.edges))
    roughness = np.log((np.diff(roots) ** 2 / np.diff(stretch.omega)).sum(axis=2) + 1e-300).mean(axis=1)
    logs = evidence / _TEMPERATURE - _NEARNESS * distance - _SMOOTHNESS * roughness
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _drawn_mixtures(fits: list[Fit], weights: Floats, shifts: Floats, random: np.random.Generator) -> Floats:
    """Return masses (draw, point, node), one for each row of shifts of the data."""
    levels = (random.permutation(len(shifts)) + random.random()) / len(shifts)
    whitenings, drawn = [fit.model.curves.whitening() for fit in fits[: _LENGTHS.size]], []
    for n, shift in zip(np.searchsorted(weights.cumsum()[:-1], levels), shifts, strict=True):
        stretch, profiles, curves, noise = fits[n].model
        moved = np.matmul(whitenings[n % _LENGTHS.size], random.standard_normal((*fits[n].alpha.shape, 1)))[
            ..., 0
        ]
        curves = curves._replace(mean=curves.mean + curves.offsets(moved))
        model = Model(stretch._replace(y=stretch.y + shift), profiles, curves, noise)
        drawn.append(improved(fit_at(model, fits[n].alpha - moved), _DRAW_STEPS, _DD).masses)
    return np.array(drawn)


@jit
def _modulation(response: Floats, ys: Floats, models: Floats) -> Floats:
    """Return the factors (draw, node) that fit each model to its data, or 1 where the solve fails."""
    factors, masses = np.ones(models.shape), np.empty(models.shape[1])
    for n in range(len(ys)):
        if (
            maximum_entropy(response, ys[n], models[n], MODULATION_LAM, np.zeros(len(response)), masses)
            < np.inf
        ):
            for i in range(masses.size):
                factors[n, i] = masses[i] / (models[n, i] + 1e-300)
    return factors


def _draws(point: Point, continua: Floats, lines: Floats, random: np.random.Generator) -> Draws:
    assert point.reference.draws
    (response, y), units = point.problem.in_true_noise(), entropy_units(point.problem.mass_bound)
    masses = continua + lines.sum(axis=1)
    factors = _modulation(response * units, y + random.standard_normal((len(masses), y.size)), masses / units)
    return Draws(masses * factors, lines * factors[:, None], point.reference.draws.converged)


def _shared(
    points: list[Point], count: int, smooth: bool, random: np.random.Generator
) -> list[Reference] | None:
    """Return the joint references of a stretch, or None if no smooth mixture comes near its data."""
    stretch = stretch_of(points)
    fits, evidence = _fits(stretch, random)
    if evidence.max() == -np.inf or fits[evidence.argmax()].model.noise.lam == _COOLING[0]:
        return None
    masses = np.nan_to_num([fit.masses for fit in fits])
    weights = _weights(stretch, masses, evidence)
    near = matern(stretch.x, 0.3)
    shares = np.minimum(
        _SHARE * near @ [posterior_share(point.reference) for point in points] / near.sum(axis=1), 1
    )
    references = []
    for n, (point, share) in enumerate(zip(points, shares, strict=True)):
        middle = typical(point.problem, masses[:, n] * stretch.weights[n], weights, _BLUR) + point.line
        blend = share * middle + (1 - share) * point.reference.masses
        found = fitted_to_data(point.problem, point.reference.ensemble, blend)
        references.append(point.reference._replace(masses=point.reference.masses if found is None else found))
    if smooth:
        seed = random.integers(2**63)
        all_draws = [
            smooth_draws(
                p.problem, one.masses, p.lines.mean(axis=0), count, np.random.default_rng(seed), random
            )
            for p, one in zip(points, references, strict=True)
        ]
    else:
        lines = [point.lines[np.resize(random.permutation(len(point.lines)), count)] for point in points]
        responses = np.split(stretch.stack.response, stretch.stack.first[1:-1])
        shifts = random.standard_normal((count, stretch.y.size)) - np.hstack(
            [
                (drawn.sum(axis=1) - point.line) @ response.T / weight
                for point, drawn, response, weight in zip(
                    points, lines, responses, stretch.weights, strict=True
                )
            ]
        )
        continua = (
            _drawn_mixtures(fits, weights**_FLAT / np.sum(weights**_FLAT), shifts, random)
            + _SUPPORT * stretch.shares
        )
        all_draws = [
            _draws(point, continua[:, n] * stretch.weights[n], lines[n], random)
            for n, point in enumerate(points)
        ]
    return [one._replace(draws=draws) for one, draws in zip(references, all_draws, strict=True)]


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
            for n, reference in zip(numbers, references or (), strict=False):
                joints[n] = joints[n]._replace(reference=reference, shared=True)
    return joints
