"""Weigh the members, and find their mean and how far the truth may lie from it.

The constants here come from tests/benchmarks/calibrate.py, which fits them to generated spectra.
"""

import math
from typing import NamedTuple

import numpy as np

from ..flags import HopelessError
from ..jit import Floats, inner, jit
from ..laplace import scaled_table
from ..linalg import combine, copy_into, dot
from ..maxent import entropy_units
from ..problem import Problem
from .candidates import TABLE
from .members import FLAT, PLAIN, Data, Members, find_members, refit
from .shapes import SHARPENED, Canvas, make_canvas

# A member's log weight is its prior plus these factors times its `traits`.
FACTORS = np.array([1.9, 2.7, 1.5, 11.9, 4.1, 0.2])
PRIORS = np.array([-1.8, -0.4, 1.0, 1.2, 0.2, 1.4, 1.0, 0.3, -0.2, -2.0, -0.9, 0.1, 0.0])
# The band's half-width is the root of the sum of these factors times the `variance_parts`.
BAND_FACTORS = np.array([11.0, 0.041, 16.0, 2.1, 77.0])
_MISFIT = 30.0  # chi2 above the best member's at which one is dropped
_WORTH_REFITTING = 0.01


class Ensemble(NamedTuple):
    masses: Floats
    half_width: Floats  # of the 90 % band
    weights: Floats
    members: Members
    data: Data


@inner
def _shortfall(evidence: Floats) -> Floats:
    """How far each evidence is below the best. It grows slowly, since no candidate is exactly right."""
    out, best = np.zeros(evidence.size), evidence.max()
    for m in range(evidence.size - 2):
        out[m] = math.log1p(min(best - evidence[m], 1e3))
    return out


@jit
def traits(members: Members, canvas: Canvas, table: Floats) -> Floats:
    """What speaks for each member besides its prior; more is better."""
    count, size = members.masses.shape
    out, shortfall = np.zeros((count, 6)), _shortfall(members.evidence)
    shapes = np.empty((count, size))
    for m in range(count):
        inverse = 1.0 / (members.masses[m].sum() + 1e-300)
        for i in range(size):
            shapes[m, i] = members.masses[m, i] * inverse
    foreseen = 0.0  # how much structure the default model adds to what the data ask for
    for i in range(size):
        foreseen += abs(shapes[PLAIN, i] - shapes[FLAT, i])
    root = np.empty(size)
    for m in range(count):
        roughness, from_plain, from_flat = 1e-30, 0.0, 0.0
        for i in range(size):
            root[i] = math.sqrt(shapes[m, i] / (canvas.cells[i] * canvas.image[i]))
            from_plain += abs(shapes[m, i] - shapes[PLAIN, i])
            from_flat += abs(shapes[m, i] - shapes[FLAT, i])
        for i in range(size - 1):
            roughness += (root[i + 1] - root[i]) ** 2 / (canvas.grid[i + 1] - canvas.grid[i])
        out[m, 0] = -shortfall[m]
        out[m, 1] = -math.log(max(members.correction[m], 0.0) + 0.01)
        out[m, 5] = -math.log10(members.fit_lam[m])
        if m < len(table) and table[m, 0, 0] <= SHARPENED:
            out[m, 4] = min(from_flat, foreseen)  # structure that the user foresaw, and the data bear
        else:
            out[m, 3] = -from_plain
        out[m, 2] = -math.log(roughness)
    return out


@jit
def usable(members: Members) -> np.ndarray:
    return members.chi2 < members.chi2.min() + _MISFIT


@inner
def _weigh(members: Members, data: Data, wanted: np.ndarray) -> tuple[Floats, Floats]:
    """The weights of the wanted members, and the mean that they give."""
    found, weights = traits(members, data.canvas, TABLE), np.full(wanted.size, -np.inf)
    for m in range(wanted.size):
        if wanted[m]:
            weights[m] = PRIORS[m] + dot(found[m], FACTORS)
    weights = np.exp(weights - weights.max())
    weights /= weights.sum()
    mean = np.empty(data.pilot.size)
    combine(weights, members.masses, mean)
    return weights, mean


@jit
def variance_parts(members: Members, data: Data, weights: Floats, mean: Floats) -> Floats:
    """Five sources of doubt about the masses, as variances."""
    parts = np.zeros((5, mean.size))
    plausible = np.exp(0.5 * (members.evidence - members.evidence.max())) * usable(members)
    plausible /= plausible.sum() + 1e-300
    log_lam = scatter = 0.0
    for m in range(weights.size):
        log_lam += weights[m] * math.log(min(members.lam[m], 1e5))
        for i in range(mean.size):
            square = (members.masses[m, i] - mean[i]) ** 2
            parts[0, i] += weights[m] * square  # the choice of default model
            parts[1, i] += plausible[m] * square  # likewise, by the data's word alone
            parts[2, i] += weights[m] * members.variance[m, i]  # noise, through the line shapes
    for k in range(data.strength.size):
        variance = 1.0 / (math.exp(log_lam) + data.strength[k])
        for i in range(mean.size):
            parts[3, i] += variance * data.modes[k, i] ** 2  # noise and lam, through the correction
    for i in range(mean.size):
        scatter += math.sqrt(parts[0, i])
    scatter /= mean.sum()
    for i in range(mean.size):
        level, relative = mean[i] ** 2, parts[3, i] * data.units[i] / (data.pilot[i] + 1e-300)
        parts[2, i] *= level / (parts[2, i] + level + 1e-300)
        parts[3, i] = level * relative / (1.0 + relative)
        parts[4, i] = level * scatter**2  # where the members agree only by chance
    return parts


@jit
def _fit(
    response: Floats,
    y: Floats,
    grid: Floats,
    weights: Floats,
    pilot: Floats,
    default: Floats,
    ceiling: Floats,
) -> Ensemble:
    units, ones = entropy_units(ceiling), np.ones(y.size)
    turn, singular, modes = np.linalg.svd(scaled_table(response, ones, np.sqrt(pilot * units)), False)
    rotation = turn.T.copy()
    turned, canvas = np.dot(rotation, response), make_canvas(grid, weights, default, ceiling)
    scaled = scaled_table(turned, ones, units)
    data = Data(canvas, rotation, turned, singular**2, modes.copy(), units, scaled, pilot, default)
    members = find_members(data, np.dot(rotation, y), TABLE)
    shares, mean = _weigh(members, data, usable(members))
    variance = np.empty(mean.size)
    combine(BAND_FACTORS, variance_parts(members, data, shares, mean), variance)
    return Ensemble(mean, np.sqrt(variance), shares, members, data)


def fit_ensemble(problem: Problem) -> Ensemble:
    ensemble = _fit(
        problem.response,
        problem.y,
        problem.grid,
        problem.weights,
        problem.pilot,
        problem.default,
        problem.ceiling,
    )
    if math.isnan(ensemble.masses[0]):
        raise HopelessError("no member of the ensemble converged")
    return ensemble


@jit
def refitted_means(ensemble: Ensemble, ys: Floats) -> Floats:
    """The ensemble's mean for each row of resampled data: its members are fitted and weighed again."""
    old, data = ensemble.members, ensemble.data
    wanted = ensemble.weights > _WORTH_REFITTING
    needed = wanted.copy()
    needed[PLAIN] = needed[FLAT] = needed[old.evidence.argmax()] = True  # the traits refer to them
    means = np.empty((len(ys), data.pilot.size))
    for n in range(len(ys)):
        members = refit(data, np.dot(data.rotation, ys[n]), TABLE, old, needed)
        copy_into(_weigh(members, data, wanted)[1], means[n])
    return means
