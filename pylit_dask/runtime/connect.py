"""Reach the Dask workers that the user has, and check that they run the same pylit-dask."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import dask

from .._version import __version__
from ..errors import InputError, RunError

_PATIENCE = 15  # seconds to wait for a scheduler


class Connection(NamedTuple):
    client: Any
    supervise: Callable[[], None] = lambda: None  # called often during a run; may raise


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
