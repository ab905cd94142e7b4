"""One reader for each layout of Monte Carlo output. Each turns a file into a `Raw`."""

import re
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError, unknown
from ..table import parse_table
from ..text import read_text
from . import alf, arrays, frequencies, helium, sandvik, tables
from .base import Options, Raw

# For text files: a test of the name and the start of the text, and the reader.
_CODES: dict[str, tuple[Callable[[Path, str], bool], Callable[[Path, str, Options], Raw]]] = {
    "alf-bins": (alf.is_bins, alf.read_bins),
    "alf-means": (alf.is_means, alf.read_means),
    "sandvik-bins": (sandvik.is_bins, sandvik.read_bins),
    "sandvik-means": (sandvik.is_means, sandvik.read_means),
    "isf": (helium.is_isf, helium.read_isf),
}
_BETA = re.compile(r"(?<![\w/*])(?:beta|β)\s*[=:]\s*(\d+\.?\d*(?:e[+-]?\d+)?)(?![\w/*.])", re.IGNORECASE)
LAYOUTS = (*tables.LAYOUTS, *_CODES)


def read(path: Path, options: Options) -> Raw:
    if options.layout is not None and options.layout not in LAYOUTS:
        raise unknown("layout", options.layout, LAYOUTS)
    if kind := arrays.kind_of(path):
        return arrays.read(path, kind, options)
    text = read_text(path)
    start = re.sub(r"\A(?:[ \t]*(?:#.*)?\n)*", "", text[:100_000])[:2000]
    for name, (recognise, reader) in _CODES.items():
        if options.layout == name or (not options.layout and not options.columns and recognise(path, start)):
            return reader(path, text, options)
    table = parse_table(path, text)
    stated = [float(found[1]) for line in table.remarks if (found := _BETA.search(line))]
    if len(set(stated)) > 1:
        raise InputError(f"{path}: its comments state beta = {' and '.join(f'{beta:g}' for beta in stated)}")
    over_frequencies = frequencies.is_over_frequencies(
        table, options, options.beta or next(iter(stated), None)
    )
    raw = (frequencies if over_frequencies else tables).interpret(table, options)
    raw.beta = stated[0] if stated and raw.beta is None else raw.beta
    return raw
