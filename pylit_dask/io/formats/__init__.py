"""One reader for each layout of Monte Carlo output. Each turns a file into `Raw` records."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, unknown
from ..files.table import Table, parse_table
from ..files.text import read_text, to_number
from . import alf, arrays, blocks, dsqss, frequencies, helium, levels, sandvik, smoqy, tables
from .base import Options, Raw
from .brackets import has_brackets, parse_with_brackets

# For text files: a test of the name and the start of the text, and the reader.
_CODES: dict[str, tuple[Callable[[Path, str], bool], Callable[[Path, str, Options], Raw]]] = {
    "alf-bins": (alf.is_bins, alf.read_bins),
    "alf-means": (alf.is_means, alf.read_means),
    "sandvik-bins": (sandvik.is_bins, sandvik.read_bins),
    "sandvik-means": (sandvik.is_means, sandvik.read_means),
    "dsqss": (dsqss.is_dsqss, dsqss.read),
    "isf": (helium.is_isf, helium.read_isf),
}
_BETA = re.compile(
    r"(?<![\w/*])(?:beta|β)(?:\s*[=:]\s*|\s+)(\d+(?:\.\d*|,\d+(?![,.]))?(?:[ed][+-]?\d+)?)(?![\w/*.])",
    re.IGNORECASE,
)
LAYOUTS = (*tables.LAYOUTS, *_CODES)


def read(path: Path, options: Options) -> list[Raw]:
    """Several only for a table with further dimensions."""
    if options.layout is not None and options.layout not in LAYOUTS:
        raise unknown("layout", options.layout, LAYOUTS)
    if kind := arrays.kind_of(path):
        return [arrays.read(path, kind, options)]
    text = read_text(path)
    start = re.sub(r"\A(?:[ \t]*(?:#.*)?\n)*", "", text[:100_000])[:2000]
    for name, (recognise, reader) in _CODES.items():
        if options.layout == name or (not options.layout and not options.columns and recognise(path, start)):
            return [reader(path, text, options)]
    table, are_errors = (
        parse_with_brackets(path, text) if has_brackets(text) else (parse_table(path, text), [])
    )
    stated = [
        to_number(found[1].replace(",", ".")) for line in table.remarks if (found := _BETA.search(line))
    ]
    if len(set(stated)) > 1:
        raise InputError(f"{path}: its comments state beta = {' and '.join(f'{beta:g}' for beta in stated)}")
    if smoqy.is_smoqy(table, options):
        return [smoqy.interpret(table, options)]
    parts, columns = levels.split(table, options)
    options = replace(options, columns=columns)
    return [
        replace(_interpret(part, text, options, stated, are_errors), place=place, state=state)
        for part, place, state in parts
    ]


def _interpret(table: Table, text: str, options: Options, stated: list[float], are_errors: list[bool]) -> Raw:
    """`stated` holds beta, if a comment gives it."""
    path = table.path
    parts = blocks.split(table) if options.layout in (None, "errors", "wide") else [table]
    over_frequencies = frequencies.is_over_frequencies(
        parts[0], options, options.beta or next(iter(stated), None)
    )
    if any(are_errors) and not (over_frequencies or table.names or options.columns or options.layout):
        options = replace(options, layout="errors" if are_errors[2] else "long")
    raws = [(frequencies if over_frequencies else tables).interpret(part, options) for part in parts]
    raw = tables.side_by_side(path, raws)
    if raws[1:]:
        raw.layout, raw.q = (
            f"{len(raws)} blocks, each {raw.layout}",
            blocks.named_q(text, len(raw.arrays["F"])),
        )
        raw.assumed.append("each block is another q")
    if table.empty:
        raw.assumed.append(f"the column {table.empty[0]} is empty, and was left out")
    if stated and raw.beta is not None and not np.allclose(raw.beta, stated[0], 1e-6, 0):
        raise InputError(f"{path}: a comment states beta = {stated[0]:g}, but a column has {raw.beta:g}")
    raw.beta = stated[0] if stated else raw.beta
    return raw
