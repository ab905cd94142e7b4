"""Link the tasks into a Dask graph, and label its outputs.

    input -> prepare -> ensemble -> sample -> shapes -> solve -> reduce -> cube, band, bounds
                     -> data                                            -> resample -> errors

Tasks are keyed by their stage and by their place along the dimensions in `STAGES`.
"""

from itertools import product
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from ..core.regularized.kernels import FAMILIES
from ..schema import Variable
from .blocks import shape_of, slices
from .plan import Job, Plan
from .problems.correlation import assemble as cube
from .problems.correlation import prepare as inputs
from .problems.signal import tasks as signals
from .source import Block
from .tasks import inference as belief
from .tasks import methods, uncertainty
from .tasks.base import Output
from .worker import Call

Key = tuple[Any, ...]
Layer = dict[Any, Any]

STAGES = {
    "data": ("q",),
    "sample": ("q",),
    "shapes": ("kernel_set", "q"),
    "solve": ("kernel_set", "regularizer", "q", "lam"),
    "reduce": ("kernel_set", "regularizer", "q"),
    "cube": ("q",),
    "band": ("q",),
    "bounds": ("q",),
    "resample": ("q", "resample"),
    "errors": ("q",),
}
# The stages that know what the data are.
_OF_CORRELATIONS: dict[str, Any] = {
    "prepare": inputs.prepare_block,
    "data": inputs.describe_data,
    "cube": cube.assemble_block,
    "band": uncertainty.band_block,
}
_OF_SIGNALS: dict[str, Any] = {
    "prepare": signals.prepare_block,
    "data": signals.describe_data,
    "cube": signals.assemble_block,
    "band": signals.band_block,
}


def key(job: Job, stage: str, *index: int) -> Key:
    return (f"{stage}-{job.token}", *index)


def block_tasks(job: Job, b: int, block: Block, chunks: list[Key]) -> Layer:
    """All tasks of one block, in an order in which they can run. Only the first needs the input's chunks."""
    settings, ends = job.settings, _OF_SIGNALS if job.measuring else _OF_CORRELATIONS
    layer: Layer = {key(job, "prepare", b): (Call(ends["prepare"], job, block), *chunks)}

    def add(stage: str, index: tuple[int, ...], call: Call, *needs: Key) -> Key:
        layer[key(job, stage, *index)] = (call, key(job, "prepare", b), *needs)
        return key(job, stage, *index)

    add("data", (b,), Call(ends["data"], job))
    believed = add("ensemble", (b,), Call(belief.fit_ensembles))
    if settings.draws:
        believed = add("sample", (b,), Call(belief.sample_block, job), believed)
    follows = [(believed,) if FAMILIES[name].refit else () for name in settings.kernel_sets]
    for k, kernel_set in enumerate(settings.kernel_sets):
        kernels = add("shapes", (k, b), Call(methods.build_kernels, job, kernel_set), *follows[k])
        for r, regularizer in enumerate(settings.regularizers):
            solves = [
                add("solve", (k, r, b, n), Call(methods.solve_block, job, regularizer, lams), kernels)
                for n, lams in enumerate(job.parts["lam"])
            ]
            add("reduce", (k, r, b), Call(methods.reduce_block, job), kernels, *solves)
    kernels, first = key(job, "shapes", 0, b), key(job, "reduce", 0, 0, b)
    judged = add("cube", (b,), Call(ends["cube"], job), kernels, first, *[believed] * bool(settings.draws))
    if settings.draws:
        add("band", (b,), Call(ends["band"], job), first, believed)
    if settings.windows:
        add("bounds", (b,), Call(uncertainty.bounds_block, job), first, judged)
    if settings.resample:
        parts = [
            add("resample", (b, n), Call(uncertainty.resample_block, job, part), kernels, first, *follows[0])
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
    return key(job, stage, *(place.get(dim, b) for dim in STAGES[stage]))


def unflattened(values: np.ndarray, variable: Variable, shape: tuple[int, ...]) -> np.ndarray:
    """Tasks hold the spectra of a block as a list."""
    axis = variable.dims.index("q")
    return values.reshape(*values.shape[:axis], *shape, *values.shape[axis + 1 :])


class Pick:
    """Take one variable from a task's output, in the shape of its chunk."""

    def __init__(self, name: str, variable: Variable, shape: tuple[int, ...]) -> None:
        self.name, self.variable, self.shape = name, variable, shape

    def __call__(self, output: Output[Any]) -> np.ndarray:
        values = output.variables[self.name]
        return unflattened(
            values[(None,) * (len(self.variable.dims) - values.ndim)], self.variable, self.shape
        )


def _chunks(plan: Plan, variable: Variable) -> tuple[tuple[int, ...], ...]:
    """One for each task of its stage."""
    job, blocks = plan.job, plan.blocks
    parts = {
        dim: job.parts.get(dim) or slices(job.sizes[dim], 1) for dim in STAGES[variable.stage] if dim != "q"
    }
    parts |= {
        dim: slices(size, step)
        for dim, size, step in zip(blocks.dims, blocks.shape, blocks.chunk, strict=True)
    }
    return tuple(
        shape_of(tuple(parts[dim])) if dim in parts else (job.sizes[dim],) for dim in plan.dims_of(variable)
    )


def lazy_result(plan: Plan) -> xr.Dataset:
    job, blocks, name = plan.job, plan.blocks, f"tasks-{plan.job.token}"
    tasks: Layer = {}
    regions = [blocks.region(b) for b in range(len(blocks))]
    for b, region in enumerate(regions):
        tasks |= block_tasks(job, b, *plan.source.block(region))
    graph = HighLevelGraph.from_collections(name, tasks, list(plan.source.lazy.values()))
    cells = [
        (dict(zip(blocks.dims, blocks.index(b), strict=True)), shape_of(region))
        for b, region in enumerate(regions)
    ]
    variables = {}
    for label, variable in job.variables.items():
        dims, output = plan.dims_of(variable), f"{label}-{job.token}"
        layer: Layer = {
            (output, *((cell | place).get(dim, 0) for dim in dims)): (
                Pick(label, variable, shape),
                task_at(job, variable.stage, b, place),
            )
            for place in places_of(job, variable.stage)
            for b, (cell, shape) in enumerate(cells)
        }
        linked = HighLevelGraph({**graph.layers, output: layer}, {**graph.dependencies, output: {name}})
        array = da.Array(
            linked, output, _chunks(plan, variable), meta=np.empty((0,) * len(dims), variable.dtype)
        )
        variables[label] = xr.Variable(dims, array, variable.attrs(plan.labels.units))
    labels = plan.labels.dataset
    return xr.Dataset(variables | dict(labels.data_vars.variables), labels.coords, labels.attrs)
