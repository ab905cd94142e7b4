"""Run an endless list of tasks a few at a time, so that no graph grows with the input."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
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
    """On Dask's current scheduler. Further work is done in a thread of its own, lest the scheduler wait."""
    waiting: set[Any] = set()
    lock, aside = threading.Lock(), list[Future[None]]()

    def follow(key: Any, result: Any) -> list[Work]:
        with lock:
            return list(handle(key, result))

    def work_through(further: list[Work]) -> None:
        for work in further:
            further += follow(work.key, dask.get(work.graph, work.key, callbacks=()))

    def finished(key: Any, result: Any, *_: Any) -> None:
        while aside and aside[0].done():
            aside.pop(0).result()
        if key in waiting:
            waiting.remove(key)
            if further := follow(key, result):
                aside.append(thread.submit(work_through, further))

    with ThreadPoolExecutor(1) as thread:
        while wave := list(islice(works, _WAVE * CPU_COUNT)):
            graph = {key: task for work in wave for key, task in work.graph.items()}
            waiting.update(work.key for work in wave)
            with Callback(posttask=finished):
                results = dask.compute(*(Delayed(work.key, graph) for work in wave), optimize_graph=False)
            for work, result in zip(wave, results, strict=True):  # a cluster calls no callback
                finished(work.key, result)
        for future in aside:
            future.result()
