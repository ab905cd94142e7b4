"""The joint fit of a block. Its separate solves include the margins, which the later stages leave out."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import compress

import numpy as np

from ...core.arrays import Integers
from ...core.flags import UNEXPLAINED, HopelessError, Status
from ...core.inference.joint.line import Point, fit_line
from ...core.inference.reference import Reference
from ..job import Job
from ..lines import windows_of
from ..units import Units
from .base import Output, Prepared, blank, seed_for, with_units
from .inference import Sampled, keep_draws

_FEWEST_DRAWS = 100  # from which the band is taken, however few are stored. Five then lie beyond each edge


def without_margins(wide: Prepared) -> Prepared:
    own = wide.known["is_own"]
    return Prepared(
        known={name: values[own] for name, values in wide.known.items()},
        units=Units(*(values[own] for values in wide.units)),
        spectra=list(compress(wide.spectra, own)),
        problems=list(compress(wide.problems, own)),
    )


def separate_block(wide: Prepared, separate: Output[None]) -> Output[None]:
    return Output({"S_separate": separate.variables["S"][wide.known["is_own"]]})


def _windows_in(job: Job, wide: Prepared) -> Iterator[tuple[Integers, np.ndarray]]:
    """For each window of each line: its spectra in ascending order, and a mask of the block for its core."""
    line, rank, own = (wide.known[name] for name in ("line", "rank", "is_own"))
    ascending = np.argsort(wide.known["position"])
    for whole, core in windows_of(job.sizes["joint_line"]):
        kept = own & (core.start <= rank) & (rank < core.stop)
        for number in np.unique(line[kept]):
            inside = (line == number) & (whole.start <= rank) & (rank < whole.stop)
            yield ascending[inside[ascending]], kept


def joint_block(
    job: Job, prepared: Prepared, wide: Prepared, sampled: Sampled, separate: Output[None]
) -> Output[Reference]:
    """It takes the place of `sample`. A spectrum that shares nothing keeps all that it had from there.

    The seed has no labels, so that S depends on the data alone. A window's label shuffles the draws of all
    its spectra alike, so they stay coherent, and are independent of those of other lines.
    """
    settings, own, position = job.settings, wide.known["is_own"], wide.known["position"]
    out, drawn = blank(job, "joint", len(prepared)), blank(job, "sample", len(prepared))
    references, place = list(compress(sampled.each, own)), own.cumsum() - 1
    is_sound = separate.variables["status"] & (UNEXPLAINED | Status.FAILED | Status.ABSENT) == 0
    points = {
        k: Point(float(position[k]), float(wide.units.time[k]), problem, reference)
        for k, problem, reference in wide.having(sampled.mixtures)
        if is_sound[k]
    }
    count, seed = max(settings.draws, _FEWEST_DRAWS), seed_for(job, "joint")
    out["joint_position"][:] = position[own]
    for members, kept in _windows_in(job, wide):
        used = [k for k in members.tolist() if k in points]
        for name in ("joint_shared", "joint_step"):
            out[name][[place[k] for k in used if kept[k]]] = 0
        fits = []
        with suppress(HopelessError, np.linalg.LinAlgError):
            if used[1:]:
                fits = fit_line([points[k] for k in used], count, settings.expects_smooth, seed)
        order = np.random.default_rng(seed_for(job, "joint draws", wide.label(members[0]))).permutation(count)
        for k, fit in compress(zip(used, fits, strict=False), kept[used]):
            out["joint_shared"][place[k]], out["joint_step"][place[k]] = fit.shared, fit.after_step
            if fit.shared:
                references[place[k]] = fit.reference
                keep_draws(job, drawn, place[k], points[k].problem, fit.reference, order)
    shared = out["joint_shared"] == 1
    for name, values in with_units(job, prepared, drawn).variables.items():
        axis = job.variables[name].dims.index("q")
        out[name] = sampled.variables[name].compress(own, axis)
        np.moveaxis(out[name], axis, 0)[shared] = np.moveaxis(values, axis, 0)[shared]
    return Output(out, references)
