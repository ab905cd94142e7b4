"""Time-displaced correlations from SmoQyDQMC: a long table over pairs of orbitals, slices and k or r."""

import re
from dataclasses import replace

import numpy as np

from .... import limits
from ....core.arrays import Floats
from ....errors import InputError
from ....schema import ORBITALS, Q_COMPONENTS
from ...files.file import File
from ...files.table import Table
from ..layouts import complex_times, tables
from ..options import Options
from ..raw import DIAGONAL_ONLY, Raw


def _columns(table: Table, pattern: str) -> list[int]:
    names = [name.upper() for name in table.names or ()]
    return sorted((k for k, name in enumerate(names) if re.fullmatch(pattern, name)), key=names.__getitem__)


def recognise(file: File) -> bool:
    return all(_columns(file.table, pattern) for pattern in ("TAU", "MEAN_R(EAL)?", "STD", r"[KR]_?1"))


def _to_momenta(table: Table, places: list[int], data: list[int], pair: list[int]) -> Floats:
    """Transform from displacements, C(k) = sum_r exp(-i k r) C(r). Their errors count as independent."""
    time, mean, error, imaginary = data
    keys = [*pair, time, *places]
    values = table.values[np.lexsort(table.values[:, keys[::-1]].T)]
    sizes = [np.unique(values[:, place]).size for place in places]
    cell = np.indices(sizes).reshape(len(sizes), -1).T
    if len(values) % len(cell) or np.any(values[:, places].reshape(-1, *cell.shape) != cell):
        raise InputError("holds displacements, but not all those of the lattice, so k is out of reach")
    axes = tuple(range(1, len(sizes) + 1))
    C = values[:, mean] + 1j * values[:, imaginary]
    C = np.fft.fftn(C.reshape(-1, *sizes), axes=axes).ravel()
    values[:, mean], values[:, imaginary] = C.real, C.imag
    values[:, error] = np.linalg.norm(values[:, error].reshape(-1, len(cell)), axis=1).repeat(len(cell))
    return values


def _diagonal(parts: dict[tuple[int, int], Table], options: Options) -> Raw:
    orbitals = [i for i, j in parts if i == j]
    if not orbitals:
        raise InputError("holds only pairs of different orbitals, whose spectra have no sign")
    raws = [tables.interpret(parts[i, i], options) for i in orbitals]
    raw = tables.side_by_side(parts[orbitals[0], orbitals[0]].path, raws)
    if orbitals[1:]:
        raw.labels["orbital"] = np.repeat(orbitals, len(raws[0].arrays["F"]))
    if len({orbital for pair in parts for orbital in pair}) > 1:
        raw.assumed.append(DIAGONAL_ONLY)
    return raw


def _describe(raw: Raw, file: File, options: Options) -> None:
    raw.layout = "SmoQyDQMC's table"
    raw.kind = "fermion" if "green" in file.path.name.lower() else None
    raw.assumed.append("q is counted as in the file, in steps of the reciprocal lattice")
    if _columns(file.table, "R_?1"):
        raw.assumed.append("the displacements are to be transformed to k, with independent errors")
    if raw.tau is not None and np.array_equal(raw.tau, np.arange(raw.tau.size)):  # slices, from 0 to beta
        if options.dtau:
            raw.tau_unit, raw.beta = "slice", options.dtau * raw.tau[-1]
        else:
            raw.tau_unit, raw.tau = "beta", raw.tau / raw.tau[-1]


def read(file: File, options: Options) -> list[Raw]:
    """The second ID is that of the operator at tau, and so the row of the matrix."""
    table = file.table
    pair, places = _columns(table, r"(\w+_)?ID_?[12]"), _columns(table, r"[KR]_?[123]")
    data = [_columns(table, pattern)[0] for pattern in ("TAU", "MEAN_R(EAL)?", "STD")]
    imaginary = table.values[:, _columns(table, "MEAN_I(MAG)?")].sum(axis=1)  # zero if there is none
    values = np.column_stack([table.values, imaginary])
    if _columns(table, "R_?1"):
        values = _to_momenta(table._replace(values=values), places, [*data, -1], pair)
    ids = values[:, pair[::-1]] if len(pair) == 2 else np.zeros((len(values), 2))
    pairs, index = np.unique(ids.astype(int), axis=0, return_inverse=True)
    limits.check_loaded([np.unique(pairs).size] * 2)
    names = [*(Q_COMPONENTS[: len(places)] if places[1:] else ["q"]), "tau", "F", "dF"]
    is_matrix = options.matrix and bool(np.any(pairs[:, 0] != pairs[:, 1]))
    columns = places + data
    if is_matrix:
        names, columns = [*names[:-2], "Re", "dF", "Im"], [*columns, -1]
    rows = np.split(np.argsort(index.ravel(), kind="stable"), np.cumsum(np.bincount(index.ravel()))[:-1])
    parts = {
        (i, j): Table(file.path, values[at][:, columns], names)
        for (i, j), at in zip(pairs.tolist(), rows, strict=True)
    }
    if is_matrix:
        raws = [
            replace(complex_times.interpret(part, options), place=dict(zip(ORBITALS, element, strict=True)))
            for element, part in parts.items()
        ]
    else:
        raws = [_diagonal(parts, options)]
    for raw in raws:
        _describe(raw, file, options)
    return raws
