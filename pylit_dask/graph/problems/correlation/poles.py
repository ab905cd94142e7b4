"""Spectra that are a few poles: their draws, their variables, and how well they are known."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.inference.poles.search import Poles
from ....core.inference.poles.spectrum import (
    PoleRows,
    distance,
    distance_of_masses,
    listed,
    masses_on,
    with_draws,
)
from ....core.inference.posterior.sampling import Draws
from ....core.inference.reference import Reference
from ....core.regularized.estimate import Estimate
from ...draws import encoded
from ...job import Job
from ...tasks import inference, uncertainty
from ...tasks.base import Output, Prepared, blank, seed_for, with_units

_FEWEST_DRAWS = 200  # from which the band is taken, however few are stored


class PoleReference(NamedTuple):
    """It stands in for the `Reference` of a spectrum that is a few poles. The first row is the fit."""

    masses: Floats
    draws: Draws
    rows: PoleRows


def few_poles(prepared: Prepared) -> list[Poles | None]:
    """The poles of each spectrum, if it is a few."""
    return [one.poles if one and one.poles and one.poles.are_few else None for one in prepared.spectra]


def _keep_poles(job: Job, out: dict[str, np.ndarray], k: int, poles: Poles, rows: PoleRows) -> None:
    bosons, with_images = job.kind in ("symmetric", "boson"), job.kind != "symmetric"
    domain, drawn = poles.data.transform.domain, slice(1, job.settings.draws + 1)
    found = listed(domain, rows, bosons, with_images)
    used = slice(found["energy"].shape[1])
    for name, values in found.items():
        out[f"pole_{name}"][k, used] = values[0]
        if f"draw_pole_{name}" in out:
            out[f"draw_pole_{name}"][:, k, used] = values[drawn]
    # The errors are linear, and free of the scatter of the draws: each mode moves the poles by one error.
    fit, (energy, _, mass) = poles.fit, np.split(poles.spread[: 3 * poles.fit.mass.size].T, 3, axis=1)
    moved = [np.vstack([at, at + shift]) for at, shift in ((fit.energy, energy), (fit.mass, mass))]
    widths = np.broadcast_to(poles.width_error, moved[0].shape)
    modes = listed(domain, PoleRows(moved[0], widths, moved[1], rows.offsets), bosons, with_images)
    out["pole_width_err"][k, used] = modes["width"][0]
    for name in ("energy", "weight"):
        out[f"pole_{name}_err"][k, used] = np.linalg.norm(modes[name][1:] - modes[name][0], axis=0)


def sample_block(job: Job, prepared: Prepared) -> Output[Any]:
    """Draw from the errors of the poles. Spectra that are not a few poles get the usual posterior."""
    found, count = few_poles(prepared), job.settings.draws
    left = [None if poles else problem for poles, problem in zip(found, prepared.problems, strict=True)]
    others = replace(prepared, problems=left)
    usual = inference.sample_block(job, others, inference.fit_ensembles(others))
    out = blank(job, "sample", len(prepared))
    references: list[Reference | PoleReference | None] = list(usual.each)
    for k, problem, poles in prepared.having(found):
        random = np.random.default_rng(seed_for(job, "poles", prepared.label(k)))
        rows = with_draws(poles, max(count, _FEWEST_DRAWS), random)
        masses = masses_on(problem.domain, problem.grid, rows)
        draws = Draws(masses[1:], np.empty((len(masses) - 1, 0, problem.grid.size)), converged=True)
        references[k], kept = PoleReference(masses[0], draws, rows), draws.masses[:count]
        out["draw_code"][:, k], out["draw_weight"][:, k] = encoded(kept), kept.sum(axis=1)
        _keep_poles(job, out, k, poles, rows)
    variables = with_units(job, prepared, out).variables
    is_usual = np.array([poles is None for poles in found])
    for name in ("draw_code", "draw_weight"):
        variables[name][:, is_usual] = usual.variables[name][:, is_usual]
    return Output(variables, references)


def band_block(
    job: Job, prepared: Prepared, selected: Output[Estimate], references: Output[Any], cube: Output[None]
) -> Output[None]:
    """The usual band. Where the data are a few poles, `expected_error` is the distance from those."""
    output = uncertainty.band_block(job, prepared, selected, references, cube)
    expected, stages = (
        output.variables["expected_error"],
        (few_poles(prepared), selected.each, references.each),
    )
    for k, problem, poles, found, reference in prepared.having(*stages):
        if isinstance(reference, PoleReference):
            rows = reference.rows
            expected[k] = max(
                distance(rows.energy[1:], rows.width[1:], rows.mass[1:], poles.fit), poles.unresolved()
            )
        elif not poles.fit.width.any():
            # Precise lines hold all draws at the same nodes, so the draws do not show what the grid misses.
            expected[k] = max(expected[k], distance_of_masses(problem.grid, found.masses, poles))
    return output
