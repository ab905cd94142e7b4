"""Time-displaced correlations from SmoQyDQMC: a long table over pairs of orbitals, slices and momenta."""

import re

import numpy as np

from ....errors import InputError
from ....schema import Q_COMPONENTS
from ...files.file import File
from ...files.table import Table
from ..layouts import tables
from ..options import Options
from ..raw import DIAGONAL_ONLY, Raw


def _columns(table: Table, pattern: str) -> list[int]:
    names = [name.upper() for name in table.names or ()]
    return sorted((k for k, name in enumerate(names) if re.fullmatch(pattern, name)), key=names.__getitem__)


def recognise(file: File) -> bool:
    return all(_columns(file.table, pattern) for pattern in ("TAU", "MEAN_R(EAL)?", "STD", r"[KR]_?1"))


def read(file: File, options: Options) -> Raw:
    table = file.table
    values, pair, places = table.values, _columns(table, r"(\w+_)?ID_?[12]"), _columns(table, r"[KR]_?[123]")
    data = [_columns(table, pattern)[0] for pattern in ("TAU", "MEAN_R(EAL)?", "STD")]
    first, second = values[:, pair].T if len(pair) == 2 else np.zeros((2, len(values)))
    orbitals = np.unique(first[first == second])
    if not orbitals.size:
        raise InputError("holds only pairs of different orbitals, whose spectra have no sign")
    names = [*(Q_COMPONENTS[: len(places)] if places[1:] else ["q"]), "tau", "F", "dF"]
    parts = [
        Table(file.path, values[(first == n) & (second == n)][:, places + data], names) for n in orbitals
    ]
    raws = [tables.interpret(part, options) for part in parts]
    raw = tables.side_by_side(table.path, raws)
    raw.layout = "SmoQyDQMC's table"
    raw.kind = "fermion" if "green" in table.path.name.lower() else None
    raw.assumed.append("q is counted as in the file, in steps of the reciprocal lattice")
    if orbitals[1:].size:
        raw.labels["orbital"] = np.repeat(orbitals.astype(int), len(raws[0].arrays["F"]))
    if np.any(first != second):
        raw.assumed.append(DIAGONAL_ONLY)
    if raw.tau is not None and np.array_equal(raw.tau, np.arange(raw.tau.size)):  # slices, from 0 to beta
        if options.dtau:
            raw.tau_unit, raw.beta = "slice", options.dtau * raw.tau[-1]
        else:
            raw.tau_unit, raw.tau = "beta", raw.tau / raw.tau[-1]
    return raw
