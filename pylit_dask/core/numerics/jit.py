"""Numba's options and its cache folder, set in one place."""

import hashlib
import logging
import os
import re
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

DISABLED: bool = cast(Any, numba.config).DISABLE_JIT  # by NUMBA_DISABLE_JIT=1, to debug in plain Python
_CORE = Path(__file__).parent.parent
_PATIENCE = 300  # seconds to wait for another process to compile
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_thread_lock = threading.RLock()


@cache
def _imported_by(source: Path) -> list[Path]:
    found = []
    for dots, module, names in _RELATIVE_IMPORT.findall(source.read_text("utf-8")):
        place = source.parents[len(dots) - 1].joinpath(*module.split("."))
        for path in (place, place / "__init__", *(place / name for name in re.findall(r"\w+", names))):
            found += [file] if (file := path.with_suffix(".py")).is_file() else []
    return found


@cache
def _source_digest(source: Path) -> str:
    """Of a module and all that it imports, because Numba misses edits to a callee in another file."""
    sources = [source]
    for one in sources:
        sources += [other for other in dict.fromkeys(_imported_by(one)) if other not in sources]
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for one in sources:
        digest.update(one.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), user_cache, _CORE / "__pycache__"):
        if not root:
            continue
        folder = Path(root, "pylit-dask")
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
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("pylit_dask."):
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


@contextmanager
def _options_for(function: Callable[..., Any]) -> Iterator[dict[str, Any]]:
    """Numba's options, while its cache points to the folder of this function's sources.

    Only the package's own functions are cached: the sources of others are not known.
    """
    source, config = Path(function.__code__.co_filename), cast(Any, numba.config)
    folder = cache_folder() if source.is_relative_to(_CORE) else None
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder / _source_digest(source)) if folder else ""
    try:
        yield {"cache": bool(folder), "error_model": "numpy"}
    finally:
        config.CACHE_DIR = theirs


def _compile(function: Function, **options: Any) -> Function:
    if DISABLED:
        return function
    with _options_for(function) as shared:
        dispatcher = cast(Any, numba).njit(nogil=True, no_cfunc_wrapper=True, **shared, **options)(function)
    dispatcher.compile = _one_at_a_time()(dispatcher.compile)
    return cast(Function, dispatcher)


@cache
def callback(function: Callable[..., Any], signature: Any) -> Any:
    """A function compiled on its own, so that compiled code can call it by its `address`."""
    with _one_at_a_time(), _options_for(function) as shared:
        return numba.cfunc(signature, fastmath=_FAST_MATH, **shared)(function)


def jit(function: Function) -> Function:
    """Compile on first call. Sums may be reordered, so that they vectorise; NaN keeps its meaning."""
    return _compile(function, fastmath=_FAST_MATH)


def inner(function: Function) -> Function:
    """Like `jit`, for a function that only compiled code calls, which saves time in compiling."""
    return _compile(function, fastmath=_FAST_MATH, no_cpython_wrapper=True)


def hot(function: Function) -> Function:
    """Like `inner`, for a short function that allocates nothing: it is inlined, and counts no references."""
    return _compile(function, fastmath=_FAST_MATH, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def jit_in_order(function: Function) -> Function:
    """Like `jit`, for code whose accuracy depends on the order of its operations."""
    return _compile(function, fastmath={"contract"})


@numba.njit(inline="always")
def span(start: int, stop: int) -> range:
    """An unsigned range: without the check for negative indices, a loop over it vectorises."""
    return range(np.uint64(start), np.uint64(stop))


# An integer that is not a literal. Numba compiles a function anew for each literal that is passed to it.
ZERO = cast(int, np.int64(0))
