"""Numbers that carry their error in brackets: 1.455(2) is 1.455 with an error of 0.002."""

import re
from itertools import compress
from pathlib import Path

import numpy as np

from .table import Table, parse_table

_PATTERN = r"([+-]?\d+(?:{mark}(\d*))?)\((\d+(?:{mark}\d+)?)\)([eEdD][+-]?\d+)?(?![^\W_])"
_POINTS, _COMMAS = (re.compile(r"(?<![\w.])" + _PATTERN.format(mark=mark)) for mark in (r"\.", ","))


def parse_with_brackets(path: Path, text: str) -> Table:
    """Parse a table. If its numbers have errors in brackets, each error gets a column after its value."""
    start = re.sub(r"#.*", "", text[:20_000])
    if len(re.findall(r"\d\([\d.,]+\)", start)) < 2:  # a single one may be part of a title
        return parse_table(path, text)
    has_points = re.search(r"\d\.\d", start)
    mark, pattern = (",", _COMMAS) if re.search(r"\d,\d+\(", text) and not has_points else (".", _POINTS)

    def error(found: re.Match[str]) -> str:
        places = 0 if mark in found[3] else len(found[2] or "")
        value = float(found[3].replace(",", ".")) * 10.0 ** (int((found[4] or "e0")[1:]) - places)
        return f"{value:.12e}".replace(".", mark)

    table = parse_table(path, pattern.sub(r"\1\4", text))
    errors = parse_table(path, pattern.sub(error, text)).values
    bracketed = errors != table.values
    # Each column, then its errors if it has any. A number without brackets among them is exact.
    kept = np.column_stack([np.ones(len(bracketed.T), bool), bracketed.any(axis=0)]).ravel()
    both = np.stack([table.values, np.where(bracketed, errors, 0.0)], axis=-1).reshape(len(errors), -1)
    names = table.names and list(compress((text for n in table.names for text in (n, f"{n} error")), kept))
    return table._replace(values=both[:, kept], names=names, in_brackets=tuple(np.flatnonzero(kept) % 2 == 1))
