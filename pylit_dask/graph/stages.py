"""The tasks of one block of spectra, and which needs which.

    prepare -> ensemble -> sample -> kernels -> solve -> select -> assemble, band, bounds
            -> describe                                         -> resample -> errors

A task's key is the name of its stage, which the dashboard shows, and its place along the dimensions
in `STAGES`.
"""

from itertools import product
from typing import Any

import numpy as np

from ..core.regularized.kernels import FAMILIES
from ..schema import Variable
from .job import Job
from .source import Block
from .tasks import inference, methods, uncertainty
from .worker import Call

Key = tuple[Any, ...]
Layer = dict[Any, Any]

# The stages that give variables of the result, and the dimensions along which each has several tasks.
STAGES = {
    "describe": ("q",),
    "sample": ("q",),
    "kernels": ("kernel_set", "q"),
    "solve": ("kernel_set", "regularizer", "q", "lam"),
    "select": ("kernel_set", "regularizer", "q"),
    "assemble": ("q",),
    "band": ("q",),
    "bounds": ("q",),
    "resample": ("q", "resample"),
    "errors": ("q",),
}


def _key(job: Job, stage: str, *index: int) -> Key:
    return (f"{stage}-{job.token}", *index)


def block_tasks(job: Job, b: int, block: Block, chunks: list[Key]) -> Layer:
    """All tasks of block `b`, in an order in which they can run. Only the first needs the input's chunks."""
    settings, prepared = job.settings, _key(job, "prepare", b)
    layer: Layer = {prepared: (Call(job.tasks.prepare, job, block), *chunks)}

    def add(stage: str, index: tuple[int, ...], call: Call, *needs: Key) -> Key:
        layer[_key(job, stage, *index)] = (call, prepared, *needs)
        return _key(job, stage, *index)

    add("describe", (b,), Call(job.tasks.describe, job))
    reference = add("ensemble", (b,), Call(inference.fit_ensembles))
    if settings.draws:
        reference = add("sample", (b,), Call(inference.sample_block, job), reference)
    # Adaptive kernels are cut from the reference spectrum. The others need only the default model.
    needs = [[reference] if FAMILIES[name].refit else [] for name in settings.kernel_sets]
    for k, kernel_set in enumerate(settings.kernel_sets):
        kernels = add("kernels", (k, b), Call(methods.build_kernels, job, kernel_set), *needs[k])
        for r, regularizer in enumerate(settings.regularizers):
            solves = [
                add("solve", (k, r, b, n), Call(methods.solve_block, job, regularizer, lams), kernels)
                for n, lams in enumerate(job.parts["lam"])
            ]
            add("select", (k, r, b), Call(methods.select_block, job), kernels, *solves)

    # S, and all that follows from it, comes from the first kernel set and the first regularizer.
    kernels, selected = _key(job, "kernels", 0, b), _key(job, "select", 0, 0, b)
    assembled = add("assemble", (b,), Call(job.tasks.assemble, job), kernels, selected, reference)
    if settings.draws:
        add("band", (b,), Call(job.tasks.band, job), selected, reference, assembled)
    if settings.windows:
        add("bounds", (b,), Call(uncertainty.bounds_block, job), selected, assembled)
    if settings.resample:
        parts = [
            add("resample", (b, n), Call(uncertainty.resample_block, job, part), kernels, selected, *needs[0])
            for n, part in enumerate(job.parts["resample"])
        ]
        add("errors", (b,), Call(uncertainty.errors_block, job), *parts)
    return layer


def places_of(job: Job, stage: str) -> list[dict[str, Any]]:
    """For each task that a stage has in one block: its number along each other dimension."""
    dims = [dim for dim in STAGES[stage] if dim != "q"]
    counts = [len(job.parts[dim]) if dim in job.parts else job.sizes[dim] for dim in dims]
    return [dict(zip(dims, index, strict=True)) for index in product(*map(range, counts))]


def task_at(job: Job, stage: str, b: int, place: dict[str, int]) -> Key:
    return _key(job, stage, *(place.get(dim, b) for dim in STAGES[stage]))


def unflattened(values: np.ndarray, variable: Variable, shape: tuple[int, ...]) -> np.ndarray:
    """Give a block the shape of its box in the cube; tasks hold its spectra as a list."""
    axis = variable.dims.index("q")
    return values.reshape(*values.shape[:axis], *shape, *values.shape[axis + 1 :])
