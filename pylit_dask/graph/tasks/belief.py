"""The ensemble, and the posterior that starts from it."""

from contextlib import suppress

import numpy as np

from ...core.flags import HopelessError
from ...core.inference.belief import Belief, full_belief, line_statistics, quick_belief
from ...core.inference.ensemble.average import fit_ensemble
from ...core.inference.posterior.sampling import sample
from ..plan import Job
from ..rebuild import encoded
from .base import Output, Prepared, blank, seed_for, with_units


def fit_ensembles(prepared: Prepared) -> Output[Belief]:
    beliefs: list[Belief | None] = [None] * len(prepared)
    for k, problem in prepared.having():
        with suppress(HopelessError, np.linalg.LinAlgError):
            beliefs[k] = quick_belief(fit_ensemble(problem))
    return Output({}, beliefs)


def sample_block(job: Job, prepared: Prepared, quick: Output[Belief]) -> Output[Belief]:
    out, settings = blank(job, "sample", len(prepared)), job.settings
    beliefs: list[Belief | None] = [None] * len(prepared)
    for k, problem, start in prepared.having(quick.each):
        draws = sample(problem, start.masses, settings.draws, settings.expect, seed_for(job, "posterior"))
        beliefs[k] = full_belief(problem, start.ensemble, draws, job.default not in ("auto", "flat"))
        kept = draws.masses[np.arange(settings.draws) % len(draws.masses)]
        out["draw_code"][:, k], out["draw_weight"][:, k] = encoded(kept), kept.sum(axis=1)
        if draws.line is None:
            continue
        weight, energy = line_statistics(problem, draws.line)
        for name, values in {"elastic_weight": weight, "mode_weight": weight, "mode_energy": energy}.items():
            if name in out:
                out[name][k], out[f"{name}_err"][k] = values
    return with_units(job, prepared, out, beliefs)
