"""Run an endless list of tasks a few at a time, so that no graph grows with the input."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import dask
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.system import CPU_COUNT

_WAVE = 32  # tasks for each core: while the last of a wave finish, some cores are idle


class Work(NamedTuple):
    key: Any  # of its last task
    graph: dict[Any, Any]
    answers: bool = True  # or else that gives None, which need not be fetched


# Takes the key and the result of finished work. It may give further work, which needs no input and goes
# first.
Handler = Callable[[Any, Any], Iterable[Work]]
Stream = Callable[[Iterator[Work], Handler], None]


def in_waves(works: Iterator[Work], handle: Handler) -> None:
    """On Dask's current scheduler. Further work is done at once, in this thread."""
    waiting: set[Any] = set()

    def finished(key: Any, result: Any, *_: Any) -> None:
        if key in waiting:
            waiting.remove(key)
            further = deque(handle(key, result))
            while further:
                work = further.popleft()
                further += handle(work.key, dask.get(work.graph, work.key))

    while wave := list(islice(works, _WAVE * CPU_COUNT)):
        graph = {key: task for work in wave for key, task in work.graph.items()}
        waiting.update(work.key for work in wave)
        with Callback(posttask=finished):
            results = dask.compute(*(Delayed(work.key, graph) for work in wave), optimize_graph=False)
        for work, result in zip(wave, results, strict=True):  # a cluster calls no callback
            finished(work.key, result)
