"""Tables in blocks, as for gnuplot: the times start again for each q, which a comment may name."""

import re

import numpy as np

from ....dataset.roles import role_of
from ....dataset.spectra import FEWEST_TIMES
from ...files.table import Table

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_VECTOR = rf"[(\[][^()\[\]\n]*[)\]]|{_NUMBER}(?:[ \t]+{_NUMBER}){{0,2}}"
_NAMED = re.compile(rf"^\W*[#%!].*?(?<![^\W_])[qk]\s*[=:]\s*({_VECTOR})", re.MULTILINE | re.IGNORECASE)


def split(table: Table) -> list[Table]:
    """Return a table for each block. In a long table, another column tells the rows of one time apart."""
    values, roles = table.values, [role_of(name) for name in table.names or ()]
    starts = np.flatnonzero(values[:, 0] == values[0, 0])
    is_long = {"q", "component", "bin"} & set(roles)
    if is_long or starts.size < 2 or np.diff(starts, append=len(values)).min() < FEWEST_TIMES:
        return [table]
    parts = np.split(values, starts[1:])
    rising = all(np.all(np.diff(part[:, 0]) > 0) or np.all(np.diff(part[:, 0]) < 0) for part in parts)
    labelled = values.shape[1] > 2 and all(np.ptp(part[:, 1]) == 0 for part in parts)
    return [table._replace(values=part) for part in parts] if rising and not labelled else [table]


def named_q(text: str, count: int) -> np.ndarray | None:
    """Return the wavenumbers or wave vectors that comments give, if there is one for each block."""
    rows = []
    for found in _NAMED.findall(text):
        words = re.split(r"[\s,;]+" if found[0] in "([" else r"\s+", found.strip("()[] "))
        try:
            rows.append([float(word.replace(",", ".")) for word in words if word])
        except ValueError:
            return None
    if len(rows) != count or len(set(map(len, rows))) != 1 or not 1 <= len(rows[0]) <= 3:
        return None
    return np.array(rows) if rows[0][1:] else np.ravel(rows)
