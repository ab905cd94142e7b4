"""Solve for one matrix: find its blocks, the spectrum of each, and how well these fit."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ....core.arrays import Floats, Integers
from ....core.flags import HopelessError, NoiseNote, Status
from ....core.inference.diagnostics import diagnose
from ....core.inference.ensemble.average import fit_ensemble
from ....core.inference.matrix.basis import Basis
from ....core.inference.matrix.estimate import Component, Scalar, estimate_block
from ....core.inference.misfit import scaled_residuals
from ....core.inference.posterior.sampling import sample
from ....core.inference.reference import full_reference
from ....core.noise.health import examine
from ....core.problem.grid import GRID_SIZE
from ....core.problem.records import Problem
from ....core.regularized.estimate import greatest_chi2
from ....core.transforms.domain import Domain, on_grid, own_shares, spectrum_of
from ....dataset.spectra import Arrays
from ..correlation.axis import Axis
from .components import combined
from .elements import Matrix

LARGEST_BLOCK = 24  # Newton's method then needs about 2 GB, and its time grows as the sixth power.
_UNSEEN = 1e-3  # An axis whose data are only noise gets this part of a usual weight as its default.


class Solution(NamedTuple):
    """The spectrum is in the units of `core`, and the rest in the user's."""

    domain: Domain
    scale: float
    grid: Floats  # (orbital, node): the orbitals of a block share theirs
    block: Integers  # of each orbital
    masses: np.ndarray  # (orbital, orbital, node)
    draws: np.ndarray  # (draw, orbital, orbital, node)
    constant: np.ndarray
    draw_constants: np.ndarray
    F: np.ndarray
    F_err: np.ndarray
    F_fit: np.ndarray
    chi2_per_point: float
    chi2_per_dof: float
    status: int
    notes: int
    expected_error: float


def _scalar(
    matrix: Matrix,
    members: Integers,
    trace: Problem,
    count: int,
    seed: tuple[int, int],
    random: np.random.Generator,
    factors: Floats,
) -> Scalar:
    """The default estimate of a sum of a block's components, on the grid and in the units of its trace.

    All samplers have one seed, so that the order of the axes is of no account. `random` shuffles their draws.
    """
    every = np.zeros(matrix.basis.row.size)
    every[members] = factors
    try:
        problem = matrix.problem(every)
        ensemble = fit_ensemble(problem)
    except HopelessError:
        faint = _UNSEEN * trace.pilot / trace.pilot.sum()
        return Scalar(faint, np.tile(faint, (count, 1)))
    rows = ensemble.masses[None]
    if count:
        draws = sample(problem, ensemble.masses, count, None, np.random.default_rng(seed))
        reference = full_reference(problem, ensemble, draws, default_given=False)
        order = np.resize(random.permutation(len(draws.masses)), count)
        rows = np.vstack([reference.masses, draws.masses[order]])
    S = on_grid(problem.domain, problem.grid, spectrum_of(problem.domain, problem.grid, rows), trace.grid)
    rows = S / spectrum_of(trace.domain, trace.grid, np.ones(GRID_SIZE)) * (problem.scale / trace.scale)
    return Scalar(rows[0], rows[1:])


class _Block(NamedTuple):
    members: Integers  # its components
    grid: Floats
    masses: Floats  # (estimate and then draws, member, node), in the units of the data
    chi2: float
    freedom: float
    status: int


def _solve_block(
    matrix: Matrix,
    orbitals: np.ndarray,
    is_complex: bool,
    draws: int,
    seed: tuple[int, int],
    random: np.random.Generator,
) -> _Block:
    members, size = matrix.members(orbitals, is_complex), int(orbitals.sum())
    trace = matrix.problem(1.0 * (matrix.is_diagonal & orbitals[matrix.basis.row]), matrix.map)
    table = trace.transform.table(trace.grid)
    components = [
        matrix.weighed[a].component(trace, table, matrix.rule, matrix.is_diagonal[a]) for a in members
    ]
    folded = np.array([matrix.weighed[a].folded for a in members]) / trace.scale
    scalar = partial(_scalar, matrix, members, trace, draws, seed, random)
    found = estimate_block(Basis.of(size, is_complex), components, folded, trace, scalar, random)
    status = diagnose(trace, found.masses[:size].sum(axis=0), (-np.inf, np.inf), default_given=False)
    chi2, points = sum(map(Component.chi2, components, found.masses)), sum(one.points for one in components)
    if chi2 > greatest_chi2(points):
        status |= Status.POOR_FIT
    if not found.converged:
        status |= Status.NOT_CONVERGED
    masses = np.vstack([found.masses[None], found.draws]) * trace.scale
    return _Block(members, trace.grid, masses, chi2, points - found.measured, status)


def _chi2_per_point(F: np.ndarray, fit: np.ndarray, error: np.ndarray, in_time: bool) -> float:
    """The mean over both parts of all elements. One that is exactly constant does not count."""
    residuals = [scaled_residuals(F.real, fit.real, error.real)[np.ptp(F.real, axis=2) > 0]]
    if np.iscomplexobj(F):
        imaginary = scaled_residuals(F.imag, fit.imag, error.imag if np.iscomplexobj(error) else error)
        is_fitted = ~np.eye(len(F), dtype=bool) | (not in_time)  # In time, the diagonal is real.
        residuals.append(imaginary[is_fitted & (np.ptp(F.imag, axis=2) > 0)])
    squares = np.concatenate(residuals, axis=None) ** 2
    return float(np.nansum(squares) / max(np.isfinite(squares).sum(), 1))


def _expected_error(domain: Domain, grid: Floats, masses: np.ndarray, draws: np.ndarray) -> float:
    """The mean distance of the draws: the integral of the Frobenius norm, over that of the draw."""
    shares, found = np.array([own_shares(domain, nodes) for nodes in grid])[:, None], []
    for draw in draws:
        found.append(np.linalg.norm((draw - masses) * shares, axis=(0, 1)).sum())
        found[-1] /= np.linalg.norm(draw * shares, axis=(0, 1)).sum()
    return float(np.mean(found)) if found else math.nan


def _element_errors(basis: Basis, errors: np.ndarray, in_time: bool) -> np.ndarray:
    """Each element gets the root mean square error of its components."""
    size = basis.column.max() + 1
    variance, count = np.zeros((2, size, size, errors.shape[1])), np.zeros((size, size, 1))
    for i, j, value, error in zip(*basis, errors, strict=True):
        parts = (error.real, error.real) if in_time else (error.real, error.imag)[:: -1 if value.imag else 1]
        for place in {(i, j), (j, i)}:
            variance[:, place[0], place[1]] += np.square(parts)
            count[place] += 1
    real, imaginary = np.sqrt(variance / count)
    return real if in_time else real + 1j * imaginary


def solve_matrix(
    axis: Axis, arrays: Arrays, *, constant: np.ndarray | None, norm: float, draws: int, seed: tuple[int, int]
) -> Solution:
    """All `arrays` but `sign` have two orbital axes first. A self-energy's constant of None is fitted."""
    size, in_time = len(arrays.get("F", arrays.get("F_bins", ()))), axis.name == "tau"
    given, arrays = np.zeros((size, size)) if constant is None else constant, dict(arrays)
    if "F_bins" in arrays:
        arrays["F_bins"] = arrays["F_bins"] - given[..., None, None] * arrays.get("sign", np.ones(1))[:, None]
        F = arrays["F_bins"].mean(axis=2) / arrays.get("sign", np.ones(1)).mean()
    else:
        F = arrays["F"] = arrays["F"] - given[..., None]
    matrix = Matrix(axis, arrays, size, axis.kind == "self_energy" and constant is None, norm)
    basis, transform, random = matrix.basis, matrix.map.transform, np.random.default_rng(seed)

    couplings, scale = matrix.couplings(), matrix.trace.scale
    block = connected_components(couplings.any(axis=0), directed=False)[1]
    grid, rows = np.tile(matrix.trace.grid, (size, 1)), np.zeros((1 + draws, basis.row.size, GRID_SIZE))
    fits, chi2, freedom, status, notes = np.zeros((*rows.shape[:2], transform.positions.size)), 0.0, 0.0, 0, 0
    for orbitals in block == np.unique(block)[:, None]:
        if matrix.diagonal[orbitals.argmax()]:
            found = _solve_block(matrix, orbitals, bool(couplings[1, orbitals].any()), draws, seed, random)
            grid[orbitals], rows[:, found.members] = found.grid, found.masses
            fits[:, found.members] = found.masses @ transform.table(found.grid)
            chi2, freedom, status = chi2 + found.chi2, freedom + found.freedom, status | found.status
            for a in found.members:
                notes |= matrix.weighed[a].noise.notes

    constants, F_fit, errors = np.zeros(rows.shape[:2]), [], []
    for a, weighed in enumerate(matrix.weighed):
        amounts, spread = weighed.offsets(fits[:, a])
        amounts[1:] += spread * random.standard_normal(amounts[1:].shape)
        constants[:, a] = amounts.sum(axis=1) / matrix.map.factor
        fit = transform.folding.unfold(fits[0, a] + amounts[0] @ transform.offsets())
        F_fit.append(matrix.map.data(fit, matrix.like))
        errors.append(matrix.map.errors(weighed.error, matrix.like))
    if "F_bins" in arrays:
        traced = matrix.map.measurement(combined(matrix.components, 1.0 * matrix.is_diagonal))
        assert traced.bins is not None
        status |= examine(traced.bins, traced.sign).status

    fitted, F_err = basis.matrix(np.array(F_fit)), _element_errors(basis, np.array(errors), in_time)
    if "F_err" in arrays:
        F_err = np.where(arrays["F_err"].any(axis=2, keepdims=True), arrays["F_err"], F_err)
    masses = np.moveaxis(basis.matrix(rows.swapaxes(0, 1) / scale), 2, 0)
    constants = np.moveaxis(basis.matrix(constants.T), 2, 0) + given
    return Solution(
        domain=transform.domain,
        scale=scale,
        grid=grid,
        block=block,
        masses=masses[0],
        draws=masses[1:],
        constant=constants[0],
        draw_constants=constants[1:],
        F=F + given[..., None],
        F_err=F_err,
        F_fit=(fitted if np.iscomplexobj(F) else fitted.real) + given[..., None],
        chi2_per_point=_chi2_per_point(F, fitted, F_err, in_time),
        chi2_per_dof=chi2 / max(freedom, 1.0),
        status=int(status | (Status.ERRORS_TOO_SMALL if notes & NoiseNote.TOO_SMALL else 0)),
        notes=int(notes | (NoiseNote.UNIT_WEIGHT if matrix.rule.norm_error else 0)),
        expected_error=_expected_error(transform.domain, grid, masses[0], masses[1:]),
    )
