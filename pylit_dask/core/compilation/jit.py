"""How functions are compiled, set in one place."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import ccallback, registry, sigutils
from numba.core.compiler_lock import global_compiler_lock

from .cache import FunctionCache, alone, read, writable_folder
from .lean import leanly

Function = TypeVar("Function", bound=Callable[..., Any])

DISABLED: bool = cast(Any, numba.config).DISABLE_JIT  # by NUMBA_DISABLE_JIT=1, to debug in plain Python
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
LONG_WAIT = 5.0  # seconds of compiling after which the user is told


class Notice:
    """Says once why a run is slow, when it has been for a while."""

    spent, depth, said = 0.0, 0, False

    @classmethod
    def say(cls) -> None:
        cls.said = True
        later = "the result is kept, and `pylit-dask compile` prepares all options at once"
        later = later if writable_folder() else "set NUMBA_CACHE_DIR to a writable folder to keep the result"
        logging.getLogger("pylit_dask").warning("pylit-dask: compiling, which can take a minute; %s", later)

    @classmethod
    @contextmanager
    def timing(cls) -> Iterator[None]:
        timer, start = threading.Timer(max(LONG_WAIT - cls.spent, 0), cls.say), time.monotonic()
        if outermost := not (cls.depth or cls.said):
            timer.daemon = True
            timer.start()
        cls.depth += 1
        try:
            yield
        finally:
            timer.cancel()
            cls.depth, cls.spent = cls.depth - 1, cls.spent + outermost * (time.monotonic() - start)


# Set by whoever knows what a run will need. It is called once, when the first function turns out to be
# missing.
on_miss: list[Callable[[], None]] = []


def _through_cache(files: FunctionCache, signature: Any, compile_it: Callable[[], Any]) -> Any:
    """Only what is not in the cache takes a lock, so that processes which start together compile it once."""
    with global_compiler_lock:
        if read(name := files.name(signature)) is not None:
            return compile_it()
        while on_miss:
            on_miss.pop()()
        with Notice.timing(), alone(name), leanly(files.function.__qualname__):
            return compile_it()


class _WithStandIn(registry.CPUDispatcher):
    """Compiled callers get another version of the function than Python does."""

    stand_in: Any

    @property
    def _numba_type_(self) -> Any:
        return self.stand_in._numba_type_


def _compile(function: Function, fastmath: set[str], nogil: bool = True, **when_linked: Any) -> Function:
    if DISABLED:
        return function
    njit, options = (
        cast(Any, numba).njit,
        {"no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": fastmath},
    )
    dispatcher = njit(nogil=nogil, **options)(function)
    dispatcher.purpose = sorted(fastmath), nogil, when_linked
    dispatcher._cache, plain = FunctionCache(function, dispatcher.purpose), dispatcher.compile
    dispatcher.compile = lambda signature: _through_cache(
        dispatcher._cache, signature, lambda: plain(signature)
    )
    if when_linked:  # that version lives in the code of its callers
        dispatcher.__class__, dispatcher.stand_in = _WithStandIn, njit(**options, **when_linked)(function)
    return cast(Function, dispatcher)


@cache
def callback(function: Callable[..., Any], signature: Any) -> Any:
    """A function compiled on its own, so that compiled code can call it by its `address`."""
    options = {"error_model": "numpy", "fastmath": _FAST_MATH}
    compiled: Any = ccallback.CFunc(function, sigutils.normalize_signature(signature), {}, options)
    compiled._cache = FunctionCache(function, "callback")
    _through_cache(compiled._cache, signature, compiled.compile)
    return compiled


def jit(function: Function) -> Function:
    """Compile on first call. Sums may be reordered, so that they vectorise; NaN keeps its meaning."""
    return _compile(function, _FAST_MATH)


def jit_short(function: Function) -> Function:
    """Like `jit`, for some microseconds of work.

    It keeps the GIL, which takes longer than that to get back.
    """
    return _compile(function, _FAST_MATH, nogil=False)


def jit_inner(function: Function) -> Function:
    """Like `jit`, for a function that Python does not usually call, which saves time in compiling."""
    return _compile(function, _FAST_MATH, no_cpython_wrapper=True)


def jit_no_alloc(function: Function) -> Function:
    """Like `jit_inner`, for a function that allocates nothing. It counts no references."""
    return _compile(function, _FAST_MATH, no_cpython_wrapper=True, _nrt=False)


def jit_inline(function: Function) -> Function:
    """Like `jit_no_alloc`, for a short function: it is inlined."""
    return _compile(function, _FAST_MATH, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def jit_ordered(function: Function) -> Function:
    """Like `jit_no_alloc`, for code whose accuracy depends on the order of its operations."""
    return _compile(function, {"contract"}, no_cpython_wrapper=True, _nrt=False)


@numba.njit(inline="always")
def span(start: int, stop: int) -> range:
    """An unsigned range: without the check for negative indices, a loop over it vectorises."""
    return range(np.uint64(start), np.uint64(stop))


# An integer that is not a literal. Numba compiles a function anew for each literal that is passed to it.
ZERO = cast(int, np.int64(0))
