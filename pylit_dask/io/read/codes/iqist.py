"""iQIST's solver.sgm.dat and solver.grn.dat: for each orbital, rows of it, omega_n, Re, Im and two errors."""

import re

import numpy as np

from ....core.arrays import Floats
from ....errors import InputError
from ...files.file import File
from ..layouts import frequencies
from ..options import Options
from ..raw import Raw

_COLUMNS = ["orbital", "omega_n", "Re", "Im", "Re_err", "Im_err"]


def recognise(file: File) -> bool:
    """Go by the name. Under another, the file is read as any long table is."""
    return bool(re.search(r"solver\.(sgm|grn|hyb|wss)\.dat", file.path.name))


def _without_zeros(omega_n: Floats, error: Floats, other: Floats) -> Floats:
    """Replace zeros by the errors at the nearest frequencies, or else by those of the other part."""
    known = error if error.any() else other
    return np.interp(omega_n, omega_n[known != 0], known[known != 0]) if known.any() else error


def read(file: File, options: Options) -> Raw:
    if (count := file.table.values.shape[1]) != len(_COLUMNS):
        raise InputError(f"has {count} columns; iQIST writes the orbital, omega_n, Re, Im and two errors")
    raw = frequencies.from_roles(file.table, _COLUMNS)
    raw.layout, omega_n = "iQIST's table of the orbital, omega_n, Re, Im and two errors", np.asarray(raw.tau)
    errors = raw.arrays.pop("F_err")
    if not errors.any():
        raw.assumed.append("the errors are all zero, which means that none were measured")
        return raw
    if not (errors.real.all() and errors.imag.all()):
        raw.assumed.append("errors of zero were not measured, and are like the nearest that were")
    raw.arrays["F_err"] = np.array(
        [
            _without_zeros(omega_n, e.real, e.imag) + 1j * _without_zeros(omega_n, e.imag, e.real)
            for e in errors
        ]
    )
    return raw
