"""Link the tasks of all blocks into one lazy Dataset."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from ..schema import Variable
from .blocks import shape_of, slices
from .held import Held
from .plan import Plan
from .sizing import solve_blocks
from .stages import STAGES, Key, Layer, block_tasks, places_of, task_at, unflattened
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


class LazyGraph:
    """The tasks of all blocks of a plan, from which variables are taken as Dask arrays.

    `of_block` is given a block's number, its key and the keys of its input's chunks, and returns its tasks.
    """

    def __init__(self, plan: Plan, name: str, of_block: Callable[[int, Key, list[Key]], Layer]) -> None:
        blocks, held = plan.blocks, f"input-{plan.job.token}"
        self.plan, self.name = plan, name
        self.chunks = {
            dim: shape_of(tuple(slices(size, step)))
            for dim, size, step in zip(blocks.dims, blocks.shape, blocks.chunk, strict=True)
        }
        self.cells = list(zip(np.ndindex(blocks.counts), product(*self.chunks.values()), strict=True))
        inputs: Layer = {}
        tasks: Layer = {}
        for b in range(len(blocks)):
            inputs[held, b], chunks = plan.source.to_solve(blocks.region(b))
            tasks |= of_block(b, (held, b), chunks)
        graph = HighLevelGraph.from_collections(name, tasks, list(plan.source.lazy.values()))
        self.layers = {**graph.layers, held: Held(inputs)}
        self.dependencies = {**graph.dependencies, name: {*graph.dependencies[name], held}, held: set()}

    def variable(
        self,
        label: str,
        variable: Variable,
        chunks: Mapping[str, tuple[int, ...]],
        sources: list[tuple[dict[str, int], list[Key]]],
    ) -> xr.Variable:
        """`chunks` are those of its dimensions outside the cube.

        `sources` has each place along them, with the task of each block that gives the chunk there.
        """
        dims, axis = self.plan.dims_of(variable), variable.dims.index("q")
        output = f"{label}-{self.name}"
        picks = {shape: Pick(label, variable, shape) for shape in {shape for _, shape in self.cells}}
        layer: Layer = {}
        for place, keys in sources:
            index = [place.get(dim, 0) for dim in variable.dims]
            before, after = (output, *index[:axis]), tuple(index[axis + 1 :])
            for (cell, shape), key in zip(self.cells, keys, strict=True):
                layer[before + cell + after] = (picks[shape], key)
        graph = HighLevelGraph({**self.layers, output: layer}, {**self.dependencies, output: {self.name}})
        sizes, meta = {**chunks, **self.chunks}, np.empty((0,) * len(dims), variable.dtype)
        array = da.Array(graph, output, tuple(sizes[dim] for dim in dims), meta=meta)
        return xr.Variable(dims, array, variable.attrs(self.plan.labels.units))


def in_small_blocks(plan: Plan) -> Plan:
    """Whoever asks a lazy result for one spectrum waits for its whole block."""
    return replace(plan, blocks=solve_blocks(plan.problem, lazy=True))


def lazy_result(plan: Plan) -> xr.Dataset:
    plan = in_small_blocks(plan)
    job = plan.job
    graph = LazyGraph(plan, job.token, lambda *block: block_tasks(job, *block))
    whole = {dim: (size,) for dim, size in job.sizes.items()}
    of_stage = {}
    for stage in {variable.stage for variable in job.variables.values()}:
        split = [dim for dim in STAGES[stage] if dim != "q"]
        chunks = {dim: shape_of(tuple(job.parts.get(dim) or slices(job.sizes[dim], 1))) for dim in split}
        sources = [
            (place, [task_at(job, stage, b, place) for b in range(len(plan.blocks))])
            for place in places_of(job, stage)
        ]
        of_stage[stage] = whole | chunks, sources
    variables = {
        label: graph.variable(label, variable, *of_stage[variable.stage])
        for label, variable in job.variables.items()
    }
    labels = plan.labels.dataset
    return xr.Dataset(variables | dict(labels.data_vars.variables), labels.coords, labels.attrs)
