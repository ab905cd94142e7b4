"""Weigh the members, and find their mean.

The constants here come from benchmarks/calibrate.py, which fits them to generated spectra.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit, jit_inner, jit_short
from ...flags import HopelessError
from ...numerics.linalg import combine, copy_into, dot
from ...numerics.maxent import entropy_units
from ...problem.records import Problem
from .candidates import TABLE, is_from_default
from .members import FLAT, PLAIN, Data, Members, find_members, refit
from .shapes import Canvas, make_canvas


class Traits(NamedTuple):
    """What speaks for a member besides its prior; more is better. Numbers, or arrays over the members."""

    evidence: Any  # minus its shortfall
    fit: Any  # minus ln of the correction that it needs
    smoothness: Any
    plainness: Any  # minus its distance from plain maximum entropy
    foresight: Any  # structure that the user's default model foresaw, and the data bear
    looseness: Any  # minus log10 of the lam of its fit


# A member's log weight is its prior plus these factors times its traits.
FACTORS = Traits(evidence=1.9, fit=2.7, smoothness=1.5, plainness=11.9, foresight=4.1, looseness=0.2)
PLAIN_PRIOR, FLAT_PRIOR = 0.1, 0.0
PRIORS = np.array([*(candidate.log_prior for candidate in TABLE), PLAIN_PRIOR, FLAT_PRIOR])
_MISFIT = 30.0  # chi2 above the best member's at which one is dropped
_WORTH_REFITTING = 0.01  # weight below which a member changes no resample


class Ensemble(NamedTuple):
    masses: Floats
    weights: Floats
    members: Members
    data: Data


@jit_inner
def _shortfall(evidence: Floats) -> Floats:
    """How far each evidence is below the best. It grows slowly, since no candidate is exactly right."""
    out, best = np.zeros(evidence.size), evidence.max()
    for m in range(evidence.size - 2):
        out[m] = math.log1p(min(best - evidence[m], 1e3))
    return out


@jit_inner
def traits(members: Members, canvas: Canvas) -> Traits:
    """The traits of all members."""
    count, size = members.masses.shape
    zeros = np.zeros((5, count))
    out = Traits(-_shortfall(members.evidence), zeros[0], zeros[1], zeros[2], zeros[3], zeros[4])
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
        out.fit[m] = -math.log(max(members.correction[m], 0.0) + 0.01)
        out.looseness[m] = -math.log10(members.fit_lam[m])
        if m < len(TABLE) and is_from_default(TABLE[m]):
            out.foresight[m] = min(from_flat, foreseen)
        else:
            out.plainness[m] = -from_plain
        out.smoothness[m] = -math.log(roughness)
    return out


def usable(members: Members) -> np.ndarray:
    return members.chi2 < members.chi2.min() + _MISFIT


@jit_short
def _weigh(members: Members, canvas: Canvas, wanted: np.ndarray) -> tuple[Floats, Floats]:
    """The weights of the wanted members, and the mean that they give."""
    found, weights = traits(members, canvas), np.full(wanted.size, -np.inf)
    for m in range(wanted.size):
        if wanted[m]:
            weights[m] = PRIORS[m]
            for n in range(len(FACTORS)):
                weights[m] += FACTORS[n] * found[n][m]
    weights = np.exp(weights - weights.max())
    weights /= weights.sum()
    mean = np.empty(canvas.grid.size)
    combine(weights, members.masses, mean)
    return weights, mean


def fit_ensemble(problem: Problem) -> Ensemble:
    units = entropy_units(problem.ceiling)
    turn, singular, _ = np.linalg.svd(problem.response * np.sqrt(problem.pilot * units), full_matrices=False)
    rotation = turn.T.copy()
    data = Data(
        canvas=make_canvas(problem.domain, problem.grid, problem.weights, problem.default, problem.ceiling),
        rotation=rotation,
        response=(turned := rotation @ problem.response),
        strength=singular**2,
        units=units,
        scaled_response=turned * units,
        pilot=problem.pilot,
        default=problem.default,
        crowding=problem.crowding,
    )
    members = find_members(data, rotation @ problem.y)
    weights, mean = _weigh(members, data.canvas, usable(members))
    if math.isnan(mean[0]):
        raise HopelessError("no member of the ensemble converged")
    return Ensemble(masses=mean, weights=weights, members=members, data=data)


@jit
def refitted_means(ensemble: Ensemble, ys: Floats) -> tuple[Floats, Floats]:
    """The mean and the correction for each row of rotated data: members are fitted and weighed again."""
    old, data = ensemble.members, ensemble.data
    wanted = ensemble.weights > _WORTH_REFITTING
    needed = wanted.copy()
    needed[PLAIN] = needed[FLAT] = needed[old.evidence.argmax()] = True  # the traits refer to them
    means = np.empty((len(ys), data.pilot.size))
    corrections = np.empty(len(ys))
    for n in range(len(ys)):
        members = refit(data, ys[n], old, needed)
        weights, mean = _weigh(members, data.canvas, wanted)
        copy_into(mean, means[n])
        corrections[n] = dot(weights, members.correction)
    return means, corrections
