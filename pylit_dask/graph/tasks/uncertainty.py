"""How far the recommended estimate can be trusted: its band, window bounds and resampling."""

import numpy as np

from ...core.bounds import weight_in, window_bounds
from ...core.ensemble.average import Ensemble, refitted_means
from ...core.estimate import resolve
from ...core.kernels import FAMILIES
from ...core.observables import MOMENT_ORDERS, observe
from ...core.regularizers import REGULARIZERS
from ...schema import BAND_SIGMAS
from ..plan import Job
from .base import Output, Prepared, blank, no_masses, on_output_grid


def band_block(job: Job, prepared: Prepared, reduced: Output, ensembles: list[Ensemble | None]) -> Output:
    """The ensemble's band, widened to hold the estimate and its spread over lam."""
    edges = no_masses(prepared, 2)
    for k, ensemble in enumerate(ensembles):
        if ensemble is not None:
            edges[:, k] = ensemble.masses - ensemble.half_width, ensemble.masses + ensemble.half_width
    low, high = on_output_grid(job, prepared, np.maximum(edges, 0.0))
    S, spread = reduced.variables["S_method"][0], BAND_SIGMAS * reduced.variables["S_method_std"][0]
    return Output(
        {"S_lo": np.minimum(low, np.maximum(S - spread, 0.0)), "S_hi": np.maximum(high, S + spread)}
    )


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
    masses = no_masses(prepared, part.stop - part.start)
    family, regularizer = FAMILIES[job.settings.kernel_sets[0]], REGULARIZERS[job.settings.regularizers[0]]
    for k, (problem, resamples) in enumerate(zip(prepared.problems, prepared.resamples, strict=True)):
        found, ensemble = reduced.details[k], ensembles[k] if ensembles else None
        if problem is None or resamples is None or found is None:
            continue
        ys, used, start = problem.y + resamples.shifts[part], kernels.details[k], found.coefficients
        means = refitted_means(ensemble, ys) if ensemble else ys
        for n, y in enumerate(ys):
            if family.refit:
                used = family.refit(problem, used.shapes, means[n])
                start = used.start
            masses[n, k] = resolve(problem._replace(y=y), used, regularizer, found.lam, start)
        peaks, all_moments = observe(problem.grid, np.ascontiguousarray(masses[:, k]))
        out["omega_peak_resampled"][:, k] = peaks / job.beta
        out["moments_resampled"][:, k] = all_moments * problem.scale / job.beta**MOMENT_ORDERS
    out["S_resampled"] = on_output_grid(job, prepared, masses)
    return Output(out)


def errors_block(job: Job, prepared: Prepared, *parts: Output) -> Output:
    out = blank(job, "errors", len(prepared.q))
    factors = np.array([resamples.factor if resamples else np.nan for resamples in prepared.resamples])
    for name, error in out.items():
        samples = np.concatenate([part.variables[name.replace("_err", "_resampled")] for part in parts])
        error[:] = np.sqrt(len(samples) * factors * samples.var(axis=0).T).T
    return Output(out)
