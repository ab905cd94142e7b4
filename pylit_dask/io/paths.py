"""From what a user typed to a list of files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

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
