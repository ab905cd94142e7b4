"""DCore's sigma.dat: omega_n, then Re and Im of each matrix element. A comment names each column."""

import re

import numpy as np

from ....errors import InputError
from ...files.file import File
from ..layouts import frequencies
from ..matrices import spectra_of
from ..options import Options
from ..raw import Raw

_ELEMENT = re.compile(r"Re\(Sigma_\{shell=(\d+),\s*spin=(\w+),\s*(\d+),\s*(\d+)\}\)")


def recognise(file: File) -> bool:
    return bool(_ELEMENT.search(file.text[:2000]))


def read(file: File, options: Options) -> Raw:
    elements, table = _ELEMENT.findall(file.text), file.table
    if re.search(r"#.*real frequenc", file.text[:2000], re.IGNORECASE):
        raise InputError("is on the real axis already; give the self-energy at imaginary frequencies")
    if table.values.shape[1] != 1 + 2 * len(elements):
        raise InputError(
            f"has {table.values.shape[1]} columns, but its comments name {1 + 2 * len(elements)}"
        )
    raw = frequencies.from_roles(table, ["omega_n", *["Re", "Im"] * len(elements)])
    blocks: dict[str, list[int]] = {}
    for k, (shell, spin, _, _) in enumerate(elements):
        blocks.setdefault(f"shell {shell} {spin}", []).append(k)
    matrices, labels = [], []
    for name, members in blocks.items():
        i, j = np.array([elements[k][2:] for k in members], int).T
        size = np.count_nonzero(i == j)
        if max(i.max(), j.max()) >= size:
            raise InputError(f"its comments do not name every diagonal element of {name}")
        matrix = np.zeros((size, size, raw.values.shape[1]), complex)
        matrix[i, j] = raw.values[members]
        matrices.append(matrix)
        labels += [f"{name} {orbital}" for orbital in range(size)]
    raw.layout, raw.kind = "DCore's self-energy", "self_energy"
    raw.arrays["F"] = spectra_of(matrices, labels, raw, options)
    raw.labels = {} if raw.orbitals else {"orbital": labels}
    return raw
