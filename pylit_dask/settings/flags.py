"""The ways in which a value is written on the command line."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from .checks import Span, even_grid


class Flag(NamedTuple):
    """Keywords for `argparse`, and a function from the flag's name and what was parsed to the value."""

    options: dict[str, Any]
    convert: Callable[[str, Any], Any] = lambda _, parsed: parsed


def _split(_: str, words: list[str]) -> list[str]:
    """Lists may be written with spaces or with commas."""
    return [part for word in words for part in word.replace(",", " ").split()]


def _numbers(flag: str, words: list[str]) -> list[float]:
    try:
        return [float(word) for word in _split(flag, words)]
    except ValueError:
        raise InputError(f"{flag} takes numbers, not {' '.join(words)!r}") from None


def _numbers_or_file(flag: str, words: list[str]) -> list[float] | Path:
    try:
        return _numbers(flag, words)
    except InputError:
        if len(words) == 1 and Path(words[0]).exists():
            return Path(words[0]).absolute()
        raise


def _grid(flag: str, text: str) -> Span:
    *ends, points = text.split(":") if ":" in text else (text, "")
    try:
        *bottom, top = map(float, ends)
        count = int(points) if points else None
        if len(bottom) > 1:
            raise ValueError
    except ValueError:
        raise InputError(
            f"{flag} takes MAX, MAX:POINTS or MIN:MAX:POINTS, as in 2.5:400, not {text!r}"
        ) from None
    return even_grid(top, count, *bottom)


def _pairs(flag: str, words: list[str]) -> dict[str, str]:
    pairs = [word.partition("=") for word in _split(flag, words)]
    if not all(name and value for name, _, value in pairs):
        raise InputError(f"{flag} takes NAME=VALUE, not {' '.join(words)!r}")
    return {name: value for name, _, value in pairs}


def _sizes(flag: str, words: list[str]) -> dict[str, int | str]:
    """What is no whole number stays text, for the setting's own check to refuse."""
    return {
        dim: int(size) if size.removeprefix("-").isdecimal() else size
        for dim, size in _pairs(flag, words).items()
    }


def _ranges(flag: str, words: list[str]) -> list[list[float]]:
    return [_numbers(flag, word.split(":")) for word in _split(flag, words)]


def _several(metavar: str, convert: Callable[[str, Any], Any]) -> Flag:
    return Flag({"nargs": "+", "metavar": metavar}, convert)


NUMBER = Flag({"type": float, "metavar": "X"})
WHOLE = Flag({"type": int, "metavar": "N"})
WHOLES = Flag({"type": int, "nargs": "+", "metavar": "N"})
WORD = Flag({"metavar": "NAME"})
FILE = Flag({"metavar": "FILE"})
SWITCH = Flag({"action": "store_true", "default": None})
SWITCH_OFF = Flag({"action": "store_false", "default": None})  # is spelt --no-NAME
GRID = Flag({"metavar": "[MIN:]MAX[:POINTS]"}, _grid)
WORDS = _several("NAME", _split)
NUMBERS = _several("X", _numbers)
NUMBERS_OR_FILE = _several("X", _numbers_or_file)
NUMBERS_OR_F_SUM = _several("X", lambda flag, words: "f-sum" if words == ["f-sum"] else _numbers(flag, words))
NAME_OR_FILES = _several("MODEL", lambda _, words: words if len(words) > 1 else words[0])
PAIRS = _several("OURS=THEIRS", _pairs)
SIZES = _several("DIM=N", _sizes)
RANGES = _several("LOW:HIGH", _ranges)
