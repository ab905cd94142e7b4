"""From what a user typed to a list of files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import fsspec

from ...errors import InputError
from .s3 import S3Files, S3Path

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


def natural_key(path: PathLike) -> list[tuple[float, str]]:
    """Return a key that sorts k2 before k10, and q0.25 before q0.5."""
    parts = re.split(r"((?:(?<![^\W_])(?<=[_=])-)?\d+(?:\.\d+)?)", os.fspath(path))
    return [(float(part), "") if k % 2 else (0.0, part.casefold()) for k, part in enumerate(parts)]


def expand(paths: Paths) -> list[Path]:
    """Return the existing paths. A pattern's matches come in natural order; a list keeps its order."""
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
        if not matches:
            cause = "no file matches" if glob.escape(text) != text else "no such file"
            raise InputError(f"{text}: {cause}")
        found += map(Path, matches)
    if not found:
        raise InputError("no input file was given")
    return found


def is_url(path: object) -> bool:
    return isinstance(path, str) and bool(re.match(r"[a-zA-Z][\w+.-]+(://|::)", path))


def file_system(path: PathLike | S3Path) -> tuple[Any, str]:
    """Return fsspec's file system for a URL or a local path, and the path within that file system."""
    if isinstance(path, S3Path):
        return S3Files(), str(path)
    if not is_url(path):
        return fsspec.filesystem("file"), Path(path).absolute().as_posix()
    try:
        return fsspec.url_to_fs(path)
    except (ImportError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def local_output(path: PathLike) -> Path:
    """Refuse a URL as output: renames, locks and flushes need a mounted file system."""
    text = os.fspath(path).removeprefix("file://")
    if is_url(text) or re.match(r"[a-zA-Z][\w+.-]+:/", text):
        raise InputError(
            f"{path}: cannot write to a URL, except a run's store to s3://. Write to a folder, and copy it "
            "there; in Python, invert(...).to_zarr(URL) works too, but cannot resume"
        )
    return Path(text).expanduser()
