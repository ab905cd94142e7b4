"""From command-line options to the library's keywords."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.files.text import is_number
from ..io.read.itcf import INPUT_KEYWORDS
from ..settings import KEYWORDS, Span, even_grid


def _split(words: list[str]) -> list[str]:
    """Lists may be written with spaces or with commas."""
    return [part for word in words for part in word.replace(",", " ").split()]


def _numbers(flag: str, words: list[str]) -> list[float]:
    try:
        return [float(word) for word in _split(words)]
    except ValueError:
        raise InputError(f"{flag} takes numbers, not {' '.join(words)!r}") from None


def _numbers_or_file(flag: str, words: list[str]) -> list[float] | Path:
    is_file = len(words) == 1 and not is_number(words[0]) and Path(words[0]).exists()
    return Path(words[0]).absolute() if is_file else _numbers(flag, words)


def _omega(text: str) -> Span:
    *ends, points = text.split(":") if ":" in text else (text, "")
    try:
        *bottom, top = map(float, ends)
        count = int(points) if points else None
        if bottom[1:]:
            raise ValueError
    except ValueError:
        raise InputError(
            f"--omega takes MAX, MAX:POINTS or MIN:MAX:POINTS, as in 2.5:400, not {text!r}"
        ) from None
    return even_grid(top, count, *bottom)


def _pairs(flag: str, words: list[str]) -> dict[str, str]:
    pairs = [word.partition("=") for word in _split(words)]
    if not all(name and value for name, _, value in pairs):
        raise InputError(f"{flag} takes NAME=VALUE, not {' '.join(words)!r}")
    return {name: value for name, _, value in pairs}


_CONVERSIONS: dict[str, Any] = {
    "q": lambda words: _numbers_or_file("--q", words),
    "tau": lambda words: _numbers_or_file("--tau", words),
    "columns": _split,
    "names": lambda words: _pairs("--names", words),
    "default": lambda words: words if words[1:] else words[0],
    "omega": _omega,
    "kernel_sets": _split,
    "regularizers": _split,
    "selectors": _split,
    "lam": lambda words: _numbers("--lam", words),
    "constant": lambda words: _numbers("--constant", words),
    "norm": lambda words: _numbers("--norm", words),
    "first_moment": lambda words: "f-sum" if words == ["f-sum"] else _numbers("--first-moment", words),
    "windows": lambda words: [_numbers("--windows", word.split(":")) for word in _split(words)],
    "chunks": lambda words: {
        dim: int(size) if size.removeprefix("-").isdecimal() else size
        for dim, size in _pairs("--chunks", words).items()
    },
}


def _given(options: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    values = {name: getattr(options, name, None) for name in names}
    return {
        name: _CONVERSIONS[name](value) if name in _CONVERSIONS else value
        for name, value in values.items()
        if value is not None
    }


def input_keywords(options: Namespace) -> dict[str, Any]:
    return _given(options, INPUT_KEYWORDS)


def method_keywords(options: Namespace) -> dict[str, Any]:
    return _given(options, KEYWORDS)
