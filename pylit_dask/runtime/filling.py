"""What is left to do in one store, handed out as work. Only the shards in progress are kept track of."""

import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..graph.build import block_tasks
from ..graph.plan import Plan
from ..graph.stream import Work
from ..graph.worker import Sealed
from ..io.store import shards as store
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
    def __init__(self, plan: Plan, path: Path, resumed: bool) -> None:
        status = store.open_array(path, "status")  # its own blocks hold, whatever the settings say now
        self.blocks = replace(plan.blocks, chunk=status.chunks)
        self.shards = replace(plan.blocks, chunk=status.shards or status.chunks)
        self.plan, self.token = plan, uuid.uuid4().hex
        identity = tuple(plan.attrs[name] for name in writing.IDENTITY)
        self.job = replace(plan.job, token=self.token)
        self.target = writing.packed(writing.Target(path, identity, self.job, self.blocks, self.shards))
        self.parts, self.missing = writing.kept_parts(path), np.ones(len(self.blocks), bool)
        if resumed:
            unfinished = np.asarray(status[...]) == UNFINISHED
            self.missing[:] = [unfinished[self.blocks.region(b)].any() for b in range(len(self.blocks))]
            self.missing[list(self.parts)] = False
        self.spectra = (
            sum(map(self.blocks.size, np.flatnonzero(self.missing).tolist())) if resumed else plan.count
        )
        self.open: dict[int, _Shard] = {}
        self.merges, self.merge_seconds = count(), 0.05

    def _solve(self, b: int) -> Work:
        """Unless the user has split blocks further, a block is one task."""
        (block, keys), name = self.plan.source.block(self.blocks.region(b)), (f"write-{self.token}", b)
        graph = self.plan.source.tasks_for(keys)
        if {"lam", "resample"} & set(dict(self.job.settings.chunks)):
            graph |= block_tasks(self.job, b, block, keys)
            needs = [key for key, _ in writing.outputs_of(self.job, b)]
            return Work(
                name, graph | {name: (Sealed(writing.write_block, self.target, b), *needs)}, answers=False
            )
        return Work(
            name,
            graph | {name: (Sealed(writing.solve_and_write, self.target, b, block), *keys)},
            answers=False,
        )

    def _merge(self, s: int) -> list[Work]:
        shard = self.open[s]
        overdue = time.monotonic() - shard.since > self.merge_seconds / _MERGING_SHARE
        if shard.merging or (shard.waiting and not (shard.parts and overdue)):
            return []
        if not shard.parts:
            del self.open[s]
            return []
        name, parts = (f"merge-{self.token}", s, next(self.merges)), shard.parts
        shard.parts, shard.merging = [], True
        return [Work(name, {name: (Sealed(writing.merge, self.target, s, parts),)})]

    def works(self) -> Iterator[Work]:
        for s in range(len(self.shards)):
            inside = self.blocks.inside(self.shards.region(s))
            missing = [b for b in inside if self.missing[b]]
            if self.blocks != self.shards:
                self.open[s] = _Shard(len(missing), [b for b in inside if b in self.parts])
                yield from self._merge(s)
            yield from map(self._solve, missing)

    def finished(self, key: Any, result: Any, advance: Callable[[int], Any]) -> list[Work]:
        if key[0].startswith("merge"):
            self.open[key[1]].merging, self.merge_seconds = False, result
            return self._merge(key[1])
        advance(self.blocks.size(key[1]))
        if self.blocks == self.shards:
            return []
        (s,) = self.shards.inside(self.blocks.region(key[1]))
        shard = self.open[s]
        shard.since = shard.since if shard.parts else time.monotonic()
        shard.waiting, shard.parts = shard.waiting - 1, [*shard.parts, key[1]]
        return self._merge(s)
