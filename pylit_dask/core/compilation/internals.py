"""All that uses private names of Numba: our cache in place of Numba's, and options for inner functions.

Anything here may fail with another release of Numba, even the import. `jit.py` then uses plain `numba.njit`.
"""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core import caching, ccallback, compiler, compiler_lock, registry, serialize

from . import cache
from .lean import leanly

# The options of `njit` for a function that compiled code calls, by how much it can do without.
LINKED_OPTIONS = {
    "inner": {"no_cpython_wrapper": True},
    "no_alloc": {"no_cpython_wrapper": True, "_nrt": False},
    "inline": {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True},
}


class _FunctionCache(caching.NullCache):
    """Connects one function to the files of `cache.py`."""

    def __init__(self, function: Callable[..., Any], options: Any) -> None:
        self.function, self.options = function, options

    def name(self, signature: Any) -> str:
        processor = registry.cpu_target.target_context.codegen().magic_tuple()
        return cache.name_of(self.function, getattr(signature, "args", signature), self.options, processor)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (content := cache.read(self.name(signature))) is None:
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            cache.write(self.name(signature), serialize.dumps(compiled._reduce()))

    def load_or_compile(self, numba_compile: Callable[..., Any], signature: Any) -> Any:
        """Call Numba's `compile`, which calls the two methods above. Mark its errors as the compiler's."""
        try:
            with compiler_lock.global_compiler_lock:
                if cache.read(name := self.name(signature)) is not None:
                    return numba_compile(signature)
                with cache.compiling(name), leanly(self.function.__qualname__):
                    return numba_compile(signature)
        except Exception as error:
            vars(error)["while_compiling"] = True
            raise


def dispatchers(function: Callable[..., Any], options: dict[str, Any], role: str | None) -> tuple[Any, Any]:
    """Return the version of a function that Python calls, and the one that compiled code calls."""
    njit: Any = partial(numba.njit, no_cfunc_wrapper=True, **options)
    for_python = njit(function)
    files = _FunctionCache(function, (options["nogil"], sorted(options["fastmath"])))
    for_python._cache = files
    for_python.compile = partial(files.load_or_compile, for_python.compile)
    if role is None:
        return for_python, for_python
    return for_python, njit(function, nogil=False, **LINKED_OPTIONS[role])  # it is cached within its callers


def callback(function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> Any:
    """Return what `numba.cfunc` does, but through our cache."""
    compiled: Any = ccallback.CFunc(function, (signature.args, signature.return_type), {}, options)
    compiled._cache = _FunctionCache(function, "callback")
    compiled._cache.load_or_compile(lambda _: compiled.compile(), signature)
    return compiled
