"""Turn each candidate into a member of the ensemble: a spectrum that fits the data.

A line shape is never exactly right, so the masses may differ from it under an entropic prior of weight lam.
To second order, integrating that difference out gives the data the covariance

    C = 1 + A diag(units * pilot) A' / lam,

where A is the response (Gull 1989, in Maximum Entropy and Bayesian Methods, p. 53). In its eigenbasis, C is 1
+ strength / lam. Each candidate is fitted at rising lam for as long as its evidence grows, and is then
corrected by maximum entropy.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compilation.jit import ZERO, jit, jit_inner, jit_no_alloc
from ...numerics.elementary import log_in_place
from ...numerics.linalg import copy_into, dot
from ...numerics.maxent import maximum_entropy
from ..correction import corrected
from .candidates import MOST_PARAMETERS, TABLE, Candidate, model_of
from .fitting import Fit, differentiate, improve, new_fit, place
from .shapes import Mesh

# Two more members follow the candidates: maximum entropy from the default model, and from a flat one.
PLAIN, FLAT = -2, -1
_LEVELS = 6  # The fit tries lam = 10, 100, ..., 1e6, where a shape is right to 0.1 %.
_LEVEL_BONUS = 0.3  # Each decade of lam adds this to ln Z, to prefer a shape that needs less correction.
_HOPELESS = 14.0  # A candidate this far below the best in ln Z has odds below 1e-6, and is not corrected.


class Data(NamedTuple):
    """The problem, in the basis in which an entropic prior around the pilot is diagonal."""

    mesh: Mesh
    rotation: Floats  # from the problem's y to this basis
    response: Floats
    strength: Floats  # variance that this prior gives each datum, at lam = 1
    units: Floats  # see `entropy_units`
    scaled_response: Floats  # response * units
    pilot: Floats
    default: Floats
    mode_density: float
    least: float  # the least chi2 of any masses, for the data themselves


class Members(NamedTuple):
    """Each array has one row for each member."""

    evidence: Floats  # its logarithm; -inf for the two that are not fitted
    parameters: Floats
    fit_lam: Floats
    models: Floats  # the fitted default models, as masses
    masses: Floats  # after the correction
    chi2: Floats  # infinite where there is no solution
    lam: Floats  # of the correction
    dual: Floats  # its solution there
    correction: Floats  # its size: the entropy of the masses relative to the model, per unit weight


@jit_no_alloc
def _keep_model(data: Data, fit: Fit, out: Floats) -> None:
    for i in range(out.size):
        out[i] = 1e-7 * data.pilot[i]
    for c in range(len(fit.masses)):
        for i in range(out.size):
            out[i] += fit.masses[c, i]


@jit_inner
def _fit_candidate(data: Data, y: Floats, candidate: Candidate, members: Members, m: int) -> None:
    model, start = model_of(candidate, data.mesh, data.pilot)
    fit = new_fit(model, start, data.response)
    place(data.mesh, data.response, y, model, fit)
    differentiate(data.mesh, data.response, model, fit)
    for level in range(_LEVELS):
        lam = 10.0 ** (level + 1)
        precision = 1.0 / (1.0 + data.strength / lam)
        evidence = improve(data.mesh, data.response, y, model, precision, fit, ZERO + 30, 0.02)
        evidence += _LEVEL_BONUS * level
        if not evidence > members.evidence[m]:
            break
        members.evidence[m], members.fit_lam[m] = evidence, lam
        copy_into(fit.parameters, members.parameters[m])
        _keep_model(data, fit, members.models[m])


@jit_inner
def _measure_correction(members: Members, m: int) -> None:
    masses, model = members.masses[m], members.models[m]
    ratios = np.empty(masses.size)
    for i in range(masses.size):
        ratios[i] = (masses[i] + 1e-100) / (model[i] + 1e-100)
    log_in_place(ratios)
    total = masses.sum() + 1e-300
    members.correction[m] = dot(masses, ratios) / total - math.log(total / model.sum())


@jit_inner
def _correct(data: Data, y: Floats, lam: float, members: Members, m: int) -> None:
    model = members.models[m] / data.units
    found = corrected(data.scaled_response, y, model, data.least, lam, data.mode_density)
    members.chi2[m], members.lam[m] = found.chi2, found.lam
    copy_into(found.dual, members.dual[m])
    copy_into(found.masses * data.units, members.masses[m])
    _measure_correction(members, m)


@jit
def find_members(data: Data, y: Floats) -> Members:
    count, size = len(TABLE) + 2, data.pilot.size
    members = Members(
        evidence=np.full(count, -np.inf),
        parameters=np.zeros((count, MOST_PARAMETERS)),
        fit_lam=np.ones(count),
        models=np.zeros((count, size)),
        masses=np.zeros((count, size)),
        chi2=np.full(count, np.inf),
        lam=np.ones(count),
        dual=np.zeros((count, y.size)),
        correction=np.zeros(count),
    )
    for m in range(len(TABLE)):
        _fit_candidate(data, y, TABLE[m], members, m)
    mesh, weight, given = data.mesh, data.pilot.sum(), data.default.sum()
    for i in range(size):
        plain = data.default[i] * weight / given + 1e-7 * data.pilot[i]
        flat = mesh.cells[i] * mesh.image[i] * weight / mesh.grid[-1]
        members.models[PLAIN, i] = min(plain, mesh.mass_bound[i])
        members.models[FLAT, i] = min(flat, mesh.mass_bound[i])
    for m in range(count):
        if m >= len(TABLE):
            _correct(data, y, 10.0 * dot(y, y), members, m)
        elif members.evidence[m] > members.evidence.max() - _HOPELESS:
            _correct(data, y, 10.0 * members.fit_lam[m], members, m)
    return members


@jit_inner
def refit(data: Data, y: Floats, old: Members, wanted: np.ndarray) -> Members:
    """Fit the wanted members to slightly different data, each at the values of lam that it had."""
    members = Members(
        evidence=np.full(wanted.size, -np.inf),
        parameters=old.parameters,
        fit_lam=old.fit_lam,
        models=old.models.copy(),
        masses=old.masses.copy(),
        chi2=old.chi2.copy(),
        lam=old.lam,
        dual=old.dual.copy(),
        correction=old.correction.copy(),
    )
    masses = np.empty(data.pilot.size)
    for m in range(wanted.size):
        if not wanted[m]:
            members.chi2[m] = np.inf
            continue
        if m < len(TABLE):
            model, _ = model_of(TABLE[m], data.mesh, data.pilot)
            fit = new_fit(model, members.parameters[m], data.response)
            place(data.mesh, data.response, y, model, fit)
            differentiate(data.mesh, data.response, model, fit)
            precision = 1.0 / (1.0 + data.strength / members.fit_lam[m])
            members.evidence[m] = improve(data.mesh, data.response, y, model, precision, fit, ZERO + 3, 1e-7)
            members.evidence[m] += _LEVEL_BONUS * (math.log10(members.fit_lam[m]) - 1.0)
            _keep_model(data, fit, members.models[m])
        default = members.models[m] / data.units
        chi2 = maximum_entropy(data.scaled_response, y, default, members.lam[m], members.dual[m], masses)
        if chi2 < np.inf:
            for i in range(masses.size):
                members.masses[m, i] = masses[i] * data.units[i]
            _measure_correction(members, m)
    return members
