"""The ensemble, and the posterior that starts from it."""

from contextlib import suppress

import numpy as np

from ...core.flags import HopelessError
from ...core.inference.ensemble.average import fit_ensemble
from ...core.inference.posterior.sampling import sample
from ...core.inference.reference import Reference, full_reference, line_statistics, quick_reference
from ..draws import encoded
from ..job import Job
from .base import Output, Prepared, blank, seed_for, with_units


def fit_ensembles(prepared: Prepared) -> Output[Reference]:
    references: list[Reference | None] = [None] * len(prepared)
    for k, problem in prepared.having():
        with suppress(HopelessError, np.linalg.LinAlgError):
            references[k] = quick_reference(fit_ensemble(problem))
    return Output({}, references)


def sample_block(job: Job, prepared: Prepared, quick: Output[Reference]) -> Output[Reference]:
    out, settings = blank(job, "sample", len(prepared)), job.settings
    references: list[Reference | None] = [None] * len(prepared)
    for k, problem, start in prepared.having(quick.each):
        draws = sample(problem, start.masses, settings.draws, settings.expect, seed_for(job, "posterior"))
        references[k] = full_reference(problem, start.ensemble, draws, job.default not in ("auto", "flat"))
        kept = draws.masses[np.arange(settings.draws) % len(draws.masses)]
        out["draw_code"][:, k], out["draw_weight"][:, k] = encoded(kept), kept.sum(axis=1)
        if draws.line is None:
            continue
        weight, energy = line_statistics(problem, draws.line)
        for name, values in {"elastic_weight": weight, "mode_weight": weight, "mode_energy": energy}.items():
            if name in out:
                out[name][k], out[f"{name}_err"][k] = values
    return with_units(job, prepared, out, references)
