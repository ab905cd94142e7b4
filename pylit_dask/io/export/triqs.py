"""An HDF5 archive of TRIQS 3 (Parcollet et al., Comput. Phys. Commun. 196, 398 (2015)).

It holds `Sigma_w`, `G_w` or `chi_w`: a Gf on a MeshReFreq for one spectrum, and a BlockGf for several.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError
from .retarded import Retarded

# Of a step. It lets an even mesh pass that was printed with few digits.
_UNEVENNESS = 1e-3


def even_mesh(omega: Floats) -> Floats:
    """Return the points of the MeshReFreq that these frequencies stand for."""
    mesh, step = np.linspace(omega[0], omega[-1], omega.size, retstep=True)
    if not step > 0 or np.abs(mesh - omega).max() > _UNEVENNESS * step:
        raise InputError("TRIQS needs evenly spaced frequencies; give them as --omega MIN:MAX:POINTS")
    return mesh


def _blocks(function: Retarded) -> dict[str, list[int]]:
    """Return the spectra of each block: those on its diagonal, or all elements of one matrix.

    The orbital "up 1" lies in the block "up", as the reader of TRIQS archives names it. Every other
    dimension that has several values adds to the name of the block, as in "T=0.1,up".
    """
    others = [
        dim for dim in function.varied() if dim != "orbital" and not (function.size and dim == "orbital2")
    ]
    blocks = defaultdict(list)
    for k, at in enumerate(function.labels):
        words = [f"{dim}={at[dim]}" for dim in others]
        if not function.size and (in_block := re.fullmatch(r"(.+) \d+", str(at.get("orbital", "")))):
            words.append(in_block[1])
        # To HDF5, a slash would open a group within the group.
        blocks[",".join(words).replace("%", "%25").replace("/", "%2F") or "0"].append(k)
    return blocks


def _group(parent: Any, name: str, format: str) -> Any:
    group = parent.create_group(name)
    group.attrs["Format"] = format
    return group


def _write_gf(parent: Any, name: str, function: Retarded, rows: list[int]) -> None:
    gf, omega, values = _group(parent, name, "Gf"), function.omega, function.values[rows]
    if function.size:
        matrix = values.T.reshape(omega.size, function.size, function.size)
    else:
        matrix = np.einsum("iw,ij->wij", values, np.eye(len(values)))
    gf["data"] = np.stack([matrix.real, matrix.imag], axis=-1)
    gf["data"].attrs["__complex__"] = "1"
    _group(gf, "mesh", "MeshReFreq").update({"min": omega[0], "max": omega[-1], "size": omega.size})


def to_triqs(function: Retarded, path: Path) -> None:
    """Write the function, and beside it `eta` and any `flags`. Single functions lie on a diagonal."""
    import h5py

    name = f"{function.symbol}_w"
    with h5py.File(path, "w") as file:
        if len(function.values) == max(function.size**2, 1):
            _write_gf(file, name, function, list(range(len(function.values))))
        else:
            group = _group(file, name, "BlockGf")
            names = _group(group, "block_names", "List")
            for n, (block, rows) in enumerate(_blocks(function).items()):
                names[str(n)] = block
                _write_gf(group, block, function, rows)
        file["eta"] = function.eta
        if flagged := [f"{function.name(k)}: {flags}" for k, flags in enumerate(function.flags) if flags]:
            file["flags"] = "\n".join(flagged)
