"""One reader for each layout of Monte Carlo output. Each turns a file into a `Raw`."""

import re
from collections.abc import Callable
from pathlib import Path

from ...errors import unknown
from ..table import parse_table
from ..text import read_text
from . import alf, arrays, helium, sandvik, tables
from .base import Options, Raw

# For text files: a test of the name and the start of the text, and the reader.
_CODES: dict[str, tuple[Callable[[Path, str], bool], Callable[[Path, str, Options], Raw]]] = {
    "alf-bins": (alf.is_bins, alf.read_bins),
    "alf-means": (alf.is_means, alf.read_means),
    "sandvik-bins": (sandvik.is_bins, sandvik.read_bins),
    "sandvik-means": (sandvik.is_means, sandvik.read_means),
    "isf": (helium.is_isf, helium.read_isf),
}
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
    return tables.interpret(parse_table(path, text), options)
