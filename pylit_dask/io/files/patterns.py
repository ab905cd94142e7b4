"""Patterns such as "T{T}/F_k{k}.csv", whose fields become dimensions."""

import glob
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, cast

from ...errors import InputError
from .paths import PathLike, Paths, expand, natural_key
from .text import is_number, to_number

Place = dict[str, int | float | str]  # of a file or a part of one, in the cube
_FIELD = re.compile(r"\{([^\W\d]\w*)\}")


def typed(words: list[str]) -> list[int] | list[float] | list[str]:
    """Convert the words to numbers if all of them are numbers."""
    if all(re.fullmatch(r"[+-]?\d{1,18}", word) for word in words):
        return list(map(int, words))
    return list(map(to_number, words)) if all(map(is_number, words)) else words


def _has_fields(path: Any) -> bool:
    is_path = isinstance(path, str | os.PathLike)
    return is_path and bool(_FIELD.search(os.fspath(path))) and not os.path.exists(path)


def _expression(pattern: str) -> re.Pattern[str]:
    seen, parts = set(), []
    for part in re.split(r"(\{[^\W\d]\w*\}|\[[^/\]]*\]|[*?])", pattern):
        if field := _FIELD.fullmatch(part):
            parts.append(f"(?P={field[1]})" if field[1] in seen else f"(?P<{field[1]}>[^/]+?)")
            seen.add(field[1])
        elif part == "?" or (part.startswith("[") and part.endswith("]")):
            parts.append("[^/]")
        else:
            parts.append("[^/]*" if part == "*" else re.escape(part))
    return re.compile("".join(parts))


def _matches(path: PathLike) -> list[tuple[Path, dict[str, str]]]:
    pattern = os.path.normpath(os.path.expanduser(path)).replace(os.sep, "/")
    files = map(Path, sorted(glob.glob(_FIELD.sub("*", pattern)), key=natural_key))
    fullmatch = _expression(pattern).fullmatch
    found = [(file, match.groupdict()) for file in files if (match := fullmatch(file.as_posix()))]
    if not found:
        raise InputError(f"{path}: no file matches")
    return found


def followers(places: Sequence[Place], preferred: Collection[str] = ("q",)) -> dict[str, str]:
    """Find the fields that vary together with another, one to one, and return that other for each.

    Such fields are coordinates of one dimension. It is named after a preferred one, or else the first. Two
    values may go together by chance, as in a grid that is half finished, so three are needed.
    """
    leaders: dict[tuple[int, ...], str] = {}
    found = {}
    for name in sorted(places[0], key=lambda name: name not in preferred):
        levels: dict[object, int] = {}
        grouping = tuple(levels.setdefault(place[name], len(levels)) for place in places)
        if len(levels) > 2 and (leader := leaders.setdefault(grouping, name)) != name:
            found[name] = leader
    return found


def placed(paths: Paths) -> list[tuple[Path, Place]]:
    """Return the files, each with the values of the fields in its pattern."""
    is_single = isinstance(paths, str | os.PathLike) or not hasattr(paths, "__iter__")
    listed: list[Any] = [paths] if is_single else list(cast(Any, paths))
    if not any(map(_has_fields, listed)):
        return [(file, {}) for file in expand(listed)]
    if len({frozenset(_FIELD.findall(os.fspath(path))) for path in listed}) > 1:
        raise InputError(f"{listed[0]}: all patterns need the same fields in braces")
    found = [match for path in listed for match in _matches(path)]
    values = {name: typed([words[name] for _, words in found]) for name in found[0][1]}
    return [(file, {name: column[n] for name, column in values.items()}) for n, (file, _) in enumerate(found)]
