"""Tables over time with real and imaginary parts, as the off-diagonal elements of a matrix have."""

from dataclasses import replace

from ....dataset.roles import role_of
from ...files.table import Table
from ..options import Options
from ..raw import Raw
from . import tables


def _part(table: Table, options: Options, part: str, other: str) -> Raw:
    """Read the table with one part as F, and without the other."""
    names = list(options.columns or table.names or ())
    renamed = {part: "F", f"{part}_err": "dF"}
    kept = [k for k, name in enumerate(names) if role_of(name) not in (other, f"{other}_err")]
    names = [renamed.get(str(role_of(names[k])), names[k]) for k in kept]
    table = table._replace(values=table.values[:, kept], names=names)
    return tables.interpret(table, replace(options, columns=options.columns and tuple(names)))


def interpret(table: Table, options: Options) -> Raw:
    """Read columns that are named Re and Im as one complex F. Any other table is read as a real one."""
    roles = [role_of(name) for name in options.columns or table.names or ()]
    if not {"Re", "Im"} <= set(roles) or len(roles) != table.values.shape[1]:
        return tables.interpret(table, options)
    raw, imaginary = _part(table, options, "Re", "Im"), _part(table, options, "Im", "Re")
    for name in raw.arrays.keys() & imaginary.arrays.keys() - {"sign"}:
        if name != "F_err" or "Im_err" in roles:
            raw.arrays[name] = raw.arrays[name] + 1j * imaginary.arrays[name]
    raw.layout = raw.layout.replace(", F", ", Re, Im")
    return raw
