"""The one loop that feeds Dask. It hands over a few tasks at a time, so no graph grows with the input."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, NamedTuple, Protocol

import dask
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.system import CPU_COUNT

_REFILL = 0.75  # share of its capacity below which a scheduler gets more, so that work is sent in batches
_BATCH = 256  # pieces of work that are sent at once, at most


class Work(NamedTuple):
    """A small Dask graph, and what the driver does once it has run."""

    key: Any  # of its last task; the dashboard shows the words that it begins with
    graph: dict[Any, Any]
    # Takes the result of the last task. It may return further work, which needs no input and goes first.
    then: Callable[[Any], Iterable["Work"] | None]
    has_result: bool = True  # or else the last task returns None, which need not be fetched


def joined(works: list[Work]) -> dict[Any, Any]:
    """One graph, in which input that several of them need is read once."""
    return {key: task for work in works for key, task in work.graph.items()}


def active_client() -> Any:
    """The Client that Dask would compute with, or None."""
    if distributed := sys.modules.get("distributed"):  # else there is none, and importing it takes time
        with suppress(ValueError):
            return distributed.Client.current()
    return None


class Scheduler(Protocol):
    """Where work runs: on this machine, or on a cluster."""

    def capacity(self) -> int:
        """How many pieces of work it should know of at a time."""

    def submit(self, works: list[Work], urgent: bool) -> list[Any]:
        """Start these, and return a future for each."""

    def collect(self, pending: dict[Any, Work]) -> dict[Any, Any]:
        """Wait a little, and return the results of the futures that are done. A task's error is raised."""

    def abandon(self, futures: list[Any]) -> None:
        """Stop these as soon as can be."""


class LocalScheduler:
    """Dask's current scheduler, which is this machine's threads unless the user has set another.

    It computes one graph at a time and blocks meanwhile, so a thread waits for it. Urgent work has a thread
    of its own. With `here`, an active Client is passed over.
    """

    def __init__(self, here: bool) -> None:
        self._scheduler = "threads" if here and active_client() else None
        self._usual, self._urgent = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._abandoned = threading.Event()

    def capacity(self) -> int:
        return 128 * CPU_COUNT  # cores are idle while the last tasks of a batch end, so batches are long

    def _compute(self, works: list[Work], futures: list[Future[Any]], urgent: bool) -> None:
        waiting, graph = (
            {work.key: future for work, future in zip(works, futures, strict=True)},
            joined(works),
        )

        def finished(key: Any, result: Any, *_: Any) -> None:
            if self._abandoned.is_set():
                raise CancelledError
            if key in waiting:
                waiting.pop(key).set_result(result)

        try:
            keys = list(waiting)
            if urgent:
                results = dask.get(graph, keys, callbacks=())
            else:
                with Callback(posttask=finished):
                    lasts = [Delayed(key, graph) for key in keys]
                    results = dask.compute(*lasts, optimize_graph=False, scheduler=self._scheduler)
            for key, result in zip(keys, results, strict=True):  # not every scheduler calls back
                finished(key, result)
        except BaseException as error:
            for future in waiting.values():
                future.set_exception(error)

    def submit(self, works: list[Work], urgent: bool) -> list[Future[Any]]:
        futures = [Future[Any]() for _ in works]
        (self._urgent if urgent else self._usual).submit(self._compute, works, futures, urgent)
        return futures

    def collect(self, pending: dict[Any, Work]) -> dict[Any, Any]:
        done = wait(pending, return_when=FIRST_COMPLETED).done
        return {future: future.result() for future in pending if future in done}

    def abandon(self, futures: list[Any]) -> None:
        self._abandoned.set()
        for thread in (self._usual, self._urgent):
            thread.shutdown(cancel_futures=True)


@contextmanager
def local_scheduler(here: bool = False) -> Iterator[Scheduler]:
    scheduler = LocalScheduler(here)
    try:
        yield scheduler
    finally:
        scheduler.abandon([])


class Executor(ExitStack):
    """Runs work on a scheduler, which is started when it is first needed and stopped on exit."""

    def __init__(self, starting: AbstractContextManager[Scheduler] | None = None) -> None:
        super().__init__()
        self._starting = starting or local_scheduler()
        self._scheduler: Scheduler | None = None

    def start(self) -> Scheduler:
        if self._scheduler is None:
            self._scheduler = self.enter_context(self._starting)
        return self._scheduler

    def run(self, works: Iterator[Work]) -> None:
        """Run all of these, and all work that follows from them."""
        scheduler, more = self.start(), True
        pending: dict[Any, Work] = {}

        def submit(batch: list[Work], urgent: bool) -> None:
            if batch:
                pending.update(zip(scheduler.submit(batch, urgent), batch, strict=True))

        try:
            while True:
                while more and len(pending) <= _REFILL * (capacity := scheduler.capacity()):
                    wanted = min(capacity - len(pending), _BATCH)
                    batch = list(islice(works, wanted))
                    more = len(batch) == wanted
                    submit(batch, urgent=False)
                if not pending:
                    return
                further: list[Work] = []
                for future, result in scheduler.collect(pending).items():
                    further += pending.pop(future).then(result) or ()
                submit(further, urgent=True)
        finally:
            if pending:
                scheduler.abandon(list(pending))
