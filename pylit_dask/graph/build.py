"""Link the tasks into a Dask graph, and label its outputs.

    input -> prepare -> shapes -> solve -> reduce -> cube
                     -> data

Tasks are keyed by their stage and by their place along the dimensions in `STAGES`.
"""

from itertools import product
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from ..io.validate import arrays_of
from ..schema import TRUTH
from . import tasks
from .plan import Plan
from .worker import Call

Key = tuple[Any, ...]
Layer = dict[Any, Any]

STAGES = {
    "data": ("q",),
    "shapes": ("kernel_set", "q"),
    "solve": ("kernel_set", "regularizer", "q", "lam"),
    "reduce": ("kernel_set", "regularizer", "q"),
    "cube": ("q",),
}


def key(plan: Plan, stage: str, *index: int) -> Key:
    return (f"{stage}-{plan.token}", *index)


def lazy_inputs(plan: Plan) -> list[Any]:
    names = sorted(map(str, plan.itcf.data_vars)) if plan.itcf.chunks else []
    return [plan.itcf[name].data for name in names]


def task_layer(plan: Plan, blocks: list[int]) -> Layer:
    job, settings = plan.job, plan.job.settings
    lazy, labels = lazy_inputs(plan), plan.itcf["q"].values.tolist()
    whole = dict.fromkeys(plan.itcf.data_vars, np.empty(0)) if lazy else arrays_of(plan.itcf)
    layer: Layer = {}
    for b in blocks:
        part = plan.parts["q"][b]
        arrays = {str(n): values if n == "sign" else values[part] for n, values in whole.items()}
        q = None if plan.wavenumbers is None else plan.wavenumbers[part]
        block = tasks.Block(labels[part], q, plan.names[part], plan.tables and plan.tables[part], arrays)
        inputs = [(a.name, b if a.ndim > 1 else 0, *[0] * (a.ndim - 1)) for a in lazy]
        prepared = key(plan, "prepare", b)
        layer[prepared] = (Call(tasks.prepare_block, job, block), *inputs)
        layer[key(plan, "data", b)] = (Call(tasks.describe_data, job), prepared)
        for k, kernel_set in enumerate(settings.kernel_sets):
            kernels = key(plan, "shapes", k, b)
            layer[kernels] = (Call(tasks.build_kernels, job, kernel_set), prepared)
            for r, regularizer in enumerate(settings.regularizers):
                solves = {
                    key(plan, "solve", k, r, b, n): (
                        Call(tasks.solve_block, job, regularizer, lams),
                        prepared,
                        kernels,
                    )
                    for n, lams in enumerate(plan.parts["lam"])
                }
                layer |= solves
                reduce = Call(tasks.reduce_block, job)
                layer[key(plan, "reduce", k, r, b)] = (reduce, prepared, kernels, *solves)
        first = key(plan, "shapes", 0, b), key(plan, "reduce", 0, 0, b)
        layer[key(plan, "cube", b)] = (Call(tasks.assemble_block, job), prepared, *first)
    return layer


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

    def __call__(self, output: tasks.Output) -> np.ndarray:
        return output.variables[self.name][(None,) * self.leading]


def labelled(plan: Plan, arrays: dict[str, Any]) -> xr.Dataset:
    variables = {
        name: xr.Variable(variable.dims, arrays[name], variable.attrs(plan.units))
        for name, variable in plan.job.variables.items()
    }
    if plan.truth is not None:
        variables["S_true"] = xr.Variable(TRUTH.dims, plan.truth, TRUTH.attrs(plan.units))
    return xr.Dataset(variables, plan.coords, plan.attrs)


def lazy_result(plan: Plan) -> xr.Dataset:
    name = f"tasks-{plan.token}"
    blocks = list(range(len(plan.parts["q"])))
    graph = HighLevelGraph.from_collections(name, task_layer(plan, blocks), lazy_inputs(plan))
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
