"""The recommended estimate, what follows from it, and whether to trust it."""

from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.flags import NoiseNote, Status
from ....core.inference.diagnostics import chi2_per_dof, default_is_amiss, diagnose
from ....core.inference.lines import expected_line
from ....core.inference.misfit import bad_point, has_suspect, scaled_residuals
from ....core.inference.observables import observe
from ....core.noise.base import PRECISION
from ....core.problem.records import Problem
from ....core.regularized.estimate import Estimate
from ....core.regularized.kernels.base import Kernels
from ....core.transforms.domain import MOMENT_ORDERS, mean_over_times
from ....dataset.symmetry import misfits
from ....physics.electron_gas import ElectronGas, field_for
from ....physics.sum_rules import breaks_f_sum, recoil
from ....schema import FREQUENCY
from ...draws import decoded
from ...job import Job
from ...tasks.base import Output, Prepared, blank, seed_for, with_units
from ...tasks.offsets import offsets_for
from .poles import PoleReference
from .prepare import Spectrum

# These are found in the units of the data, and not in those of `core`.
_IN_USERS_UNITS = ("F_fit", "bad_point", "constant", "constant_err", "draw_constant")
_OF_THE_KERNEL_METHOD = Status.NOT_CONVERGED | Status.DEFAULT_ONLY | Status.DEFAULT_AMISS  # not of poles
_BETTER = 2.5  # factor in chi2 that a fit without detailed balance must gain, down to a usual 0.6 per point
_WORSE = 15.0  # chi2 by which leaving out a point must do worse than that fit, since it is the simpler cause


def _moment(variables: dict[str, np.ndarray], order: int) -> Floats:
    return variables["moments"][:, order - MOMENT_ORDERS[-1] - 1]


def _with_cause(problem: Problem, spectrum: Spectrum, residuals: Floats, status: int) -> tuple[int, float]:
    """The status with a misfit replaced by its cause, if one is found; and the bad point, or NaN."""
    misfit = Status.POOR_FIT | Status.ERRORS_TOO_SMALL
    axis, data_map = spectrum.axis, spectrum.data_map
    assert data_map
    if spectrum.poles:  # They fit all data. If S does not, it is because lines lie between its nodes.
        return status & ~Status.POOR_FIT if spectrum.poles.are_few else status, np.nan
    has_fat_tails = problem.noise.notes & NoiseNote.FAT_TAILS
    if not (status & misfit or (has_suspect(residuals) and not has_fat_tails)):
        return status, np.nan
    k, without = bad_point(problem, residuals)
    if status & misfit and (axis.kind, axis.name) == ("symmetric", "tau") and not data_map.parts:
        balanced, free = misfits(
            np.minimum(axis.points / axis.time, 1.0), problem.F[None], problem.error[None]
        )
        if balanced[0] > _BETTER * max(free[0], 0.6) and without > free[0] + _WORSE / residuals.size:
            return status & ~misfit | Status.ASYMMETRIC, np.nan
    if k is not None and (place := data_map.place_of(k)) is not None:
        return status & ~misfit | Status.BAD_POINT, axis.points[place]
    return status, np.nan


def _drawn_constants(job: Job, prepared: Prepared, k: int, references: Output[Any]) -> Floats:
    """A draw of a self-energy's constant for each stored draw of its spectrum. A given constant stays."""
    problem, spectrum = prepared.problems[k], prepared.spectra[k]
    assert problem
    assert spectrum
    if isinstance(reference := references.each[k], PoleReference):
        drawn = reference.rows.offsets[1 : job.settings.draws + 1].sum(axis=1)
    else:
        stored = references.variables
        masses = decoded(stored["draw_code"][:, k], stored["draw_weight"][:, k] / problem.scale)
        amounts, variances = offsets_for(problem, masses)
        random = np.random.default_rng(seed_for(job, "constant", prepared.label(k)))
        drawn = random.normal(amounts, np.sqrt(variances)).sum(axis=1)
    return spectrum.data_map.constant + drawn * problem.scale / spectrum.data_map.factor


def assemble_block(
    job: Job,
    prepared: Prepared,
    kernels: Output[Kernels],
    selected: Output[Estimate],
    references: Output[Any],
) -> Output[None]:
    out = blank(job, "assemble", len(prepared))
    as_given: dict[str, np.ndarray] = {name: out.pop(name) for name in _IN_USERS_UNITS if name in out}
    stages = prepared.spectra, kernels.each, selected.each
    ends = job.omega[[0, -1]]
    for k, problem, spectrum, used, found in prepared.having(*stages):
        data_map, transform, reference = spectrum.data_map, problem.transform, references.each[k]
        poles = spectrum.poles if isinstance(reference, PoleReference) else None
        if poles:
            folded, offsets = poles.folded_fit(), poles.fit.offsets
        else:
            folded = used.predict(transform, found.coefficients)
            offsets = problem.fitted_offsets(folded) if transform.offsets().size else np.empty(0)
        fit = transform.folding.unfold(folded + offsets @ transform.offsets()) * problem.scale
        as_given["F_fit"][k, spectrum.places] = data_map.data(fit, spectrum.F)
        if "constant" in as_given:
            as_given["constant"][k] = data_map.constant + offsets.sum() * problem.scale / data_map.factor
        if "draw_constant" in as_given:
            as_given["draw_constant"][:, k] = drawn = _drawn_constants(job, prepared, k, references)
            as_given["constant_err"][k] = np.sqrt(np.mean((drawn - as_given["constant"][k]) ** 2))
        residuals = scaled_residuals(problem.F, fit, problem.error, precision=0.0 if poles else PRECISION)
        measured = residuals[~np.isnan(residuals)]
        out["chi2_per_point"][k] = measured @ measured / max(measured.size, 1)
        out["chi2_per_dof"][k] = poles.chi2_per_dof() if poles else chi2_per_dof(problem, found)
        out["omega_peak"][k : k + 1], moments = observe(problem, found.masses[None])
        out["moments"][k] = moments[0, -job.sizes["order"] :]
        if "static_response" in out:
            out["static_response"][k] = -found.masses @ mean_over_times(problem.domain, problem.grid)
        shown = prepared.units_of(k).removed(ends, FREQUENCY)
        status = found.status | diagnose(problem, found.masses, shown, job.default != "auto")
        if job.default == "table" and default_is_amiss(problem, found.masses):
            status |= Status.DEFAULT_AMISS
        if spectrum.health:
            status |= spectrum.health.status
        if poles:
            status &= ~_OF_THE_KERNEL_METHOD
        elif job.settings.expects_poles:
            status |= Status.NOT_POLES
        out["status"][k], as_given["bad_point"][k] = _with_cause(problem, spectrum, residuals, status)
    out["status"][[spectrum is None for spectrum in prepared.spectra]] = Status.ABSENT
    for k, problem, reference in prepared.having(references.each):
        if job.settings.expects_mode and not expected_line(problem, reference.draws).is_found:
            out["status"][k] |= Status.NO_MODE
        if reference.draws and not reference.draws.converged:
            out["status"][k] |= Status.CHAINS_DISAGREE
    out["S_q"][:] = _moment(out, 0)
    output: Output[None] = with_units(job, prepared, out)
    output.variables.update(as_given)
    output.variables["S"] = selected.variables["S_method"][0]
    if job.settings.mass:
        _compare_with_theory(prepared, job.settings.mass, output.variables)
    return output


def _compare_with_theory(prepared: Prepared, mass: float, out: dict[str, np.ndarray]) -> None:
    q, rs, theta = prepared.known["wavenumber"], prepared.known["rs"], prepared.known["theta"]
    out["f_sum_residual"][:] = _moment(out, 1) / recoil(q, mass) - 1
    for k, problem in prepared.having():
        if breaks_f_sum(out["f_sum_residual"][k], problem.F, problem.error):
            out["status"][k] |= Status.UNITS_SUSPECT
        if not np.isnan(rs[k] + theta[k] + q[k]):
            out["G"][k] = field_for(ElectronGas(rs[k], theta[k]), q[k], out["static_response"][k])
