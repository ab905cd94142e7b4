"""Link the tasks into a Dask graph, and label its outputs.

    input -> prepare -> ensemble -> sample -> shapes -> solve -> reduce -> cube, band, bounds
                     -> data                                            -> resample -> errors

Tasks are keyed by their stage and by their place along the dimensions in `STAGES`.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from ..core.regularized.kernels import FAMILIES
from ..io.validate import arrays_of, block_of
from ..schema import TRUTH
from .plan import Plan, in_blocks
from .tasks import belief, cube, inputs, methods, uncertainty
from .tasks.base import Block, Output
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


def key(plan: Plan, stage: str, *index: int) -> Key:
    return (f"{stage}-{plan.token}", *index)


def lazy_inputs(plan: Plan) -> list[Any]:
    return list(in_blocks(plan.itcf, plan.parts["q"][0].stop).values())


def _block_tasks(plan: Plan, b: int, layer: Layer) -> None:
    """Add all tasks of one block that follow its preparation."""
    job, settings = plan.job, plan.job.settings

    def add(stage: str, index: tuple[int, ...], call: Call, *needs: Key) -> Key:
        layer[key(plan, stage, *index)] = (call, key(plan, "prepare", b), *needs)
        return key(plan, stage, *index)

    add("data", (b,), Call(inputs.describe_data, job))
    believed = add("ensemble", (b,), Call(belief.fit_ensembles))
    if settings.draws:
        believed = add("sample", (b,), Call(belief.sample_block, job), believed)
    follows = [(believed,) if FAMILIES[name].refit else () for name in settings.kernel_sets]
    for k, kernel_set in enumerate(settings.kernel_sets):
        kernels = add("shapes", (k, b), Call(methods.build_kernels, job, kernel_set), *follows[k])
        for r, regularizer in enumerate(settings.regularizers):
            solves = [
                add("solve", (k, r, b, n), Call(methods.solve_block, job, regularizer, lams), kernels)
                for n, lams in enumerate(plan.parts["lam"])
            ]
            add("reduce", (k, r, b), Call(methods.reduce_block, job), kernels, *solves)
    kernels, first = key(plan, "shapes", 0, b), key(plan, "reduce", 0, 0, b)
    judged = add(
        "cube", (b,), Call(cube.assemble_block, job), kernels, first, *[believed] * bool(settings.draws)
    )
    if settings.draws:
        add("band", (b,), Call(uncertainty.band_block, job), first, believed)
    if settings.windows:
        add("bounds", (b,), Call(uncertainty.bounds_block, job), first, judged)
    if settings.resample:
        parts = [
            add("resample", (b, n), Call(uncertainty.resample_block, job, part), kernels, first, *follows[0])
            for n, part in enumerate(plan.parts["resample"])
        ]
        add("errors", (b,), Call(uncertainty.errors_block, job), *parts)


def block_layers(plan: Plan, blocks: Iterable[int]) -> Iterator[Layer]:
    """The tasks of each block, in an order in which they can run."""
    lazy, labels = lazy_inputs(plan), plan.itcf["q"].values.tolist()
    whole = dict.fromkeys(map(str, plan.itcf.data_vars), np.empty(0)) if lazy else arrays_of(plan.itcf)
    for b in blocks:
        part = plan.parts["q"][b]
        block = Block(
            q=labels[part],
            wavenumbers=None if plan.wavenumbers is None else plan.wavenumbers[part],
            sum_rules=plan.sum_rules[part],
            names=plan.names[part],
            tables=plan.tables and plan.tables[part],
            arrays=block_of(whole, part),
        )
        chunks = [(array.name, b if array.ndim > 1 else 0, *[0] * (array.ndim - 1)) for array in lazy]
        layer: Layer = {key(plan, "prepare", b): (Call(inputs.prepare_block, plan.job, block), *chunks)}
        _block_tasks(plan, b, layer)
        yield layer


def chunks_of(plan: Plan, name: str) -> tuple[tuple[int, ...], ...]:
    """The chunks of a variable: one for each task of its stage."""
    variable = plan.job.variables[name]

    def along(dim: str) -> tuple[int, ...]:
        if dim not in STAGES[variable.stage]:
            return (plan.job.sizes[dim],)
        if dim in plan.parts:
            return tuple(part.stop - part.start for part in plan.parts[dim])
        return (1,) * plan.job.sizes[dim]

    return tuple(map(along, variable.dims))


class Pick:
    """Take one variable from a task's output, with the axes of length 1 that its chunk has."""

    def __init__(self, name: str, leading: int) -> None:
        self.name, self.leading = name, leading

    def __call__(self, output: Output[Any]) -> np.ndarray:
        return output.variables[self.name][(None,) * self.leading]


def labelled(plan: Plan, arrays: dict[str, Any]) -> xr.Dataset:
    """These variables with the result's labels, and the truth if it is known."""
    declared = plan.job.variables
    variables = {
        name: xr.Variable(declared[name].dims, array, declared[name].attrs(plan.units))
        for name, array in arrays.items()
    }
    if plan.truth is not None:
        variables["S_true"] = xr.Variable(TRUTH.dims, plan.truth, TRUTH.attrs(plan.units))
    return xr.Dataset(variables, plan.coords, plan.attrs)


def lazy_result(plan: Plan) -> xr.Dataset:
    name = f"tasks-{plan.token}"
    layers = block_layers(plan, range(len(plan.parts["q"])))
    tasks = {key: task for layer in layers for key, task in layer.items()}
    graph = HighLevelGraph.from_collections(name, tasks, lazy_inputs(plan))
    arrays = {}
    for label, variable in plan.job.variables.items():
        chunks, output = chunks_of(plan, label), f"{label}-{plan.token}"
        pick = Pick(label, sum(dim in ("kernel_set", "regularizer") for dim in variable.dims))
        axes = [variable.dims.index(dim) for dim in STAGES[variable.stage]]
        layer: Layer = {
            (output, *index): (pick, key(plan, variable.stage, *(index[axis] for axis in axes)))
            for index in product(*(range(len(sizes)) for sizes in chunks))
        }
        linked = HighLevelGraph({**graph.layers, output: layer}, {**graph.dependencies, output: {name}})
        meta = np.empty((0,) * len(chunks), variable.dtype)
        arrays[label] = da.Array(linked, output, chunks, meta=meta)
    return labelled(plan, arrays)
