"""Green functions in the HDF5 archives of TRIQS: a group with `data` and a `mesh`, or several as blocks."""

import re
from typing import Any

import numpy as np

from ....dataset.kind import BOSONIC
from ....errors import InputError, unknown
from ...files.containers import as_text
from ...files.file import File
from ..options import Options
from ..raw import DIAGONAL_ONLY, Raw


def _format(group: Any) -> str:
    return " ".join(str(value) for node in (group, group["mesh"]) for value in node.attrs.values())


def functions_in(file: Any) -> list[str]:
    import h5py

    found: list[str] = []

    def visit(name: str, node: Any) -> None:
        has_mesh = isinstance(node, h5py.Group) and {"data", "mesh"} <= set(node)
        if has_mesh and re.search("Im(Freq|Time)", _format(node)):
            found.append(name)

    file.visititems(visit)
    return found


def recognise(file: File) -> bool:
    return bool(functions_in(file.hdf5))


def _chosen(names: list[str], options: Options) -> list[str]:
    """Choose one function, or all blocks of one."""
    if wanted := options.names.get("F", "").strip("/").removesuffix("/data"):
        chosen = [name for name in names if wanted in (name, name.rpartition("/")[0])]
        if not chosen:
            raise unknown("function", wanted, names)
        return chosen
    parents = {name.rpartition("/")[0] for name in names}
    if len(names) > 1 and (len(parents) > 1 or parents == {""}):
        raise InputError(f"holds {', '.join(names[:20])}; choose one with --names F=NAME")
    return names


def read(file: File, options: Options) -> Raw:
    names = _chosen(functions_in(file.hdf5), options)
    group, rows, labels = file.hdf5[names[0]], [], []
    mesh = group["mesh/domain"] if "domain" in group["mesh"] else group["mesh"]
    beta, fermions = float(mesh["beta"][()]), as_text(mesh["statistic"][()]).startswith("F")
    raw = Raw("a TRIQS archive", {}, beta=beta, kind="fermion" if fermions else BOSONIC)
    for name in names:
        data = file.hdf5[name]["data"][...]
        data = data[..., 0] + 1j * data[..., 1] if "__complex__" in file.hdf5[name]["data"].attrs else data
        if data.ndim not in (1, 3) or data.shape[1:2] != data.shape[2:3] or len(data) != len(group["data"]):
            raise InputError(f"{name} has the shape {data.shape}, which is no square matrix over the mesh")
        rows.append(data[None] if data.ndim == 1 else np.einsum("too->ot", data))
        labels += [f"{name.rpartition('/')[2]} {n}" if names[1:] else str(n) for n in range(len(rows[-1]))]
        if len(rows[-1]) > 1:
            raw.assumed.append(DIAGONAL_ONLY)
    F = np.concatenate(rows)
    count = F.shape[1]
    if "ImTime" in _format(group):
        raw.tau, F = np.linspace(0, beta, count), F.real
    else:
        only_positive = "positive_freq_only" in group["mesh"] and group["mesh/positive_freq_only"][()]
        n = np.arange(count) - (0 if only_positive else count // 2)
        raw.axis, raw.tau = "omega_n", (2 * n + fermions) * np.pi / beta
        if fermions and "sigma" in names[0].lower():
            raw.kind = "self_energy"
    raw.arrays["F"], raw.labels = F, {"orbital": labels} if labels[1:] else {}
    return raw
