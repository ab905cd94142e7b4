"""Weigh the members of the ensemble, and average them.

    mean = sum_c W_c masses_c,    W_c ~ exp(PRIORS[c] + sum_j FACTORS[j] feature_j(c)).

Bayesian model averaging (Hoeting and others 1999, Stat. Sci. 14, 382) would use the evidence alone. No
candidate is the true model, so other features enter too. benchmarks/calibrate.py fits `FACTORS` and `PRIORS`
to generated spectra.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit, jit_inner, jit_short
from ...flags import HopelessError
from ...numerics.linalg import aligned, combine, copy_into, dot, modes_of
from ...numerics.maxent import entropy_units
from ...numerics.nnls import fit_nonnegative
from ...problem.records import Problem
from .candidates import TABLE, is_from_default
from .members import FLAT, PLAIN, Data, Members, find_members, refit
from .shapes import Mesh, make_mesh


class Features(NamedTuple):
    """The terms of a member's log weight; more is better. Each is a number, or an array over the members."""

    evidence: Any  # minus `_evidence_deficit`
    fit: Any  # minus ln of the correction that it needs
    smoothness: Any  # minus ln of the integral of (d sqrt(S) / d omega)^2
    near_maxent: Any  # minus its distance from plain maximum entropy
    default_structure: Any  # structure that the user's default model foresaw, and the data bear
    flexibility: Any  # minus log10 of the lam of its fit


FACTORS = Features(
    evidence=1.9, fit=2.7, smoothness=1.5, near_maxent=11.9, default_structure=4.1, flexibility=0.2
)
PLAIN_PRIOR, FLAT_PRIOR = 0.1, 0.0
PRIORS = np.array([*(candidate.log_prior for candidate in TABLE), PLAIN_PRIOR, FLAT_PRIOR])
_MISFIT = 30.0  # A member this far above the best in chi2 has odds below 1e-6, and is dropped.
_WORTH_REFITTING = 0.01  # A member of less weight changes no resample.


class Ensemble(NamedTuple):
    masses: Floats
    weights: Floats
    members: Members
    data: Data


@jit_inner
def _evidence_deficit(evidence: Floats) -> Floats:
    """Return ln(1 + ln Z_best - ln Z), which grows slowly because no candidate is exactly right."""
    out, best = np.zeros(evidence.size), evidence.max()
    for m in range(evidence.size - 2):
        out[m] = math.log1p(min(best - evidence[m], 1e3))
    return out


@jit_inner
def features(members: Members, mesh: Mesh) -> Features:
    """Compute the features of members with a solution. Distances are L1 norms, at unit weight."""
    count, size = members.masses.shape
    zeros = np.zeros((5, count))
    out = Features(-_evidence_deficit(members.evidence), zeros[0], zeros[1], zeros[2], zeros[3], zeros[4])
    shapes = np.zeros((count, size))
    for m in range(count):
        if members.chi2[m] == np.inf:
            continue
        inverse = 1.0 / (members.masses[m].sum() + 1e-300)
        for i in range(size):
            shapes[m, i] = members.masses[m, i] * inverse
    foreseen = 0.0  # how much structure the default model adds to what the data ask for
    for i in range(size):
        foreseen += abs(shapes[PLAIN, i] - shapes[FLAT, i])
    root = np.empty(size)
    for m in range(count):
        if members.chi2[m] == np.inf:
            continue
        roughness, from_plain, from_flat = 1e-30, 0.0, 0.0
        for i in range(size):
            root[i] = math.sqrt(shapes[m, i] / (mesh.cells[i] * mesh.image[i]))
            from_plain += abs(shapes[m, i] - shapes[PLAIN, i])
            from_flat += abs(shapes[m, i] - shapes[FLAT, i])
        for i in range(size - 1):
            rise = root[i + 1] - root[i]
            roughness += rise * rise / (mesh.grid[i + 1] - mesh.grid[i])
        out.fit[m] = -math.log(max(members.correction[m], 0.0) + 0.01)
        out.flexibility[m] = -math.log10(members.fit_lam[m])
        if m < len(TABLE) and is_from_default(TABLE[m]):
            out.default_structure[m] = min(from_flat, foreseen)
        else:
            out.near_maxent[m] = -from_plain
        out.smoothness[m] = -math.log(roughness)
    return out


def usable(members: Members) -> np.ndarray:
    """Tell which members fit the data about as well as the best one."""
    return members.chi2 < members.chi2.min() + _MISFIT


@jit_short
def _weigh(members: Members, mesh: Mesh, wanted: np.ndarray) -> tuple[Floats, Floats]:
    """Return the weights of the wanted members, and the mean that they give."""
    found, weights = features(members, mesh), np.full(wanted.size, -np.inf)
    for m in range(wanted.size):
        if wanted[m]:
            weights[m] = PRIORS[m]
            for n in range(len(FACTORS)):
                weights[m] += FACTORS[n] * found[n][m]
    weights = np.exp(weights - weights.max())
    weights /= weights.sum()
    mean = np.empty(mesh.grid.size)
    combine(weights, members.masses, mean)
    return weights, mean


def fit_ensemble(problem: Problem) -> Ensemble:
    """Fit all members to the data, and average them."""
    units = entropy_units(problem.mass_bound)
    strength, rotation = modes_of(problem.response * np.sqrt(problem.pilot * units))
    response, y = aligned(rotation @ problem.response), rotation @ problem.y
    scaled_response = aligned(response * units)
    data = Data(
        mesh=make_mesh(problem.domain, problem.grid, problem.weights, problem.default, problem.mass_bound),
        rotation=rotation,
        response=response,
        strength=strength,
        units=units,
        scaled_response=scaled_response,
        pilot=problem.pilot,
        default=problem.default,
        mode_density=problem.mode_density,
        least=fit_nonnegative(scaled_response, y, np.zeros(units.size)),
    )
    members = find_members(data, y)
    weights, mean = _weigh(members, data.mesh, usable(members))
    if math.isnan(mean[0]):
        raise HopelessError("no member of the ensemble converged")
    return Ensemble(masses=mean, weights=weights, members=members, data=data)


@jit
def refitted_means(ensemble: Ensemble, ys: Floats) -> tuple[Floats, Floats]:
    """Fit and weigh the members again for each row of rotated data. Return the means and corrections."""
    old, data = ensemble.members, ensemble.data
    wanted = ensemble.weights > _WORTH_REFITTING
    needed = wanted.copy()
    needed[PLAIN] = needed[FLAT] = needed[old.evidence.argmax()] = True  # the features refer to them
    means = np.empty((len(ys), data.pilot.size))
    corrections = np.empty(len(ys))
    for n in range(len(ys)):
        members = refit(data, ys[n], old, needed)
        weights, mean = _weigh(members, data.mesh, wanted)
        copy_into(mean, means[n])
        corrections[n] = dot(weights, members.correction)
    return means, corrections
