"""What is left to do in one store, handed out as work. Only the shards in progress are kept track of."""

import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from ..graph.executor import Work
from ..graph.plan import Plan
from ..graph.stages import block_tasks
from ..graph.worker import Sealed
from ..io.store import shards as store
from ..io.store.access import Permit
from ..io.store.places import Place
from ..schema import UNFINISHED
from . import writing

_MERGING_SHARE = 0.01  # of the time that may go to merges that only show how far a shard is


@dataclass
class _Shard:
    waiting: int  # blocks that are not solved yet
    parts: list[int] = field(default_factory=list)  # blocks that are, but are not in the shard
    merging: bool = False
    since: float = 0.0  # when the first of those came


class Filling:
    """The blocks of one plan that a store lacks. `advance` is told how many spectra each solved one held."""

    def __init__(self, plan: Plan, path: Place, resumed: bool, advance: Callable[[int], object]) -> None:
        status = store.open_array(path, "status")  # its own blocks hold, whatever the settings say now
        self.blocks = replace(plan.blocks, chunk=status.chunks)
        self.shards = replace(plan.blocks, chunk=status.shards or status.chunks)
        self.source, self.advance = plan.source, advance
        self.job = replace(plan.job, token=uuid.uuid4().hex)
        self.permit = Permit(path, self.job.token)
        target = writing.Target(self.permit, writing.parts_pattern(path), self.job, self.blocks, self.shards)
        self.target = writing.packed(target)
        self.parts, self.missing = writing.kept_parts(path), np.ones(len(self.blocks), bool)
        self.spectra = plan.count  # that are missing
        if resumed:
            unfinished = np.asarray(status[...]) == UNFINISHED
            self.missing[:] = [unfinished[self.blocks.region(b)].any() for b in range(len(self.blocks))]
            self.missing[list(self.parts)] = False
            self.spectra = sum(map(self.blocks.size, np.flatnonzero(self.missing).tolist()))
        self.open: dict[int, _Shard] = {}
        self.merges, self.merge_seconds = count(), 0.05

    def works(self) -> Iterator[Work]:
        self.permit.grant()
        for s in range(len(self.shards)):
            inside = self.blocks.inside(self.shards.region(s))
            missing = [b for b in inside if self.missing[b]]
            if self.blocks != self.shards:
                self.open[s] = _Shard(len(missing), [b for b in inside if b in self.parts])
                yield from self._merge(s)
            yield from map(self._solve, missing)

    def _solve(self, b: int) -> Work:
        """A block is one task, unless the user has split it along lam or the resamples."""
        block, chunks = self.source.to_solve(self.blocks.region(b))
        graph = self.source.tasks_for(chunks)
        if {"lam", "resample"} & set(dict(self.job.settings.chunks)):
            key, needs = (f"write-{self.job.token}", b), [key for key, _ in writing.outputs_of(self.job, b)]
            graph |= block_tasks(self.job, b, block, chunks)
            graph[key] = (Sealed(writing.write_block, self.target, b), *needs)
        else:
            key = (f"solve-and-write-{self.job.token}", b)
            graph[key] = (Sealed(writing.solve_and_write, self.target, b, block), *chunks)
        return Work(key, graph, partial(self._solved, b), has_result=False)

    def _solved(self, b: int, _: None) -> list[Work]:
        self.advance(self.blocks.size(b))
        if self.blocks == self.shards:
            return []
        (s,) = self.shards.inside(self.blocks.region(b))
        shard = self.open[s]
        if not shard.parts:
            shard.since = time.monotonic()
        shard.waiting -= 1
        shard.parts.append(b)
        return self._merge(s)

    def _merge(self, s: int) -> list[Work]:
        """Put the solved blocks into shard `s`, if they are its last or have waited long."""
        shard = self.open[s]
        overdue = time.monotonic() - shard.since > self.merge_seconds / _MERGING_SHARE
        # An object is written once: its version is a hash, so a later store's may equal that of a draft.
        overdue &= isinstance(self.permit.path, Path)
        if shard.merging or (shard.waiting and not (shard.parts and overdue)):
            return []
        if not shard.parts:
            del self.open[s]
            return []
        key, parts = (f"merge-shard-{self.job.token}", s, next(self.merges)), shard.parts
        shard.parts, shard.merging = [], True
        return [Work(key, {key: (Sealed(writing.merge, self.target, s, parts),)}, partial(self._merged, s))]

    def _merged(self, s: int, seconds: float) -> list[Work]:
        self.open[s].merging, self.merge_seconds = False, seconds
        return self._merge(s)
