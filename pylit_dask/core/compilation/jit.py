"""The decorators that compile a function, and the fallback to Numba's public interface."""

import logging
import os
from collections.abc import Callable
from functools import cache, update_wrapper
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

Function = TypeVar("Function", bound=Callable[..., Any])

DISABLED: bool = vars(numba.config)["DISABLE_JIT"]  # by NUMBA_DISABLE_JIT=1, to debug in plain Python
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
plain = os.environ.get("PYLIT_DASK_PLAIN_NUMBA", "0") not in ("", "0")  # whether the fallback is in use


def _fall_back(error: Exception) -> None:
    """Use only Numba's public interface for the rest of this process, and say why."""
    global plain
    if not plain:
        logging.getLogger("pylit_dask").warning(
            f"pylit-dask: Numba {numba.__version__} does not work as expected ({error!r:.200}). Results are "
            "the same, but each process compiles for minutes. Update pylit-dask, or install an older Numba."
        )
    plain = True


try:
    if not plain:
        from . import internals
except Exception as error:
    _fall_back(error)


class Compiled:
    """A function that is compiled on its first call: with `internals.py` if that works, or else plainly."""

    def __init__(self, function: Any, role: str | None, nogil: bool, fastmath: set[str]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.purpose = role, nogil, sorted(fastmath)  # part of the cache's key for each caller
        options: dict[str, Any] = {"nogil": nogil, "fastmath": fastmath, "error_model": "numpy"}
        # Without `cache=True`, for Numba's own cache would load stale code after an edit to a callee.
        self.fallback = numba.njit(**options)(function)
        try:
            if not plain:
                self.for_python, self.for_compiled = internals.dispatchers(function, options, role)
        except Exception as error:
            _fall_back(error)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            if not plain:
                return self.for_python(*arguments, **keywords)
        except Exception as error:
            if not hasattr(error, "while_compiling"):
                raise
            return self._retry(error, arguments, keywords)
        return self.fallback(*arguments, **keywords)

    def _retry(self, error: Exception, arguments: Any, keywords: Any) -> Any:
        """If plain Numba refuses the call too, the fault is in our code, and we do not fall back."""
        global plain
        before, plain = plain, True
        try:
            result = self.fallback(*arguments, **keywords)
        finally:
            plain = before
        _fall_back(error)
        return result


@typeof_impl.register(Compiled)
def _as_seen_by_compiled_code(function: Compiled, context: Any) -> Any:
    return numba.typeof(function.fallback if plain else function.for_compiled)


def _compile(
    function: Function, role: str | None = None, nogil: bool = True, fastmath: set[str] = _FAST_MATH
) -> Function:
    return function if DISABLED else cast(Function, Compiled(function, role, nogil, fastmath))


@cache
def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function on its own, so that compiled code can call it by its `address`."""
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": _FAST_MATH}
    try:
        if not plain:
            return internals.callback(function, signature, options)
    except Exception as error:
        _fall_back(error)
    return numba.cfunc(signature, **options)(function)


def jit(function: Function) -> Function:
    """Compile on first call. Sums may be reordered, so that they vectorise; NaN keeps its meaning."""
    return _compile(function)


def jit_short(function: Function) -> Function:
    """Like `jit`, for microseconds of work. It keeps the GIL, which takes longer than that to get back."""
    return _compile(function, nogil=False)


def jit_inner(function: Function) -> Function:
    """Like `jit`, for a function that Python does not usually call, which saves time in compiling."""
    return _compile(function, "inner")


def jit_no_alloc(function: Function) -> Function:
    """Like `jit_inner`, for a function that allocates nothing. It counts no references."""
    return _compile(function, "no_alloc")


def jit_inline(function: Function) -> Function:
    """Like `jit_no_alloc`, for a short function: it is inlined."""
    return _compile(function, "inline")


def jit_ordered(function: Function) -> Function:
    """Like `jit_no_alloc`, for code whose accuracy depends on the order of its operations."""
    return _compile(function, "no_alloc", fastmath={"contract"})


@numba.njit(inline="always")
def span(start: int, stop: int) -> range:
    """Return an unsigned range: without the check for negative indices, a loop over it vectorises."""
    return range(np.uint64(start), np.uint64(stop))


# An integer that is not a literal. Numba compiles a function anew for each literal that is passed to it.
ZERO = cast(int, np.int64(0))
