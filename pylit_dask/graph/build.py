"""Link the tasks of all blocks into one lazy Dataset."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from ..schema import Variable
from .blocks import shape_of, slices
from .plan import Plan
from .stages import STAGES, Layer, block_tasks, places_of, task_at, unflattened
from .tasks.base import Output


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
    """The chunks of a variable: one for each task of its stage."""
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
        tasks |= block_tasks(job, b, *plan.source.to_solve(region))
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
