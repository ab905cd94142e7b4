"""What workers do to a store.

Two writers must never share a shard. So a block that is only part of one is first kept in a file of its own,
and one task at a time merges such files into the shard.
"""

import io
import pickle
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from ..graph.blocks import Blocks, shape_of
from ..graph.job import Job
from ..graph.source import Block
from ..graph.stages import Key, block_tasks, places_of, task_at, unflattened
from ..graph.tasks.base import Output
from ..io.store import shards as store
from ..io.store.access import Permit
from ..io.store.places import Place, read_range, size_of


class Target(NamedTuple):
    permit: Permit
    parts: str  # the pattern of the names of the blocks' files
    job: Job
    blocks: Blocks
    shards: Blocks

    def part_file(self, b: int) -> Place:
        return self.permit.path / self.parts.replace("*", str(b))

    def box(self, shard: int) -> store.Box:
        return dict(zip(self.shards.dims, self.shards.region(shard), strict=True))


def packed(target: Target) -> bytes:
    """Every task carries its target. As bytes, that costs the scheduler nothing."""
    return pickle.dumps(target)


@lru_cache(8)
def _unpacked(target: bytes) -> Target:
    return pickle.loads(target)


def parts_pattern(path: Place) -> str:
    """The files bear the store's random name, so that none from an earlier store is ever taken for one.

    Zarr does not look at other files in the folder of an array.
    """
    with suppress(FileNotFoundError):
        return f"status/block.*.{zlib.crc32((path / store.WRITTEN_WHOLE).read_bytes()):08x}.npz"
    return "status/block.*.npz"


def _is_whole(file: Place) -> bool:
    """A zip file ends with a record of 22 bytes."""
    with suppress(FileNotFoundError):
        size = size_of(file)
        return read_range(file, max(size - 22, 0), size).startswith(b"PK\x05\x06")
    return False


def kept_parts(path: Place) -> set[int]:
    return {int(file.name.split(".")[1]) for file in path.glob(parts_pattern(path)) if _is_whole(file)}


def outputs_of(job: Job, b: int) -> list[tuple[Key, dict[str, int]]]:
    """The tasks of a block that give variables, with their places."""
    stages = dict.fromkeys(variable.stage for variable in job.variables.values())
    return [(task_at(job, stage, b, place), place) for stage in stages for place in places_of(job, stage)]


def write_block(packed_target: bytes, b: int, *outputs: Output[Any]) -> None:
    target = _unpacked(packed_target)
    job, shape = target.job, shape_of(target.blocks.region(b))
    sizes = {**job.sizes, "q": target.blocks.size(b)}
    arrays = {name: np.empty([sizes[dim] for dim in v.dims], v.dtype) for name, v in job.variables.items()}
    for (_, place), output in zip(outputs_of(job, b), outputs, strict=True):
        at = {dim: job.parts[dim][n] if dim in job.parts else n for dim, n in place.items()}
        for name, values in output.variables.items():
            arrays[name][tuple(at.get(dim, slice(None)) for dim in job.variables[name].dims)] = values
    arrays = {name: unflattened(values, job.variables[name], shape) for name, values in arrays.items()}
    if target.blocks == target.shards:
        store.write_shard(target.permit, target.box(b), arrays, lambda name, _: arrays[name])
        return
    np.savez(stream := io.BytesIO(), **cast(Any, arrays))
    target.permit.write(target.part_file(b), stream.getvalue())


def solve_and_write(packed_target: bytes, b: int, block: Block, *chunks: np.ndarray) -> None:
    """All tasks of a block in turn, so that nothing passes between workers."""
    job = _unpacked(packed_target).job
    (first, (prepare, *_)), *others = block_tasks(job, b, block, []).items()
    done = {first: prepare(*chunks)}
    for name, (call, *needs) in others:
        done[name] = call(*(done[need] for need in needs))
    write_block(packed_target, b, *(done[key] for key, _ in outputs_of(job, b)))


def merge(packed_target: bytes, shard: int, blocks: list[int]) -> float:
    """Put the files of these blocks into their shard, and remove them. Gives the seconds that it took."""
    target, start = _unpacked(packed_target), time.monotonic()
    origin = [part.start for part in target.shards.region(shard)]
    with ExitStack() as stack:
        parts = {}
        for b in blocks:
            # A task that is run again, after its worker was lost, may find that it has done its work.
            with suppress(FileNotFoundError):
                file = target.part_file(b)
                source = file if isinstance(file, Path) else io.BytesIO(file.read_bytes())
                parts[b] = stack.enter_context(np.load(source, allow_pickle=False))
        is_whole = len(parts) == len(target.blocks.inside(target.shards.region(shard)))

        def values(name: str, stored: Callable[[], np.ndarray]) -> np.ndarray:
            variable, sizes = target.job.variables[name], target.job.sizes
            leading, shape = variable.dims.index("q"), shape_of(target.shards.region(shard))
            dims = [size for dim in variable.dims for size in (shape if dim == "q" else [sizes[dim]])]
            whole = np.empty(dims, variable.dtype) if is_whole else stored()
            for b, part in parts.items():
                region = [
                    slice(p.start - o, p.stop - o)
                    for p, o in zip(target.blocks.region(b), origin, strict=True)
                ]
                whole[(*[slice(None)] * leading, *region)] = part[name]
            return whole

        if parts:
            store.write_shard(target.permit, target.box(shard), target.job.variables, values)
    for b in parts:
        target.part_file(b).unlink(missing_ok=True)
    return time.monotonic() - start
