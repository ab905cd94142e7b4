"""Reach the Dask workers that the user has, and check that they run the same pylit-dask."""

import asyncio
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, NamedTuple

import dask

from .._version import __version__
from ..errors import InputError, RunError
from ..graph.stream import Handler, Stream, Work, in_waves

_PATIENCE = 15  # seconds to wait for a scheduler
_AHEAD, _LEAST_WINDOW = 3, 64  # tasks that the scheduler knows for each thread, and at least
_BATCH = 256  # tasks that are sent at once, at most
_PAUSE, _LOOK = 0.1, 10.0  # seconds between looks at the tasks, and at the size of the cluster


class Connection(NamedTuple):
    client: Any
    supervise: Callable[[], None] = lambda: None  # called often during a run; may raise
    threads: int = 0  # that the cluster may grow to

    def _submit(self, works: list[Work], priority: int = 0) -> dict[Any, tuple[Any, bool]]:
        """By their keys: the future, and whether it answers."""
        graph = {key: task for work in works for key, task in work.graph.items()}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # text files are read by the client
            futures = works and self.client.get(
                graph, [work.key for work in works], sync=False, priority=priority
            )
        return {work.key: (future, work.answers) for work, future in zip(works, futures, strict=True)}

    def _gather(self, futures: list[Any]) -> list[Any]:
        """A worker may die with an answer, which then comes only if the wait lets it be replaced."""

        async def gather() -> list[Any]:
            return await self.client.gather(futures, asynchronous=True)

        answers = asyncio.run_coroutine_threadsafe(gather(), self.client.loop.asyncio_loop)
        while wait([answers], _PAUSE).not_done:
            self.supervise()
        return answers.result()

    def _results(self, futures: dict[Any, tuple[Any, bool]]) -> dict[Any, Any]:
        """Those that are there. The error of a task is raised."""
        done = {key: one for key, one in futures.items() if one[0].status not in ("pending", "lost")}
        wanted = {
            key: future for key, (future, answers) in done.items() if answers or future.status != "finished"
        }
        answers = self._gather(list(wanted.values())) if wanted else []
        return dict.fromkeys(done) | dict(zip(wanted, answers, strict=True))

    def stream(self, works: Iterator[Work], handle: Handler) -> None:
        """The scheduler knows only a few tasks for each thread, however many there are."""
        from distributed import KilledWorker

        futures: dict[Any, Any] = {}
        window, looked, more = 0, 0.0, True
        try:
            while futures or more:
                self.supervise()
                if time.monotonic() - looked > _LOOK:
                    threads = max(self.threads, sum(self.client.nthreads().values()))
                    window, looked = max(_AHEAD * threads, _LEAST_WINDOW), time.monotonic()
                if more and len(futures) <= 0.75 * window:  # so that tasks are sent in batches
                    batch = list(islice(works, wanted := min(window - len(futures), _BATCH)))
                    futures, more = futures | self._submit(batch), len(batch) == wanted
                further: list[Work] = []
                for key, result in self._results(futures).items():
                    further += handle(key, result)
                    futures.pop(key)[0].release()  # or the loss of its worker would have it solved again
                futures |= self._submit(further, priority=1)
                if not more or len(futures) > 0.75 * window:
                    time.sleep(_PAUSE)
        except (KilledWorker, CancelledError) as error:
            raise RunError(f"the cluster gave up ({error}); the same command resumes the run") from None
        finally:
            for future, _ in futures.values():
                future.release()


class Workers(ExitStack):
    """Those of a connection, or else Dask's local scheduler. They are started when they are first needed."""

    def __init__(self, connecting: AbstractContextManager[Connection | None]) -> None:
        super().__init__()
        self._connecting = connecting
        self._stream: Stream | None = None

    def start(self) -> Stream:
        if self._stream is None:
            connection = self.enter_context(self._connecting)
            self._stream = connection.stream if connection else in_waves
        return self._stream

    def stream(self, works: Iterator[Work], handle: Handler) -> None:
        self.start()(works, handle)


def _check_versions(client: Any) -> None:
    def version() -> str:  # nested, so that it is sent by value, and runs where the package is missing
        import importlib

        try:
            return f"pylit-dask {importlib.import_module('pylit_dask').__version__}"
        except ImportError:
            return "no pylit-dask"

    found = {
        f"the worker {address}": theirs for address, theirs in client.run(version, on_error="ignore").items()
    }
    for who, theirs in (found | {"the scheduler": client.run_on_scheduler(version)}).items():
        if theirs != f"pylit-dask {__version__}":
            raise RunError(f"{who} has {theirs}, but this is {__version__}; install the same version there")


def _client_for(target: Any) -> Any:
    from distributed import Client

    if not isinstance(target, str | os.PathLike):
        return Client(target)
    is_file = isinstance(target, os.PathLike) or ":" not in target
    if is_file and not os.path.isfile(target):
        raise InputError(f"{target}: no such scheduler file; an address looks like tcp://HOST:PORT")
    try:
        where: dict[str, Any] = {"scheduler_file": os.fspath(target)} if is_file else {"address": target}
        return Client(timeout=_PATIENCE, **where)
    except (OSError, ValueError) as error:
        raise InputError(f"{target}: cannot reach a Dask scheduler there: {error}") from None


@contextmanager
def connected(target: Any = None) -> Iterator[Connection | None]:
    """A client, a cluster, an address or a scheduler file; else the active client; else None for threads."""
    if target is None and "distributed" not in sys.modules:
        yield None
        return
    from distributed import Client

    with ExitStack() as stack:
        if target is None:
            with suppress(ValueError):
                target = Client.current()
        elif not isinstance(target, Client):
            target = stack.enter_context(_client_for(target))
        if target is not None:
            _check_versions(target)
            # By name: Dask pickles its configuration to restart a worker, and a client does not pickle.
            stack.enter_context(target.as_current())
            stack.enter_context(dask.config.set(scheduler="dask.distributed"))
        yield None if target is None else Connection(target)
