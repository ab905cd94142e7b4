"""Compute plans into a Zarr store. The workers write; only counts of spectra come back."""

import queue
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import dask
import numpy as np
from dask.base import tokenize
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from tqdm.auto import tqdm

from ..errors import RunError
from ..graph.build import STAGES, Layer, block_layers, key, lazy_inputs
from ..graph.plan import Job, Plan
from ..graph.tasks.base import Output
from ..graph.worker import Call
from ..io import store
from . import resume
from .connect import Connection

_IDENTITY = ("input_digest", "settings")


def _write(
    job: Job, path: Path, identity: list[str], block: slice, places: list[Any], *outputs: Output[Any]
) -> int:
    # This also stops the workers of a killed run from writing into the store of its successor.
    attrs = store.stored_attrs(path) or {}
    if [attrs.get(name) for name in _IDENTITY] != identity:
        raise RunError(f"{path}: a worker does not find this run's store there; it must be on a shared disk")
    sizes = {**job.sizes, "q": block.stop - block.start}
    arrays = {
        name: np.empty([sizes[dim] for dim in variable.dims], variable.dtype)
        for name, variable in job.variables.items()
    }
    for place, output in zip(places, outputs, strict=True):
        for name, values in output.variables.items():
            arrays[name][tuple(place.get(dim, slice(None)) for dim in job.variables[name].dims)] = values
    store.write_block(path, block, arrays)
    return sizes["q"]


def _write_task(plan: Plan, path: Path, b: int) -> tuple[Any, ...]:
    along = {dim: plan.parts.get(dim, range(size)) for dim, size in plan.job.sizes.items()}
    inputs, places = [], []
    for stage in dict.fromkeys(variable.stage for variable in plan.job.variables.values()):
        dims = STAGES[stage]
        for index in product(*([b] if dim == "q" else range(len(along[dim])) for dim in dims)):
            inputs.append(key(plan, stage, *index))
            places.append({dim: along[dim][n] for dim, n in zip(dims, index, strict=True) if dim != "q"})
    identity = [plan.attrs[name] for name in _IDENTITY]
    return Call(_write, plan.job, path, identity, plan.parts["q"][b], places), *inputs


def _in_turn(tasks: Layer, *chunks: np.ndarray) -> Any:
    """Run a block's tasks in their order. The first reads the input, and the last one's result counts."""
    (first, (prepare, *_)), *others = tasks.items()
    done = {first: prepare(*chunks)}
    for name, (call, *needs) in others:
        done[name] = call(*(done[need] for need in needs))
    return done[name]


def writes_of(plan: Plan, path: Path, blocks: list[int]) -> list[Delayed]:
    """For each block, the task that writes it.

    Unless the user has split blocks further, their tasks are fused into it. Nothing then passes between
    workers, and a worker holds one block for each thread.
    """
    plan = replace(plan, token=tokenize(plan.token, str(path), plan.parts["q"][0].stop))
    split = any(dim != "q" for dim, _ in plan.job.settings.chunks)
    layer: Layer = {}
    for b, tasks in zip(blocks, block_layers(plan, blocks), strict=True):
        write = key(plan, "write", b)
        tasks[write] = _write_task(plan, path, b)
        layer |= tasks if split else {write: (Call(_in_turn, tasks), *tasks[key(plan, "prepare", b)][1:])}
    name = f"write-{plan.token}"
    graph = HighLevelGraph.from_collections(name, layer, lazy_inputs(plan))
    return [Delayed(key(plan, "write", b), graph, layer=name) for b in blocks]


def _compute_here(writes: list[Delayed], advance: Callable[[int], Any]) -> None:
    wanted = {write.key for write in writes}
    with Callback(posttask=lambda key, count, *_: key in wanted and advance(count)):
        dask.compute(*writes)


def _compute_there(connection: Connection, writes: list[Delayed], advance: Callable[[int], Any]) -> None:
    from distributed import KilledWorker

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # text files are read by the client
        futures = {future.key: future for future in connection.client.compute(writes)}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        for future in futures.values():
            future.add_done_callback(finished.put)
        while futures:
            connection.supervise()
            try:
                future = finished.get(timeout=0.5)
            except queue.Empty:
                continue
            advance(future.result())
            futures.pop(future.key).release()  # or the loss of its worker would have it solved again
    except (KilledWorker, CancelledError) as error:
        raise RunError(f"the cluster gave up ({error}); the same command resumes the run") from None
    finally:
        for future in futures.values():
            future.release()


def run_plans(
    plans: dict[str, Plan],
    path: Path,
    workers: AbstractContextManager[Connection | None],
    overwrite: bool = False,
    progress: bool = False,
) -> tuple[int, int]:
    """Each plan goes to the group of its name; the name "" is the store itself.

    `workers` is entered only if there is work. Returns how many spectra were kept, and how many solved.
    """
    resume.check_output(path, plans, overwrite)
    shown, path = path, path.resolve()
    total = sum(len(plan.names) for plan in plans.values())
    with resume.locked(path), ExitStack() as stack:
        connection = None
        if not (resumed := resume.check_output(shown, plans, overwrite)):
            connection = stack.enter_context(workers)  # first, so that a refusal leaves all as it was
        with _writing(shown):
            if not resumed:
                resume.create(path, plans)
            writes, missing = [], 0
            for name, plan in plans.items():
                plan, blocks = resume.remaining(path / name, plan)
                writes += writes_of(plan, path / name, blocks)
                missing += sum(len(plan.names[plan.parts["q"][b]]) for b in blocks)
        if resumed and writes:
            resume.remove_partial_files(path)
            connection = stack.enter_context(workers)
        with (
            _writing(shown),
            tqdm(
                initial=total - missing, total=total, unit=" spectra", disable=not (progress and writes)
            ) as bar,
        ):
            if connection:
                _compute_there(connection, writes, bar.update)
            else:
                _compute_here(writes, bar.update)
            if not (store.stored_attrs(path) or {}).get("complete"):
                store.mark_complete(path, list(plans))
    return total - missing, missing


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"{error.strerror or error}" + f" ({error.filename})" * bool(error.filename)
        raise RunError(
            f"{path}: the run stopped: {cause}. Finished blocks are kept; mend the cause, and the same "
            "command resumes"
        ) from error
