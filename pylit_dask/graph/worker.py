"""What a process sets up around each task, wherever it runs."""

import io
import os
import pickle
import socket
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that Numba calls, so that it can be limited)
from threadpoolctl import LibController, ThreadpoolController

from .. import _version
from ..core import ahead
from ..errors import RunError
from ..settings import Settings

_PATIENCE = 0.2  # seconds. Whoever takes longer is in large arrays, and leaves the interpreter free
_lock, _turn = threading.Lock(), threading.Lock()
_running: list[list[int]] = []  # for each task, the limits from before the first


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _limit(counts: Iterable[int]) -> list[int]:
    """Set the threads of each BLAS, and return what they were."""
    before = [library.num_threads for library in _libraries()]
    for library, count in zip(_libraries(), counts, strict=False):
        library.set_num_threads(count)
    return before


@cache
def _keeper(process: int) -> ThreadPoolExecutor:
    """The thread that limits BLAS for a process: only the one that set a limit may be able to lift it."""
    return ThreadPoolExecutor(1)


def _limit_for_the_process(counts: Iterable[int]) -> list[int]:
    return _keeper(os.getpid()).submit(_limit, counts).result()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Some BLAS have a limit for each thread. Others have one for all, which must outlast every task."""
    with _lock:
        _running.append(_running[0] if _running else _limit_for_the_process(repeat(1)))
    own = _limit(repeat(1))
    try:
        yield
    finally:
        _limit(own)
        with _lock:
            usual = _running.pop()
            if not _running:
                _limit_for_the_process(usual)


@contextmanager
def in_turn() -> Iterator[None]:
    """Let threads take turns at work that is mostly Python: together they only contend for the GIL."""
    mine = _turn.acquire(timeout=_PATIENCE)
    try:
        yield
    finally:
        if mine:
            _turn.release()


def announce(settings: Settings) -> None:
    """Say what this process may have to compile."""
    annealed, sampled = settings.anneal_steps > 0, settings.draws > 0
    ahead.expect(settings.kernel_sets, settings.regularizers, settings.solver, annealed, sampled)


class Call:
    """A task's function with its constant arguments, which Dask then does not search for keys."""

    def __init__(self, function: Callable[..., Any], *constants: Any) -> None:
        self.function, self.constants = function, constants
        self.version = _version.__version__

    def __call__(self, *inputs: Any) -> Any:
        if self.version != _version.__version__:
            raise RunError(
                f"the worker on {socket.gethostname()} has pylit-dask {_version.__version__}, but the "
                f"client has {self.version}; install the same version there"
            )
        with one_blas_thread():
            return self.function(*self.constants, *inputs)


class _Compact(pickle.Pickler):
    """Sends a number that all spectra of a block share only once, for Dask keeps its last 1,000 messages."""

    def reducer_override(self, item: Any) -> Any:
        is_row = type(item) is np.ndarray and item.ndim == 1 and item.size > 1 and item.dtype.kind in "fi"
        if is_row and item.tobytes() == item[0].tobytes() * item.size:  # as bytes, since NaN equals nothing
            return np.full, (item.size, item[0].item(), item.dtype)
        return NotImplemented


class Sealed:
    """A call as bytes, for a task that runs once.

    Dask would pickle it several times over to name and send it.
    """

    def __init__(self, function: Callable[..., Any], *constants: Any) -> None:
        _Compact(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(Call(function, *constants))
        self.call, self.token = stream.getvalue(), uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, *inputs: Any) -> Any:
        return pickle.loads(self.call)(*inputs)
