"""Fit many shapes to a stretch from random starts, and weigh them.

A Markov chain could not move whole curves of kernels. So the posterior is represented by its local maxima,
each annealed by raising lam as the chains of one spectrum are, with the weights

    ln w = ln Z / _TEMPERATURE - _NEARNESS * distance - _SMOOTHNESS * ln roughness.

The distance is that from the separate estimates. docs/method/joint.md defines the terms.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...arrays import Floats
from ..posterior.sampling import MODULATION_LAM
from .dressed import dressed_band
from .fitting import Fit, Model, Noise, Shape, fit_at, improved, log_evidence
from .kernels import PROFILE_SHARES, mixture
from .prior import Curves, dressed_prior, mixture_prior
from .stretch import Stretch

_MIXTURES = 48  # Twice as many lower the error by about 1 %.
_KERNELS = (1, 2, 2, 2, 3, 3, 3, 4)  # They have so many kernels, in turn. More would share too little.
_LENGTHS = (0.35, 0.6, 1.1)  # Their curves are correlated over these parts of the stretch, in turn.
# Each dressed band has so many terms in Sigma, whose parameters have this variance along the stretch.
_DRESSED = ((2, 0.01), (2, 0.01), (3, 0.01), (3, 0.01), (2, 0.2), (3, 0.2))
_STEPS, _DRESSED_STEPS = 8, 20  # at each lam. A dressed band starts much further from its fit.
_COOLING = (1e2, 1e3, MODULATION_LAM)  # A fit goes on to the next lam while its evidence grows.
# No shape is exactly right, and what it misses repeats along the line, which ln Z counts many times over.
# The other two terms are those of the model average. All three were chosen on the development lines of
# benchmarks/lines.py.
_TEMPERATURE, _NEARNESS, _SMOOTHNESS = 30.0, 10.0, 1.0
_FEWEST = 8  # The weights are flattened until so many fits count.
_FAR_WORSE = 300.0  # A fit whose ln Z is so much below the best does not count, however flat the weights.


def _starts(stretch: Stretch, random: np.random.Generator) -> Iterator[tuple[Shape, Curves, Floats, int]]:
    for n in range(_MIXTURES):
        count, length = _KERNELS[n % len(_KERNELS)], _LENGTHS[n % len(_LENGTHS)]
        profiles = random.choice(PROFILE_SHARES.size, count, p=PROFILE_SHARES)
        yield partial(mixture, profiles=profiles), *mixture_prior(stretch, count, length, random), _STEPS
    for count, variance in _DRESSED if stretch.may_be_dressed else ():
        yield dressed_band, *dressed_prior(stretch, count, variance, random), _DRESSED_STEPS


def _weights(stretch: Stretch, masses: Floats, evidence: Floats) -> Floats:
    distance = np.abs(masses - stretch.shares).sum(axis=2).mean(axis=1)
    roots = np.sqrt(masses / np.diff(stretch.stack.edges))
    roughness = np.log((np.diff(roots) ** 2 / np.diff(stretch.omega)).sum(axis=2) + 1e-300).mean(axis=1)
    logs = evidence / _TEMPERATURE - _NEARNESS * distance - _SMOOTHNESS * roughness
    for power in 0.9 ** np.arange(10):
        weights = np.exp(power * (logs - logs.max()))
        if weights.sum() ** 2 >= _FEWEST * weights @ weights:
            break
    return weights / weights.sum()


def weighted_fits(stretch: Stretch, random: np.random.Generator) -> tuple[list[Fit], Floats]:
    """Return fits and their weights. There are none if even the best needs a modulation of 10 %."""
    noises, found = [Noise.at(stretch, lam) for lam in _COOLING], []
    for shape, curves, alpha, steps in _starts(stretch, random):
        best, evidence = None, -np.inf
        for noise in noises:
            fit = improved(fit_at(Model(stretch, shape, curves, noise), best.alpha if best else alpha), steps)
            if not (raised := log_evidence(fit)) > evidence:
                break
            best, evidence = fit, raised
        if best:
            found.append((evidence, best))
    found.sort(key=lambda pair: -pair[0])
    if not found or found[0][1].model.noise is noises[0]:
        return [], np.empty(0)
    fits = [fit for evidence, fit in found if evidence > found[0][0] - _FAR_WORSE]
    evidences = np.array([evidence for evidence, _ in found[: len(fits)]])
    return fits, _weights(stretch, np.array([fit.masses for fit in fits]), evidences)
