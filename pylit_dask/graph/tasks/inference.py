"""The ensemble, and the posterior that starts from it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Integers
from ...core.flags import HopelessError
from ...core.inference.ensemble.average import fit_ensemble
from ...core.inference.lines import expected_line
from ...core.inference.posterior.sampling import sample
from ...core.inference.reference import Reference, assuming_smooth, full_reference, quick_reference
from ...core.problem.records import Problem
from ..draws import encoded
from ..job import Job
from .base import Output, Prepared, blank, seed_for, with_units


@dataclass(frozen=True)
class Sampled(Output[Reference]):
    mixtures: Sequence[Reference | None] = ()  # for a joint fit: the references, without assuming smoothness


def fit_ensembles(prepared: Prepared) -> Output[Reference]:
    references: list[Reference | None] = [None] * len(prepared)
    for k, problem in prepared.having():
        with suppress(HopelessError, np.linalg.LinAlgError):
            references[k] = quick_reference(fit_ensemble(problem))
    return Output({}, references)


def _line_in(job: Job, problem: Problem) -> str | None:
    """A ground state's mode is its lowest line. In any other two-sided spectrum it is the nearest to zero."""
    if job.settings.expects_mode:
        return "pair" if problem.domain.two_sided and job.kind != "ground_state" else "mode"
    return "elastic" if job.settings.expects_elastic else None


def keep_draws(
    job: Job, out: dict[str, np.ndarray], k: int, problem: Problem, reference: Reference, order: Integers
) -> None:
    """Fill in the variables of the stage `sample` for spectrum `k`, with its draws in this order."""
    settings, draws = job.settings, reference.draws
    assert draws
    kept = draws.masses[np.resize(order, settings.draws)]
    out["draw_code"][:, k], out["draw_weight"][:, k] = encoded(kept), kept.sum(axis=1)
    if settings.expects_mode or settings.expects_elastic:
        line, name = expected_line(problem, draws), "mode" if settings.expects_mode else "elastic"
        out[f"{name}_weight"][k], out[f"{name}_weight_err"][k] = line.weight.mean(), line.weight.std()
    if settings.expects_mode:
        out["mode_energy"][k], out["mode_energy_err"][k] = line.frequency.mean(), line.frequency_error


def sample_block(job: Job, prepared: Prepared, quick: Output[Reference]) -> Sampled:
    """The sampler's seed has no labels, so that S depends on the data alone.

    The labels decide which of its draws are kept, and in which order. So the draws of different spectra are
    independent, even where their data are equal.
    """
    out, settings = blank(job, "sample", len(prepared)), job.settings
    references: list[Reference | None] = [None] * len(prepared)
    mixtures = references.copy()
    for k, problem, start in prepared.having(quick.each):
        random = np.random.default_rng(seed_for(job, "posterior"))
        draws = sample(problem, start.masses, settings.draws, _line_in(job, problem), random)
        reference = full_reference(problem, start.ensemble, draws, job.default not in ("auto", "flat"))
        mixtures[k] = reference
        if settings.expects_smooth:
            reference = assuming_smooth(problem, reference, random)
        assert reference.draws
        references[k], shuffle = reference, np.random.default_rng(seed_for(job, "draws", prepared.label(k)))
        keep_draws(job, out, k, problem, reference, shuffle.permutation(len(reference.draws.masses)))
    return Sampled(with_units(job, prepared, out).variables, references, mixtures if settings.joint else ())
