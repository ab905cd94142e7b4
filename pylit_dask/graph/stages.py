"""The tasks of one block of spectra, and which needs which.

Each kind of problem names the chain that links its tasks. That of the scalar estimator is

    prepare -> ensemble -> sample -> kernels -> solve -> select -> assemble, band, bounds
            -> describe                                         -> resample -> errors

With the setting `joint`, the upper row runs twice. The first time it is named "separate", and includes the
block's margins. The second time the stage `joint` takes the place of `ensemble` and `sample`.

A task's key is the name of its stage, which the dashboard shows, and its place along the dimensions
in `STAGES`.
"""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..core.regularized.kernels import FAMILIES
from ..schema import Variable
from .job import Job
from .source import Block
from .tasks import inference, joint, methods, uncertainty
from .worker import Call

Key = tuple[Any, ...]
Layer = dict[Any, Any]

# The stages that give variables of the result, and the dimensions along which each has several tasks.
STAGES = {
    "describe": ("q",),
    "sample": ("q",),
    "separate": ("q",),
    "joint": ("q",),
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


class Chain:
    """Adds the tasks of block `b` to a layer, beginning with `prepare`, on which all others draw."""

    def __init__(self, layer: Layer, job: Job, b: int, prepare: tuple[Any, ...]) -> None:
        self.layer, self.job, self.b, self.prepared = layer, job, b, _key(job, "prepare", b)
        layer[self.prepared] = prepare

    def add(self, stage: str, index: tuple[int, ...], call: Call, *needs: Key) -> Key:
        self.layer[_key(self.job, stage, *index)] = (call, self.prepared, *needs)
        return _key(self.job, stage, *index)

    def reference(self) -> Key:
        if self.job.tasks.reference:
            return self.add("sample", (self.b,), Call(self.job.tasks.reference, self.job))
        quick = self.add("ensemble", (self.b,), Call(inference.fit_ensembles))
        if not self.job.settings.draws:
            return quick
        return self.add("sample", (self.b,), Call(inference.sample_block, self.job), quick)

    def estimate(self, reference: Key) -> tuple[Key, Key, Key]:
        """S, and all that follows from it, comes from the first kernel set and the first regularizer.

        Returns the keys of their `kernels` and `select`, and that of `assemble`.
        """
        job, b, add = self.job, self.b, self.add
        for k, name in enumerate(job.settings.kernel_sets):
            kernels = add("kernels", (k, b), Call(methods.build_kernels, job, name), *_for(name, reference))
            for r, regularizer in enumerate(job.settings.regularizers):
                solves = [
                    add("solve", (k, r, b, n), Call(methods.solve_block, job, regularizer, lams), kernels)
                    for n, lams in enumerate(job.parts["lam"])
                ]
                add("select", (k, r, b), Call(methods.select_block, job), kernels, *solves)
        first = _key(job, "kernels", 0, b), _key(job, "select", 0, 0, b)
        return *first, add("assemble", (b,), Call(job.tasks.assemble, job), *first, reference)


def _for(kernel_set: str, reference: Key) -> list[Key]:
    """Adaptive kernels are cut from the reference spectrum. The others need only the default model."""
    return [reference] if FAMILIES[kernel_set].refit else []


def _jointly(layer: Layer, job: Job, b: int, prepare: tuple[Any, ...]) -> tuple[Chain, Key]:
    """Solve the block and its margins separately, by the first method. Go on from their joint fit."""
    settings = job.settings
    first = replace(settings, kernel_sets=settings.kernel_sets[:1], regularizers=settings.regularizers[:1])
    wide = Chain(layer, replace(job, settings=first, token=f"separate-{job.token}"), b, prepare)
    sampled = wide.reference()
    *_, separate = wide.estimate(sampled)
    layer[_key(job, "separate", b)] = (Call(joint.separate_block), wide.prepared, separate)
    chain = Chain(layer, job, b, (Call(joint.without_margins), wide.prepared))
    return chain, chain.add("joint", (b,), Call(joint.joint_block, job), wide.prepared, sampled, separate)


def block_tasks(job: Job, b: int, block: Block | Key, chunks: list[Key]) -> Layer:
    """All tasks of block `b`, in an order in which they can run. Only the first needs the input."""
    if isinstance(block, Block):
        return job.chain(job, b, (Call(job.tasks.prepare, job, block), *chunks))
    return job.chain(job, b, (Call(job.tasks.prepare, job), block, *chunks))


def estimator_chain(job: Job, b: int, prepare: tuple[Any, ...]) -> Layer:
    settings = job.settings
    layer: Layer = {}
    if settings.joint:
        chain, reference = _jointly(layer, job, b, prepare)
    else:
        reference = (chain := Chain(layer, job, b, prepare)).reference()
    add, (kernels, selected, assembled) = chain.add, chain.estimate(reference)
    add("describe", (b,), Call(job.tasks.describe, job))
    if settings.draws:
        add("band", (b,), Call(job.tasks.band, job), selected, reference, assembled)
    if settings.windows:
        add("bounds", (b,), Call(uncertainty.bounds_block, job), selected, assembled)
    if settings.resample:
        needs = kernels, selected, *_for(settings.kernel_sets[0], reference)
        parts = [
            add("resample", (b, n), Call(uncertainty.resample_block, job, part), *needs)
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
    stage = "joint" if stage == "sample" and job.settings.joint else stage
    return _key(job, stage, *(place.get(dim, b) for dim in STAGES[stage]))


def unflattened(values: np.ndarray, variable: Variable, shape: tuple[int, ...]) -> np.ndarray:
    """Give a block the shape of its box in the cube; tasks hold its spectra as a list."""
    axis = variable.dims.index("q")
    return values.reshape(*values.shape[:axis], *shape, *values.shape[axis + 1 :])
