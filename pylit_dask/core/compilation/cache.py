"""Compiled code on disk: a file for each function, named after all that went into it.

Numba's own cache goes by the path of a source, and misses edits to a callee. This one serves any copy of
the same code, and is only ever added to, by renaming. So reading it needs no lock, and no right to write.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, registry, serialize, sigutils

from ...lease import Lease

IN_PACKAGE = Path(__file__).parents[2] / "__pycache__" / "compiled"
_VERSIONS = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
_SETTINGS = (
    "OPT",
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
)  # of Numba, that change code
used: set[str] = set()  # the names of the files that this process has looked for


def _candidates() -> list[Path]:
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [
        *(Path(root, "pylit-dask") for root in (os.environ.get("NUMBA_CACHE_DIR"), user) if root),
        IN_PACKAGE,
    ]


@cache
def writable_folder() -> Path | None:
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _readable_folders() -> list[Path]:
    """Those that were passed over as read-only, the one that is written, and an administrator's."""
    folders, own = _candidates(), writable_folder()
    return [*folders[: folders.index(own) + 1 if own else None], IN_PACKAGE]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names_in(constant) if isinstance(constant, CodeType) else ()


def _content(value: Any) -> Any:
    """All of a global that compiled code depends on, as plain values."""
    if function := getattr(value, "py_func", None):
        return digest_of(function), getattr(value, "purpose", None)
    if intrinsic := getattr(value, "_defn", None):  # written for LLVM, with helpers around it
        return intrinsic.__name__, Path(intrinsic.__code__.co_filename).read_bytes()
    if isinstance(value, FunctionType) and value.__module__.startswith("pylit_dask."):
        return digest_of(value)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, [_content(one) for one in value.co_consts]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        return _content(type(value)), [_content(one) for one in value]
    if isinstance(value, type | ModuleType) or (callable(value) and hasattr(value, "__name__")):
        return (
            value.__name__,
            getattr(value, "_fields", None),
            _content(list(getattr(value, "_field_defaults", {}).values())),
        )
    return repr(value)


@cache
def digest_of(function: Callable[..., Any]) -> str:
    """Of its code and, in turn, of each global that it names."""
    code, scope = function.__code__, function.__globals__
    named = [(name, _content(scope[name])) for name in dict.fromkeys(_names_in(code)) if name in scope]
    content = (
        function.__module__,
        function.__qualname__,
        _content(code),
        _content(function.__defaults__),
        named,
    )
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _layout(kind: Any) -> Any:
    """Numba's name for a record leaves out its fields."""
    return str(kind), getattr(kind, "fields", None), [_layout(part) for part in getattr(kind, "types", ())]


@cache
def _machinery() -> str:
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    settings = [str(getattr(numba.config, name, None)) for name in _SETTINGS]
    own = [Path(__file__).with_name(name).read_bytes() for name in ("jit.py", "lean.py")]
    return hashlib.sha256(repr((_VERSIONS, processor, settings, own)).encode()).hexdigest()


def key_of(*content: Any) -> str:
    """For this content, these versions and this kind of processor."""
    return hashlib.sha256(repr((_machinery(), content)).encode()).hexdigest()[:24]


def read(name: str) -> bytes | None:
    for folder in _readable_folders():
        with suppress(OSError):
            return (folder / name).read_bytes()
    return None


def write(name: str, content: bytes) -> None:
    """A full disk only costs the next run its time."""
    if folder := writable_folder():
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        try:
            draft.write_bytes(content)
            draft.replace(folder / name)
        except OSError:
            draft.unlink(missing_ok=True)


@contextmanager
def alone(name: str, wait: bool = True) -> Iterator[bool]:
    """Whether this process is the one that works on `name`. Others who need it meanwhile wait, or pass."""
    lease, held = Lease((writable_folder() or IN_PACKAGE) / f"{name}.lease"), True
    with suppress(OSError):
        held = not writable_folder() or lease.acquire(wait)
    try:
        yield held
    finally:
        lease.release()


class FunctionCache(caching.NullCache):
    """In place of Numba's, for one function."""

    def __init__(self, function: Callable[..., Any], options: Any) -> None:
        self.function, self.options = function, options

    def name(self, signature: Any) -> str:
        arguments = [_layout(kind) for kind in sigutils.normalize_signature(signature)[0]]
        return f"{self.function.__name__}-{key_of(digest_of(self.function), self.options, arguments)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        used.add(name := self.name(signature))
        content = read(name)
        if content is None or hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(content[32:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            content = serialize.dumps(compiled._reduce())
            write(self.name(signature), hashlib.sha256(content).digest() + content)
