"""Columns of a long table that tell state points apart, such as a temperature or a species."""

import re

import numpy as np

from ....dataset.roles import role_of
from ...files.patterns import Place
from ...files.table import Table
from ..options import Options

_KEYS = ("tau", "fraction", "slice", "omega_n", "q", "component", "bin")  # with these, rows are unique


def _distinct(columns: list[np.ndarray]) -> tuple[int, np.ndarray]:
    """Count the different rows that the columns make, and say which of them each row is."""
    codes = [np.unique(column, return_inverse=True)[1] for column in columns]
    rows, index = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    return len(rows), index.ravel()


def _whole_if_possible(column: np.ndarray) -> np.ndarray:
    whole = column.dtype.kind == "f" and np.all((column == column.round()) & (np.abs(column) < 2**53))
    return column.astype(int) if whole else column


def _plain(name: str) -> str:
    """Strip a column's name of braces and units."""
    return "beta" if role_of(name) == "beta" else re.sub(r"^\{|\}$|\s*[(\[].*", "", name).replace("/", "_")


def split(table: Table, options: Options) -> tuple[list[tuple[Table, Place, Place]], tuple[str, ...] | None]:
    """Return the rows, the place and the further coordinates of each state point, and the parts' `columns`.

    A column becomes a dimension if its name is in braces in `options.columns`, or if rows would repeat
    without it. Each of its values must then fill three rows on average, the fewest that a spectrum has.
    """
    names = list(options.columns or table.names or ())
    if len(names) != table.values.shape[1]:
        return [(table, {}, {})], options.columns
    ours = {theirs.casefold(): name for name, theirs in options.names.items()}
    roles = [
        ours.get(name.casefold()) or ("dim" if name[:1] + name[-1:] == "{}" else role_of(name))
        for name in names
    ]
    if sum(role in _KEYS[:4] for role in roles) > 1:  # beside another time, T is a temperature
        roles = [None if _plain(name) == "T" else role for name, role in zip(names, roles, strict=True)]
    columns = dict(zip(names, table.values.T, strict=True))
    keys = [columns[name] for name, role in zip(names, roles, strict=True) if role in _KEYS]
    wanted = [name for name, role in zip(names, roles, strict=True) if role == "dim"]
    others = [name for name, role in zip(names, roles, strict=True) if not role and name not in ("", "skip")]
    others += [*table.words, *(name for name, role in zip(names, roles, strict=True) if role == "beta")]
    columns |= {name: np.array(words) for name, words in table.words.items()}
    if not keys or not (wanted or others):
        return [(table, {}, {})], options.columns
    others = [name for name in others if np.unique(columns[name]).size <= len(table.values) // 3]
    unique = _distinct([*keys, *(columns[name] for name in wanted)])[0]
    for name in others if unique < len(table.values) else ():
        if (more := _distinct([*keys, *(columns[other] for other in (*wanted, name))])[0]) > unique:
            wanted, unique = [*wanted, name], more
    if not wanted:
        return [(table, {}, {})], options.columns
    count, index = _distinct([columns[name] for name in wanted])
    fixed = [name for name in others if name not in wanted and _distinct([index, columns[name]])[0] == count]
    kept = [k for k, name in enumerate(names) if name not in (*wanted, *fixed) or roles[k] == "beta"]

    typed = {name: _whole_if_possible(columns[name]) for name in (*wanted, *fixed)}

    def place(chosen: list[str], row: int) -> Place:
        return {_plain(name): typed[name][row].item() for name in chosen}

    parts = []
    for rows in np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1]):
        part = table._replace(values=table.values[rows][:, kept], names=[names[k] for k in kept], words={})
        parts.append((part, place(wanted, rows[0]), place(fixed, rows[0])))
    return parts, options.columns and tuple(names[k] for k in kept)
