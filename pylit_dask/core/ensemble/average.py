"""Weigh the members, and find their mean and how far the truth may lie from it.

The constants here come from tests/benchmarks/calibrate.py, which fits them to generated spectra.
"""

import math
from typing import NamedTuple

import numpy as np

from ..flags import HopelessError
from ..jit import Floats, jit
from ..maxent import entropy_units
from ..problem import Problem
from .candidates import TABLE
from .members import FLAT, PLAIN, Data, Members, find_members, refit
from .shapes import SHARPENED, make_canvas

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
    rotation: Floats  # from the problem's y to the data's
    modes: Floats  # (datum, node): the change of the masses that each datum sees


@jit
def _shortfall(evidence: Floats) -> Floats:
    """How far each evidence is below the best. It grows slowly, since no candidate is exactly right."""
    out, best = np.zeros(evidence.size), evidence.max()
    for m in range(evidence.size - 2):
        out[m] = math.log1p(min(best - evidence[m], 1e3))
    return out


@jit
def traits(members: Members, canvas_grid: Floats, cells: Floats, table: Floats) -> Floats:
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
            root[i] = math.sqrt(shapes[m, i] / cells[i])
            from_plain += abs(shapes[m, i] - shapes[PLAIN, i])
            from_flat += abs(shapes[m, i] - shapes[FLAT, i])
        for i in range(size - 1):
            roughness += (root[i + 1] - root[i]) ** 2 / (canvas_grid[i + 1] - canvas_grid[i])
        out[m, 0] = -shortfall[m]
        out[m, 1] = -math.log(max(members.correction[m], 0.0) + 0.01)
        out[m, 5] = -math.log10(members.fit_lam[m])
        if m < len(table) and table[m, 0, 0] <= SHARPENED:
            out[m, 4] = min(from_flat, foreseen)  # structure that the user foresaw, and the data bear
        else:
            out[m, 3] = -from_plain
        out[m, 2] = -math.log(roughness)
    return out


def usable(members: Members) -> np.ndarray:
    return members.chi2 < members.chi2.min() + _MISFIT


def variance_parts(ensemble: Ensemble) -> Floats:
    """Five sources of doubt about the masses, as variances."""
    members, data, mean, weights = ensemble.members, ensemble.data, ensemble.masses, ensemble.weights
    squares, level = (members.masses - mean) ** 2, mean**2
    between = weights @ squares
    parameters = weights @ members.variance
    lam = math.exp(weights @ np.log(np.minimum(members.lam, 1e5)))
    correction = (1 / (lam + data.strength)) @ ensemble.modes**2 * data.units / (data.pilot + 1e-300)
    plausible = np.exp(0.5 * (members.evidence - members.evidence.max())) * usable(members)
    return np.array(
        [
            between,  # the choice of default model
            plausible @ squares / (plausible.sum() + 1e-300),  # likewise, by the data's word alone
            level * parameters / (parameters + level + 1e-300),  # noise, through the line shapes
            level * correction / (1 + correction),  # noise and lam, through the correction
            level * (np.sqrt(between).sum() / mean.sum()) ** 2,  # where members agree only by chance
        ]
    )


def _weigh(members: Members, problem: Problem, wanted: np.ndarray) -> Floats:
    score = np.where(
        wanted, PRIORS + traits(members, problem.grid, problem.weights, TABLE) @ FACTORS, -np.inf
    )
    weights = np.exp(score - score.max())
    return weights / weights.sum()


def fit_ensemble(problem: Problem) -> Ensemble:
    units = entropy_units(problem.ceiling)
    turn, singular, modes = np.linalg.svd(problem.response * np.sqrt(problem.pilot * units), False)
    rotation = np.ascontiguousarray(turn.T)
    response = rotation @ problem.response
    canvas = make_canvas(problem.grid, problem.weights, problem.default, problem.ceiling)
    data = Data(canvas, response, singular**2, units, response * units, problem.pilot, problem.default)
    members = find_members(data, rotation @ problem.y, TABLE)
    if not members.chi2.min() < np.inf:
        raise HopelessError("no member of the ensemble converged")
    weights = _weigh(members, problem, usable(members))
    masses = weights @ members.masses
    ensemble = Ensemble(masses, masses, weights, members, data, rotation, modes)
    return ensemble._replace(half_width=np.sqrt(BAND_FACTORS @ variance_parts(ensemble)))


def refitted_mean(ensemble: Ensemble, problem: Problem) -> Floats:
    """The ensemble's mean for resampled data: its members are fitted and weighed again."""
    members, wanted = Members(*map(np.copy, ensemble.members)), ensemble.weights > _WORTH_REFITTING
    needed = wanted.copy()
    needed[PLAIN] = needed[FLAT] = needed[members.evidence.argmax()] = True  # the traits refer to them
    members.evidence[~needed] = -np.inf
    refit(ensemble.data, ensemble.rotation @ problem.y, TABLE, members, needed)
    return _weigh(members, problem, wanted) @ members.masses
