"""Text tables of no particular code, over times or frequencies, perhaps in blocks or for several states."""

import re
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ...files.file import File
from ...files.table import Table
from ...files.text import to_number
from ..options import Options
from ..raw import Raw
from . import blocks, complex_times, frequencies, levels, tables

_BETA = re.compile(
    r"(?<![\w/*])(?:beta|β)(?:\s*[=:]\s*|\s+)(\d+(?:\.\d*|,\d+(?![,.]))?(?:[ed][+-]?\d+)?)(?![\w/*.])",
    re.IGNORECASE,
)


def read(file: File, options: Options) -> list[Raw]:
    """Return a record for each state point in the table."""
    comments = filter(None, map(_BETA.search, file.table.remarks))
    stated = [to_number(found[1].replace(",", ".")) for found in comments]
    if len(set(stated)) > 1:
        raise InputError(f"its comments state beta = {' and '.join(f'{beta:g}' for beta in stated)}")
    parts, columns = levels.split(file.table, options)
    options = replace(options, columns=columns)
    return [
        replace(_interpret(part, file.text, options, stated), place=place, state=state, is_plain_table=True)
        for part, place, state in parts
    ]


def _interpret(table: Table, text: str, options: Options, stated: list[float]) -> Raw:
    """Read one state point. `stated` holds beta if a comment gives it, which may be rounded to 7 digits."""
    parts = blocks.split(table) if options.layout in (None, "errors", "wide") else [table]
    beta = options.beta or next(iter(stated), None)
    over_frequencies = frequencies.is_over_frequencies(parts[0], options, beta)
    if any(table.in_brackets) and not (over_frequencies or table.names or options.columns or options.layout):
        options = replace(options, layout="errors" if table.in_brackets[2] else "long")
    in_time = complex_times.interpret if options.matrix else tables.interpret
    interpret = frequencies.interpret if over_frequencies else in_time
    raws = [interpret(part, options) for part in parts]
    raw = tables.side_by_side(table.path, raws)
    if raws[1:]:
        raw.layout = f"{len(raws)} blocks, each {raw.layout}"
        raw.q = blocks.named_q(text, len(raw.arrays["F"]))
        raw.assumed.append("each block is another q")
    if table.empty:
        raw.assumed.append(f"the column {table.empty[0]} is empty, and was left out")
    if stated and raw.beta is not None and not np.allclose(raw.beta, stated[0], 1e-6, 0):
        raise InputError(f"a comment states beta = {stated[0]:g}, but a column has {raw.beta:g}")
    raw.beta = stated[0] if stated else raw.beta
    return raw
