"""How far the recommended estimate can be trusted: its band, window bounds and resampling."""

import numpy as np

from ...core.inference.bounds import weight_in, window_bounds
from ...core.inference.ensemble.average import Ensemble, refitted_means
from ...core.inference.observables import observe
from ...core.regularized.estimate import Estimate, resolve
from ...core.regularized.kernels import FAMILIES
from ...core.regularized.kernels.base import Kernels
from ...core.regularized.regularizers import REGULARIZERS
from ...schema import BAND_SIGMAS, FREQUENCY
from ..plan import Job
from .base import Output, Prepared, blank, no_masses, on_output_grid, with_units


def band_block(
    job: Job, prepared: Prepared, reduced: Output[Estimate], ensembles: Output[Ensemble]
) -> Output[None]:
    """The ensemble's band, widened to hold the estimate and its spread over lam."""
    edges = no_masses(prepared, 2)
    for k, _, ensemble in prepared.having(ensembles.each):
        edges[:, k] = ensemble.masses - ensemble.half_width, ensemble.masses + ensemble.half_width
    low, high = prepared.units.restored(
        on_output_grid(job, prepared, np.maximum(edges, 0.0)),
        job.variables["S"]._replace(dims=("edge", "q", "omega")),
    )
    S, spread = reduced.variables["S_method"][0], BAND_SIGMAS * reduced.variables["S_method_std"][0]
    return Output(
        {"S_lo": np.minimum(low, np.maximum(S - spread, 0.0)), "S_hi": np.maximum(high, S + spread)}
    )


def bounds_block(job: Job, prepared: Prepared, reduced: Output[Estimate]) -> Output[None]:
    out = blank(job, "bounds", len(prepared.q))
    for k, problem, found in prepared.having(reduced.each):
        windows = prepared.units_of(k).removed(np.array(job.settings.windows), FREQUENCY)
        out["weight_lo"][k], out["weight_hi"][k] = window_bounds(problem, windows).T
        out["weight"][k] = [weight_in(problem, found.masses, *window) for window in windows]
    return with_units(job, prepared, out)


def resample_block(
    job: Job,
    part: slice,
    prepared: Prepared,
    kernels: Output[Kernels],
    reduced: Output[Estimate],
    *ensembles: Output[Ensemble],
) -> Output[None]:
    """Invert resampled data, from the solution for the full data and at its lam."""
    out = blank(job, "resample", len(prepared.q), resample=part.stop - part.start)
    masses = no_masses(prepared, part.stop - part.start)
    family, regularizer = FAMILIES[job.settings.kernel_sets[0]], REGULARIZERS[job.settings.regularizers[0]]
    stages = prepared.resamples, kernels.each, reduced.each, *(found.each for found in ensembles)
    for k, problem, resamples, used, found, *ensemble in prepared.having(*stages):
        ys, start = problem.y + resamples.shifts[part], found.coefficients
        means = refitted_means(ensemble[0], ys) if ensemble else ys
        for n, y in enumerate(ys):
            if family.refit:
                used = family.refit(problem, used.shapes, means[n])
                start = used.start
            masses[n, k] = resolve(problem._replace(y=y), used, regularizer, found.lam, start)
        out["omega_peak_resampled"][:, k], out["moments_resampled"][:, k] = observe(problem, masses[:, k])
    out["S_resampled"] = on_output_grid(job, prepared, masses)
    return with_units(job, prepared, out)


def errors_block(job: Job, prepared: Prepared, *parts: Output[None]) -> Output[None]:
    out = blank(job, "errors", len(prepared.q))
    factors = np.array([resamples.factor if resamples else np.nan for resamples in prepared.resamples])
    for name, error in out.items():
        samples = np.concatenate([part.variables[name.replace("_err", "_resampled")] for part in parts])
        error[:] = np.sqrt(len(samples) * factors * samples.var(axis=0).T).T
    return Output(out)
