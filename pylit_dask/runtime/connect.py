"""Reach the Dask workers that the user has, and check that they run the same pylit-dask."""

import asyncio
import math
import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, contextmanager
from typing import Any

import dask

from .._version import __version__
from ..errors import InputError, RunError
from ..graph.executor import Scheduler, Work, active_client, joined, local_scheduler

_PATIENCE = 15  # seconds to wait for a scheduler
_AHEAD, _LEAST_CAPACITY = 3, 64  # tasks that the scheduler knows for each thread, and at least
_PAUSE, _LOOK = 0.1, 10.0  # seconds between looks at the tasks, and at the size of the cluster


class ClusterScheduler:
    """A distributed scheduler, which knows only a few tasks for each thread however many there are.

    `supervise` is called often during a run, and may raise. The cluster may grow to so many `threads`.
    """

    def __init__(self, client: Any, supervise: Callable[[], object] = lambda: None, threads: int = 0) -> None:
        self.client, self.supervise, self.threads = client, supervise, threads
        self._capacity, self._looked = 0, -math.inf

    def capacity(self) -> int:
        if time.monotonic() - self._looked > _LOOK:
            threads = max(self.threads, sum(self.client.nthreads().values()))
            self._capacity, self._looked = max(_AHEAD * threads, _LEAST_CAPACITY), time.monotonic()
        return self._capacity

    def submit(self, works: list[Work], urgent: bool) -> list[Any]:
        keys = [work.key for work in works]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # text files are read by the client
            return list(self.client.get(joined(works), keys, sync=False, priority=int(urgent)))

    def _gather(self, futures: list[Any]) -> list[Any]:
        """A worker may die with a result, which then comes only if `supervise` can replace the worker."""
        from distributed import KilledWorker

        async def gather() -> list[Any]:
            return await self.client.gather(futures, asynchronous=True)

        results = asyncio.run_coroutine_threadsafe(gather(), self.client.loop.asyncio_loop)
        while wait([results], _PAUSE).not_done:
            self.supervise()
        try:
            return results.result()
        except (KilledWorker, CancelledError) as error:
            raise RunError(f"the cluster gave up ({error}); the same command resumes the run") from None

    def collect(self, pending: dict[Any, Work]) -> dict[Any, Any]:
        self.supervise()
        time.sleep(_PAUSE)
        done = [future for future in pending if future.status not in ("pending", "lost")]
        wanted = [future for future in done if pending[future].has_result or future.status != "finished"]
        results = dict.fromkeys(done)
        if wanted:
            results.update(zip(wanted, self._gather(wanted), strict=True))
        self.abandon(done)  # or the loss of their worker would have them solved again
        return results

    def abandon(self, futures: list[Any]) -> None:
        for future in futures:
            future.release()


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
def connected(target: Any = None) -> Iterator[Scheduler]:
    """A client, a cluster, an address or a scheduler file; else the active client; else this machine."""
    with ExitStack() as stack:
        if target is None:
            client = active_client()
        else:
            from distributed import Client

            client = target if isinstance(target, Client) else stack.enter_context(_client_for(target))
        if client is None:
            yield stack.enter_context(local_scheduler())
            return
        _check_versions(client)
        stack.enter_context(client.as_current())
        # By name: Dask pickles its configuration to restart a worker, and a client does not pickle.
        stack.enter_context(dask.config.set(scheduler="dask.distributed"))
        yield ClusterScheduler(client)
