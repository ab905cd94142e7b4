"""How far the recommended estimate can be trusted: its band, window bounds and resampling."""

import numpy as np

from ...core.bounds import weight_in, window_bounds
from ...core.ensemble.average import Ensemble, refitted_mean
from ...core.estimate import resolve
from ...core.kernels import FAMILIES
from ...core.observables import MOMENT_ORDERS, moments, peak_position
from ...core.regularizers import REGULARIZERS
from ..plan import Job
from .base import Output, Prepared, blank, on_output_grid

_NINETY_PERCENT = 1.645  # standard deviations


def band_block(job: Job, prepared: Prepared, reduced: Output, ensembles: list[Ensemble | None]) -> Output:
    """The ensemble's band, widened to hold the estimate and its spread over lam."""
    out = blank(job, "band", len(prepared.q))
    for k, (problem, ensemble) in enumerate(zip(prepared.problems, ensembles, strict=True)):
        if problem is not None and ensemble is not None:
            for name, sign in (("S_lo", -1), ("S_hi", 1)):
                edge = np.maximum(ensemble.masses + sign * ensemble.half_width, 0.0)
                out[name][k] = on_output_grid(job, problem, problem.grid, edge / problem.weights)
    S, spread = reduced.variables["S_method"][0], _NINETY_PERCENT * reduced.variables["S_method_std"][0]
    np.minimum(out["S_lo"], np.maximum(S - spread, 0.0), out=out["S_lo"])
    np.maximum(out["S_hi"], S + spread, out=out["S_hi"])
    return Output(out)


def bounds_block(job: Job, prepared: Prepared, reduced: Output) -> Output:
    out = blank(job, "bounds", len(prepared.q))
    windows = np.array(job.settings.windows) * job.beta
    for k, (problem, found) in enumerate(zip(prepared.problems, reduced.details, strict=True)):
        if problem is not None and found is not None:
            out["weight_lo"][k], out["weight_hi"][k] = window_bounds(problem, windows).T * problem.scale
            out["weight"][k] = [weight_in(problem, found.masses, *w) * problem.scale for w in windows]
    return Output(out)


def resample_block(
    job: Job,
    part: slice,
    prepared: Prepared,
    kernels: Output,
    reduced: Output,
    ensembles: list[Ensemble | None] | None = None,
) -> Output:
    """Invert resampled data, from the solution for the full data and at its lam."""
    out = blank(job, "resample", len(prepared.q), resample=part.stop - part.start)
    family, regularizer = FAMILIES[job.settings.kernel_sets[0]], REGULARIZERS[job.settings.regularizers[0]]
    for k, (problem, resamples) in enumerate(zip(prepared.problems, prepared.resamples, strict=True)):
        found, ensemble = reduced.details[k], ensembles[k] if ensembles else None
        if problem is None or resamples is None or found is None:
            continue
        units = problem.scale / job.beta**MOMENT_ORDERS
        for n, y in enumerate(problem.y + resamples.shifts[part]):
            shifted, used, start = problem._replace(y=y), kernels.details[k], found.coefficients
            if family.refit and ensemble:
                used = family.refit(problem, used.shapes, refitted_mean(ensemble, shifted))
                start = used.start
            masses = resolve(shifted, used, regularizer, found.lam, start)
            S = masses / problem.weights
            out["S_resampled"][n, k] = on_output_grid(job, problem, problem.grid, S)
            out["omega_peak_resampled"][n, k] = peak_position(problem.grid, S) / job.beta
            out["moments_resampled"][n, k] = moments(problem.grid, masses) * units
    return Output(out)


def errors_block(job: Job, prepared: Prepared, *parts: Output) -> Output:
    out = blank(job, "errors", len(prepared.q))
    factors = np.array([resamples.factor if resamples else np.nan for resamples in prepared.resamples])
    for name, error in out.items():
        samples = np.concatenate([part.variables[name.replace("_err", "_resampled")] for part in parts])
        error[:] = np.sqrt(len(samples) * factors * samples.var(axis=0).T).T
    return Output(out)
