"""Draws that are coherent along a stretch, by randomised maximum likelihood (see `posterior/smooth.py`).

A draw is one of the weighted fits, fitted again to data with fresh noise from a fresh mean of its prior. At
each point it then gets its modulation from a maximum entropy solve, as a draw of one spectrum does.
"""

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit
from ...numerics.maxent import entropy_units, maximum_entropy
from ..posterior.sampling import MODULATION_LAM, Draws
from .fitting import Fit, fit_at, improved
from .stretch import Point, Stretch

# A draw takes so many steps, from this damping. It then need not have reached its new minimum, which keeps
# it nearer to the fit. The weights of the fits are raised to this power, which makes up for that.
_STEPS, _DAMPING, _FLATTER = 3, 0.3, 0.5
_SUPPORT = 1e-4  # No factor raises a mass from zero, so a draw gets this part of the separate estimate.


def _refitted(fits: list[Fit], weights: Floats, shifts: Floats, random: np.random.Generator) -> Floats:
    """Return masses (draw, point, node), one draw for each row of shifts of the data."""
    levels, chances = (random.permutation(len(shifts)) + random.random()) / len(shifts), weights**_FLATTER
    chosen = np.searchsorted(chances.cumsum()[:-1], levels * chances.sum())
    whitenings, drawn = {n: fits[n].model.curves.whitening() for n in set(chosen)}, []
    for n, shift in zip(chosen, shifts, strict=True):
        model, alpha = fits[n].model, fits[n].alpha
        moved = np.matmul(whitenings[n], random.standard_normal((*alpha.shape, 1)))[..., 0]
        model = model._replace(
            stretch=model.stretch._replace(y=model.stretch.y + shift),
            curves=model.curves._replace(mean=model.curves.mean + model.curves.offsets(moved)),
        )
        drawn.append(improved(fit_at(model, alpha - moved), _STEPS, _DAMPING).masses)
    return np.array(drawn)


@jit
def _modulation(response: Floats, ys: Floats, models: Floats) -> Floats:
    """Return the factors (draw, node) that fit each model to its data, or 1 where the solve fails."""
    factors, masses = np.ones(models.shape), np.empty(models.shape[1])
    for n in range(len(ys)):
        start = np.zeros(len(response))
        if maximum_entropy(response, ys[n], models[n], MODULATION_LAM, start, masses) < np.inf:
            for i in range(masses.size):
                factors[n, i] = masses[i] / (models[n, i] + 1e-300)
    return factors


def _modulated(point: Point, continua: Floats, lines: Floats, random: np.random.Generator) -> Draws:
    assert point.reference.draws
    (response, y), units = point.problem.in_true_noise(), entropy_units(point.problem.mass_bound)
    masses = continua + lines.sum(axis=1)
    factors = _modulation(response * units, y + random.standard_normal((len(masses), y.size)), masses / units)
    return Draws(masses * factors, lines * factors[:, None], point.reference.draws.converged)


def coherent_draws(
    points: list[Point], fits: list[Fit], weights: Floats, count: int, random: np.random.Generator
) -> list[Draws]:
    """Return the draws of each point. An expected line is one of those that the separate posterior drew."""
    stretch: Stretch = fits[0].model.stretch
    lines = [point.lines[np.resize(random.permutation(len(point.lines)), count)] for point in points]
    shifts, first = random.standard_normal((count, stretch.y.size)), stretch.stack.first
    for n, point in enumerate(points):
        own = slice(first[n], first[n + 1])
        shifts[:, own] -= (
            (lines[n].sum(axis=1) - point.line) @ stretch.stack.response[own].T / stretch.weights[n]
        )
    shares = _refitted(fits, weights, shifts, random) + _SUPPORT * stretch.shares
    continua = shares * stretch.weights[:, None]
    return [_modulated(point, continua[:, n], lines[n], random) for n, point in enumerate(points)]
