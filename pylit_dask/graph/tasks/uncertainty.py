"""How far the recommended estimate can be trusted: its band, window bounds and resampling."""

import numpy as np

from ...core.arrays import Floats
from ...core.flags import UNEXPLAINED, Status
from ...core.inference.bounds import window_bounds, window_shares
from ...core.inference.observables import observe
from ...core.inference.reference import Reference, band_of, expected_error, resampled_references
from ...core.regularized.estimate import Estimate, resolve
from ...core.regularized.kernels import FAMILIES
from ...core.regularized.kernels.base import Kernels
from ...core.regularized.regularizers import REGULARIZERS
from ...schema import FREQUENCY
from ..job import Job
from ..worker import in_turn
from .base import Output, Prepared, blank, no_masses, on_output_grid, with_units


def band_block(
    job: Job,
    prepared: Prepared,
    selected: Output[Estimate],
    references: Output[Reference],
    cube: Output[None],
) -> Output[None]:
    """What the draws say of the estimate. Their band is widened to hold it."""
    out, edges = blank(job, "band", len(prepared)), no_masses(prepared, 2)
    for k, problem, found, reference in prepared.having(selected.each, references.each):
        edges[:, k] = band_of(reference.draws.masses)
        out["expected_error"][k] = expected_error(problem, reference.draws, found.masses)
        if job.settings.windows:
            shares = window_shares(problem, _windows(job, prepared, k))
            out["weight_err"][k] = np.std(reference.draws.masses @ shares.T, axis=0)
    # The draws describe the error only if a spectrum explains the data. Otherwise it may be all of S.
    unexplained = cube.variables["status"] & UNEXPLAINED != 0
    out["expected_error"][unexplained] = np.maximum(out["expected_error"][unexplained], 1.0)
    if not job.settings.bands:
        return with_units(job, prepared, out)
    out["S_lo"], out["S_hi"] = on_output_grid(job, prepared, edges)
    output: Output[None] = with_units(job, prepared, out)
    band, S = output.variables, selected.variables["S_method"][0]
    band["S_lo"], band["S_hi"] = np.minimum(band["S_lo"], S), np.maximum(band["S_hi"], S)
    return output


def _windows(job: Job, prepared: Prepared, k: int) -> Floats:
    return prepared.units_of(k).removed(np.array(job.settings.windows), FREQUENCY)


def bounds_block(
    job: Job, prepared: Prepared, selected: Output[Estimate], cube: Output[None]
) -> Output[None]:
    out = blank(job, "bounds", len(prepared))
    for k, problem, found in prepared.having(selected.each):
        windows = _windows(job, prepared, k)
        if not cube.variables["status"][k] & (Status.BAD_POINT | Status.ASYMMETRIC):  # else no spectrum fits
            out["weight_lo"][k], out["weight_hi"][k] = window_bounds(problem, windows).T
        out["weight"][k] = window_shares(problem, windows) @ found.masses
    return with_units(job, prepared, out)


def resample_block(
    job: Job,
    part: slice,
    prepared: Prepared,
    kernels: Output[Kernels],
    selected: Output[Estimate],
    *references: Output[Reference],
) -> Output[None]:
    """Invert resampled data, from the solution for the full data and at its lam."""
    out = blank(job, "resample", len(prepared), resample=part.stop - part.start)
    masses = no_masses(prepared, part.stop - part.start)
    family, regularizer = FAMILIES[job.settings.kernel_sets[0]], REGULARIZERS[job.settings.regularizers[0]]
    stages = prepared.spectra, kernels.each, selected.each, *(found.each for found in references)
    for k, problem, spectrum, used, found, *reference in prepared.having(*stages):
        shifts = spectrum.resamples.shifts[part]
        ys, start = problem.y + shifts, found.coefficients
        means = resampled_references(problem, reference[0], shifts) if reference else ys
        with in_turn():
            for n, y in enumerate(ys):
                if family.refit:
                    used = family.refit(problem, used.shapes, means[n])
                    start = used.start
                masses[n, k] = resolve(problem._replace(y=y), used, regularizer, found.lam, start)
        out["omega_peak_resampled"][:, k], moments = observe(problem, masses[:, k])
        out["moments_resampled"][:, k] = moments[:, -job.sizes["order"] :]
    out["S_resampled"] = on_output_grid(job, prepared, masses)
    return with_units(job, prepared, out)


def errors_block(job: Job, prepared: Prepared, *parts: Output[None]) -> Output[None]:
    out = blank(job, "errors", len(prepared))
    factors = np.array(
        [one.resamples.factor if one and one.resamples else np.nan for one in prepared.spectra]
    )
    for name, error in out.items():
        samples = np.concatenate([part.variables[name.replace("_err", "_resampled")] for part in parts])
        error[:] = np.sqrt(len(samples) * factors * samples.var(axis=0).T).T
    return Output(out)
