"""Time-displaced correlations from SmoQyDQMC: a long table over pairs of orbitals, slices and k or r."""

import re

import numpy as np

from .... import limits
from ....core.arrays import Floats
from ....errors import InputError
from ....schema import Q_COMPONENTS
from ...files.file import File
from ...files.table import Table
from ..layouts import tables
from ..matrices import diagonal_of
from ..options import Options
from ..raw import Raw


def _columns(table: Table, pattern: str) -> list[int]:
    names = [name.upper() for name in table.names or ()]
    return sorted((k for k, name in enumerate(names) if re.fullmatch(pattern, name)), key=names.__getitem__)


def recognise(file: File) -> bool:
    return all(_columns(file.table, pattern) for pattern in ("TAU", "MEAN_R(EAL)?", "STD", r"[KR]_?1"))


def _to_momenta(table: Table, places: list[int], data: list[int], pair: list[int]) -> Floats:
    """Transform from displacements, C(k) = sum_r exp(-i k r) C(r). Their errors count as independent."""
    time, mean, error = data
    keys = [*pair, time, *places]
    values = table.values[np.lexsort(table.values[:, keys[::-1]].T)]
    sizes = [np.unique(values[:, place]).size for place in places]
    cell = np.indices(sizes).reshape(len(sizes), -1).T
    if len(values) % len(cell) or np.any(values[:, places].reshape(-1, *cell.shape) != cell):
        raise InputError("holds displacements, but not all those of the lattice, so k is out of reach")
    axes, imaginary = tuple(range(1, len(sizes) + 1)), _columns(table, "MEAN_I(MAG)?")
    C = values[:, mean] + 1j * values[:, imaginary].sum(axis=1)
    values[:, mean] = np.fft.fftn(C.reshape(-1, *sizes), axes=axes).real.ravel()
    values[:, error] = np.linalg.norm(values[:, error].reshape(-1, len(cell)), axis=1).repeat(len(cell))
    return values


def read(file: File, options: Options) -> Raw:
    table = file.table
    values, pair, places = table.values, _columns(table, r"(\w+_)?ID_?[12]"), _columns(table, r"[KR]_?[123]")
    data = [_columns(table, pattern)[0] for pattern in ("TAU", "MEAN_R(EAL)?", "STD")]
    if in_space := bool(_columns(table, "R_?1")):
        values = _to_momenta(table, places, data, pair)
    ids = values[:, pair] if len(pair) == 2 else np.zeros((len(values), 2))
    orbitals, index = np.unique(ids, return_inverse=True)
    limits.check_loaded(shape := (orbitals.size, orbitals.size))
    element = np.ravel_multi_index(tuple(index.reshape(-1, 2).T), shape)  # of the matrix, for each row
    notes = Raw("", {})
    diagonal = diagonal_of(np.arange(orbitals.size**2).reshape(shape), 0, 1, notes)
    measured = np.isin(diagonal, element)
    orbitals, diagonal = orbitals[measured], diagonal[measured]
    if not orbitals.size:
        raise InputError("holds only pairs of different orbitals, whose spectra have no sign")
    names = [*(Q_COMPONENTS[: len(places)] if places[1:] else ["q"]), "tau", "F", "dF"]
    parts = [Table(file.path, values[element == n][:, places + data], names) for n in diagonal]
    raws = [tables.interpret(part, options) for part in parts]
    raw = tables.side_by_side(table.path, raws)
    raw.layout = "SmoQyDQMC's table"
    raw.kind = "fermion" if "green" in table.path.name.lower() else None
    raw.assumed.append("q is counted as in the file, in steps of the reciprocal lattice")
    if in_space:
        raw.assumed.append("the displacements are to be transformed to k, with independent errors")
    if orbitals[1:].size:
        raw.labels["orbital"] = np.repeat(orbitals.astype(int), len(raws[0].arrays["F"]))
    raw.assumed += notes.assumed
    if raw.tau is not None and np.array_equal(raw.tau, np.arange(raw.tau.size)):  # slices, from 0 to beta
        if options.dtau:
            raw.tau_unit, raw.beta = "slice", options.dtau * raw.tau[-1]
        else:
            raw.tau_unit, raw.tau = "beta", raw.tau / raw.tau[-1]
    return raw
