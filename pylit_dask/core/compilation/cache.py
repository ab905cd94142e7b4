"""Compiled code on disk: a file for each function, named after all that went into it.

Numba's own cache goes by the path of a source, and misses edits to a callee. This one serves any copy of
the same code, and is only ever added to, by renaming. So reading it needs no lock, and no right to write.
"""

import gc
import hashlib
import logging
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

from ...lease import Lease

IN_PACKAGE = Path(__file__).parents[2] / "__pycache__" / "compiled"
_VERSIONS = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
# The settings of Numba that change the machine code.
_SETTINGS = "OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE"
used: set[str] = set()  # the names of the files that this process has looked for
on_miss: list[Callable[[], None]] = []  # each is called once, when a function turns out to be missing
patience = 5.0  # the seconds of compiling that are left before the user is told; negative afterwards


def _candidates() -> list[Path]:
    roots = os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return [*(Path(os.path.expanduser(root), "pylit-dask") for root in roots if root), IN_PACKAGE]


@cache
def writable_folder() -> Path | None:
    """Return the first of the folders that can be written, if there is one."""
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _readable_folders() -> list[Path]:
    """Return the folders that were passed over as read-only, the writable one, and the package's own."""
    folders, own = _candidates(), writable_folder()
    return [*folders[: folders.index(own) + 1 if own else None], IN_PACKAGE]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _content(value: Any) -> Any:
    """Return all that compiled code takes from a global, as plain values."""
    if function := getattr(value, "py_func", None):
        return digest_of(function), getattr(value, "purpose", None)
    if isinstance(value, FunctionType) and value.__module__.startswith("pylit_dask."):
        return digest_of(value)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, [_content(one) for one in value.co_consts]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        return _content(type(value)), [_content(one) for one in value]
    if isinstance(value, type | ModuleType) or (callable(value) and hasattr(value, "__name__")):
        defaults = list(getattr(value, "_field_defaults", {}).values())  # of a named tuple
        return value.__name__, getattr(value, "_fields", None), _content(defaults)
    return repr(value)


@cache
def digest_of(function: Callable[..., Any]) -> str:
    """Return a hash of a function's code and, in turn, of each global that it names."""
    code, scope = function.__code__, function.__globals__
    named = [(name, _content(scope[name])) for name in dict.fromkeys(_names_in(code)) if name in scope]
    return key_of(function.__module__, function.__qualname__, _content((code, function.__defaults__)), named)


def _layout(kind: Any) -> Any:
    """Describe a type of Numba with its fields, which its name leaves out."""
    return str(kind), getattr(kind, "fields", None), [_layout(part) for part in getattr(kind, "types", ())]


@cache
def _machinery() -> str:
    """Return a hash of what affects every function: versions, Numba's settings and this folder's sources."""
    settings = [str(getattr(numba.config, name, None)) for name in _SETTINGS]
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(repr((_VERSIONS, settings, sources)).encode()).hexdigest()


def key_of(*content: Any) -> str:
    """Return a short hash of this content and of the machinery."""
    return hashlib.sha256(repr((_machinery(), content)).encode()).hexdigest()[:24]


def name_of(function: Callable[..., Any], argument_types: Any, *options: Any) -> str:
    """Return the name of the file that holds a function's code for these types of arguments."""
    name = f"{function.__name__}-{key_of(digest_of(function), list(map(_layout, argument_types)), options)}"
    used.add(name)
    return name


def read(name: str) -> bytes | None:
    """Return the content of a file, or None if no folder has it with the right checksum."""
    for folder in _readable_folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored == with_checksum(stored[32:]):
                return stored[32:]
    return None


def with_checksum(content: bytes) -> bytes:
    """Return the bytes of a file that holds this content."""
    return hashlib.sha256(content).digest() + content


def write(name: str, content: bytes) -> None:
    """Write a file behind its checksum. A full disk is no error, since it only costs the next run time."""
    if folder := writable_folder():
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        try:
            draft.write_bytes(with_checksum(content))
            draft.replace(folder / name)
        except OSError:
            draft.unlink(missing_ok=True)


@contextmanager
def alone(name: str, wait: bool = True) -> Iterator[bool]:
    """Yield whether this process is the one that works on `name`. Others meanwhile wait, or pass."""
    lease = Lease((writable_folder() or IN_PACKAGE) / f"{name}.lease")
    held = True
    with suppress(OSError):
        held = not writable_folder() or lease.acquire(wait)
    try:
        yield held
    finally:
        lease.release()


def _explain_the_wait() -> None:
    global patience
    if patience < 0:
        return
    patience = -1.0
    advice = "the result is kept, and `pylit-dask compile` prepares all options at once"
    if not writable_folder():
        advice = "set NUMBA_CACHE_DIR to a writable folder to keep the result"
    logging.getLogger("pylit_dask").warning("pylit-dask: compiling, which can take a minute; %s", advice)


@contextmanager
def compiling(name: str) -> Iterator[None]:
    """Hold the lease on a missing file, so that processes which start together compile it once."""
    global patience
    while on_miss:
        on_miss.pop()()
    timer = threading.Timer(patience, _explain_the_wait)
    timer.daemon = True
    timer.start()
    deadline = time.monotonic() + patience
    was_collecting = gc.isenabled()
    gc.disable()  # Numba makes millions of objects that last, and collecting takes a tenth of the time
    try:
        with alone(name):
            yield
    finally:
        if was_collecting:
            gc.enable()
        timer.cancel()
        patience = min(patience, max(deadline - time.monotonic(), 0.0))
