"""From what a user typed to a list of files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import fsspec

from ...errors import InputError

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


def natural_key(path: PathLike) -> list[tuple[float, str]]:
    """Sorts k2 before k10, and q0.25 before q0.5."""
    parts = re.split(r"((?:(?<![^\W_])(?<=[_=])-)?\d+(?:\.\d+)?)", os.fspath(path))
    return [(float(part), "") if k % 2 else (0.0, part.casefold()) for k, part in enumerate(parts)]


def expand(paths: Paths) -> list[Path]:
    """Existing paths. A pattern's matches come in natural order; a list keeps its order."""
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    if not isinstance(paths, Iterable):
        raise InputError(f"expected a path, a pattern or a list of them, not {paths!r}")
    found: list[Path] = []
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected a path, not {path!r}")
        text = os.path.expanduser(path)
        matches = [text] if os.path.exists(text) else sorted(glob.glob(text), key=natural_key)
        if matches == [text]:  # pyALF's folder of an observable stands for its files
            matches = (
                sorted(glob.glob(os.path.join(glob.escape(text), "*_*", "dat")), key=natural_key) or matches
            )
        if not matches:
            cause = "no file matches" if glob.escape(text) != text else "no such file"
            raise InputError(f"{text}: {cause}")
        found += map(Path, matches)
    if not found:
        raise InputError("no input file was given")
    return found


def is_url(path: object) -> bool:
    return isinstance(path, str) and bool(re.match(r"[a-zA-Z][\w+.-]+(://|::)", path))


def file_system(path: PathLike) -> tuple[Any, str]:
    """That of fsspec for a URL or a local path, and the place on it."""
    try:
        return (
            fsspec.url_to_fs(path)
            if is_url(path)
            else (fsspec.filesystem("file"), Path(path).absolute().as_posix())
        )
    except (ImportError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def local_output(path: PathLike) -> Path:
    """A result is written with renames, locks and flushes, which only a mounted file system has."""
    text = os.fspath(path).removeprefix("file://")
    if is_url(text) or re.match(r"[a-zA-Z][\w+.-]+:/", text):
        raise InputError(
            f"{path}: cannot write to a URL. Write to a folder, and copy it there; in Python, "
            "invert(...).to_zarr(URL) works too, but cannot resume"
        )
    return Path(text).expanduser()
