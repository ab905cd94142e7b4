"""Numba's options and its cache folder, set in one place."""

import hashlib
import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import BaseFileLock, FileLock
from numba.core import event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_PATIENCE = 300  # seconds to wait for another process to compile
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_thread_lock = threading.RLock()


def _source_digest() -> str:
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {_PACKAGE}".encode())
    for path in sorted(_PACKAGE.glob("core/**/*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None.

    The folder is named after the sources, because Numba misses edits to a callee in another file.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), user_cache, _PACKAGE / "__pycache__"):
        if not root:
            continue
        folder = Path(root, "pylit-dask", _source_digest())
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def _file_lock(process: int) -> BaseFileLock | None:
    folder = cache_folder()
    return FileLock(folder / "lock", timeout=_PATIENCE) if folder else None


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Numba's cache has no lock. With this one, workers that start together compile a function once."""
    with _thread_lock, ExitStack() as stack:
        if lock := _file_lock(os.getpid()):
            with suppress(OSError, NotImplementedError):  # a file system without locks, or a timeout
                stack.enter_context(lock)
        yield


class _Notice(event.Listener):
    """Says once why the first run is slow. Loading from the cache raises no such event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            later = (
                "later runs will not"
                if cache_folder()
                else "set NUMBA_CACHE_DIR to a writable folder to keep it"
            )
            logging.getLogger("pylit_dask").warning("pylit-dask: compiling, for a minute or two; %s", later)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def _compile(function: Function, **options: Any) -> Function:
    folder = cache_folder()
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        options |= {"nogil": True, "cache": bool(folder), "error_model": "numpy", "no_cfunc_wrapper": True}
        dispatcher = numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = theirs
    if hasattr(dispatcher, "compile"):  # not under NUMBA_DISABLE_JIT
        dispatcher.compile = _one_at_a_time()(dispatcher.compile)
    return cast(Function, dispatcher)


def jit(function: Function) -> Function:
    """Compile on first call. Sums may be reordered, so that they vectorise; NaN keeps its meaning."""
    return _compile(function, fastmath=_FAST_MATH)


def inner(function: Function) -> Function:
    """Like `jit`, for a function that only compiled code calls, which saves time in compiling."""
    return _compile(function, fastmath=_FAST_MATH, no_cpython_wrapper=True)


def jit_in_order(function: Function) -> Function:
    """Like `jit`, for code whose accuracy depends on the order of its operations."""
    return _compile(function, fastmath={"contract"})


@numba.njit(inline="always")
def span(start: int, stop: int) -> range:
    """An unsigned range: without the check for negative indices, a loop over it vectorises."""
    return range(np.uint64(start), np.uint64(stop))


# An integer that is not a literal. Numba compiles a function anew for each literal that is passed to it.
ZERO = cast(int, np.int64(0))
