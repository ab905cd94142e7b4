"""The files of eDMFT: omega_n, then Re and Im of each orbital. Comments may hold constants of Sigma."""

import re

import numpy as np

from ....core.arrays import Floats
from ....dataset.matsubara import beta_of, statistics_of
from ....dataset.spectra import FEWEST_TIMES
from ....errors import InputError
from ...files.file import File
from ...files.text import to_number
from ..layouts import frequencies
from ..options import Options
from ..raw import Raw

_HEADER = re.compile(r"^\W*#\s*(?:s_oo\s*=|nf=\S+\s+mu=)", re.MULTILINE)


def recognise(file: File) -> bool:
    return bool(_HEADER.search(file.text[:2000]))


def _constants(file: File, name: str, count: int) -> Floats | None:
    """Read a list such as `# s_oo= [25.4, 25.6]`, which NumPy may have printed as np.float64(25.4)."""
    if not (found := re.search(rf"#\s*{name}\s*=([^#\n]*)", file.text)):
        return None
    words = re.sub(r"np\.float\d+|array|[][(),;\"]", " ", found[1]).split()
    if len(words) != count:
        raise InputError(f"its comment {name} lists {len(words)} constants, for {count} pairs of Re and Im")
    return np.array([to_number(word) for word in words])


def read(file: File, options: Options) -> Raw:
    table = file.table
    omega, count = table.values[:, 0], table.values.shape[1] // 2
    if table.values.shape[1] % 2 == 0 or not count:
        raise InputError(f"has {table.values.shape[1]} columns; eDMFT writes omega_n and pairs of Re and Im")
    enough = np.unique(omega).size >= FEWEST_TIMES  # fewer are refused below
    if enough and (omega.min() <= 0 or statistics_of(omega, beta_of(omega)) != "fermions"):
        raise InputError(
            f"its first column, from {omega.min():g} to {omega.max():g}, is no list of positive Matsubara "
            "frequencies, so the file is on the real axis already; give one like Sig.average"
        )
    raw = frequencies.from_roles(table, ["omega_n", *["Re", "Im"] * count])
    raw.layout = "eDMFT's table of omega_n, and Re and Im of each orbital"
    if (s_oo := _constants(file, "s_oo", count)) is not None:
        raw.kind, raw.labels["s_oo"] = "self_energy", s_oo
        raw.arrays["F"] = raw.arrays["F"] + s_oo[:, None]
        raw.assumed.append(
            "the file holds Sigma - s_oo, so the constants s_oo in its comment were added back"
        )
    if (double_counting := _constants(file, "Edc", count)) is not None:
        raw.labels["Edc"] = double_counting
        raw.assumed.append("the double counting Edc is kept as a coordinate, and was not subtracted")
    return raw
