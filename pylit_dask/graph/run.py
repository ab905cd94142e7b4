"""Compute a plan into a Zarr store. The workers write; only the count of blocks returns."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from distributed import Client, as_completed
from tqdm.auto import tqdm

from ..errors import InputError
from ..io import store
from .build import STAGES, chunks_of, key, labelled, lazy_inputs, task_layer
from .plan import Job, Plan
from .tasks.base import Output
from .worker import Call


def _write(job: Job, path: Path, block: slice, places: list[Any], *outputs: Output) -> int:
    sizes = {**job.sizes, "q": block.stop - block.start}
    arrays = {
        name: np.empty([sizes[dim] for dim in variable.dims], variable.dtype)
        for name, variable in job.variables.items()
    }
    for place, output in zip(places, outputs, strict=True):
        for name, values in output.variables.items():
            arrays[name][tuple(place.get(d, slice(None)) for d in job.variables[name].dims)] = values
    store.write_block(path, block, arrays)
    return sizes["q"]


def _writes(plan: Plan, path: Path, blocks: list[int]) -> list[Delayed]:
    layer, writes = task_layer(plan, blocks), []
    along: dict[str, list[Any]] = {d: list(range(n)) for d, n in plan.job.sizes.items()} | plan.parts
    for b in blocks:
        inputs, places = [], []
        for stage in dict.fromkeys(variable.stage for variable in plan.job.variables.values()):
            dims = STAGES[stage]
            for index in product(*([b] if dim == "q" else range(len(along[dim])) for dim in dims)):
                inputs.append(key(plan, stage, *index))
                places.append({d: along[d][n] for d, n in zip(dims, index, strict=True) if d != "q"})
        writes.append(key(plan, "write", b))
        layer[writes[-1]] = (Call(_write, plan.job, path, plan.parts["q"][b], places), *inputs)
    name = f"write-{plan.token}"
    graph = HighLevelGraph.from_collections(name, layer, lazy_inputs(plan))
    return [Delayed(write, graph, layer=name) for write in writes]


def _template(plan: Plan) -> Any:
    arrays = {}
    for name, variable in plan.job.variables.items():
        chunks = chunks_of(plan, name)
        shape = tuple(map(sum, chunks))
        stored = [c[0] if dim == "q" else -1 for dim, c in zip(variable.dims, chunks, strict=True)]
        arrays[name] = da.empty(shape, dtype=variable.dtype, chunks=tuple(stored))
    return labelled(plan, arrays)


def _compute(everything: list[Delayed], advance: Callable[[int], Any]) -> None:
    try:
        client = Client.current()
    except ValueError:
        wanted = {write.key for write in everything}
        with Callback(posttask=lambda key, count, *_: key in wanted and advance(count)):
            dask.compute(*everything, optimize_graph=False)
    else:
        for _, count in as_completed(client.compute(everything), with_results=True):
            advance(count)


def run_plans(plans: dict[str, Plan], path: Path, progress: bool) -> None:
    """Each plan goes to the group of its name; the name "" is the store itself."""
    if path.exists():
        raise InputError(f"{path}: already exists; choose another output")
    store.create(path, {name: _template(plan) for name, plan in plans.items()})
    writes = []
    for name, plan in plans.items():
        blocks = list(range(len(plan.parts["q"])))
        writes += _writes(replace(plan, token=tokenize(plan.token, name)), path.absolute() / name, blocks)
    total = sum(len(plan.names) for plan in plans.values())
    with tqdm(total=total, unit=" spectra", disable=not progress) as bar:
        _compute(writes, bar.update)
    store.mark_complete(path, list(plans))
