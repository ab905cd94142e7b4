"""Green functions in the HDF5 archives of TRIQS: a group with `data` and a `mesh`, or several as blocks."""

import math
import re
from typing import Any

import numpy as np

from .... import limits
from ....core.arrays import Floats
from ....dataset.kind import BOSONIC
from ....dataset.roles import names_self_energy
from ....errors import InputError, unknown
from ...files.containers import as_text, loaded
from ...files.file import File
from ..legendre import series_in_time
from ..matrices import real_unless_matrix, spectra_of
from ..options import Options
from ..raw import Raw

_HALF_BINS, _FULL_BINS, _WITHOUT_LAST = range(3)  # the `kind` of a mesh of times in TRIQS 1


def _format(*nodes: Any) -> str:
    return " ".join(as_text(value) for node in nodes for value in node.attrs.values())


def functions_in(file: Any) -> dict[str, list[str]]:
    """Return the groups that hold each function: its blocks, or else itself."""
    import h5py

    found: dict[str, list[str]] = {}

    def visit(name: str, node: Any) -> None:
        has_mesh = isinstance(node, h5py.Group) and {"data", "mesh"} <= set(node)
        if has_mesh and re.search("Im(Freq|Time)|Legendre", _format(node, node["mesh"])):
            is_block = "/" in name and re.search("Block2?Gf", _format(node.parent))
            found.setdefault(name.rpartition("/")[0] if is_block else name, []).append(name)

    file.visititems(visit)
    return found


def recognise(file: File) -> bool:
    return bool(functions_in(file.hdf5))


def _chosen(functions: dict[str, list[str]], options: Options) -> tuple[str, list[str]]:
    """Choose a function or one of its blocks, by its path or the end of it. Return its name and groups."""
    choices = {name: (name, blocks) for name, blocks in functions.items()}
    names = list(choices)
    if wanted := options.names.get("F", "").strip("/").removesuffix("/data"):
        choices |= {block: (name, [block]) for name, blocks in functions.items() for block in blocks}
        names = [wanted] if wanted in choices else [name for name in choices if name.endswith(f"/{wanted}")]
        names = names or [name for name in functions if name.startswith(f"{wanted}/")]
        if not names:
            raise unknown("function", wanted, functions)
    if len(names) > 1:
        raise InputError(f"holds {', '.join(names[:20])}; choose one with --names F=NAME")
    return choices[names[0]]


def _block(group: Any) -> np.ndarray:
    """Return one block, over (row, column, point)."""
    data = loaded(group["data"])
    if "__complex__" in group["data"].attrs or (data.ndim in (2, 4) and data.shape[-1] == 2):
        data = data[..., 0] + 1j * data[..., 1]
    if data.ndim not in (1, 3):
        raise InputError(f"{group.name} has the shape {data.shape}, which is no square matrix over the mesh")
    return data[None, None] if data.ndim == 1 else np.moveaxis(data, 0, 2)


def _fractions_of_beta(mesh: Any, count: int) -> Floats:
    if "dlr_it" in mesh:  # nodes beyond beta / 2 are counted back from beta, as negative numbers
        nodes = loaded(mesh["dlr_it/it"])
        return np.where(np.signbit(nodes), 1 + nodes, nodes)
    kind = loaded(mesh["kind"]) if "kind" in mesh else _FULL_BINS
    if kind == _HALF_BINS:
        return (np.arange(count) + 0.5) / count
    return np.linspace(0, 1, count, endpoint=bool(kind != _WITHOUT_LAST))


def _matsubara_indices(mesh: Any, count: int) -> np.ndarray:
    if "dlr_if" in mesh:
        return loaded(mesh["dlr_if/if"])
    only_positive = any(loaded(mesh[key]) for key in ("positive_freq_only", "start_at_0") if key in mesh)
    return np.arange(count) - (0 if only_positive else count // 2)


def read(file: File, options: Options) -> Raw:
    function, blocks = _chosen(functions_in(file.hdf5), options)
    mesh = file.hdf5[blocks[0]]["mesh"]
    domain, form = mesh.get("domain", mesh), _format(mesh.parent, mesh)
    beta, fermions = float(loaded(domain["beta"])), as_text(loaded(domain["statistic"])).startswith("F")
    raw = Raw("a TRIQS archive", {}, beta=beta, kind="fermion" if fermions else BOSONIC)
    shapes = [file.hdf5[block]["data"].shape or (1,) for block in blocks]
    limits.check_points(max(shape[0] for shape in shapes), what="points on its mesh")
    limits.check_loaded([sum(map(math.prod, shapes))])
    parts = {block.rpartition("/")[2]: _block(file.hdf5[block]) for block in blocks}
    if len({part.shape[2] for part in parts.values()}) > 1:
        raise InputError(f"the blocks of {function} have different meshes")
    if "DLR" in form and not {"dlr_it", "dlr_if"} & set(mesh):
        raise InputError(f"the DLR mesh of {function} does not hold its nodes")
    labels = [
        f"{name} {n}" if blocks[1:] else str(n) for name, part in parts.items() for n in range(len(part))
    ]
    F = spectra_of(list(parts.values()), labels, raw, options)
    if "Legendre" in form:
        raw.tau, raw.arrays = series_in_time(real_unless_matrix(F, options), None, beta)
        raw.layout = "a TRIQS archive of Legendre coefficients"
    elif "ImTime" in form:
        raw.tau = beta * _fractions_of_beta(mesh, F.shape[1])
        raw.arrays = {"F": real_unless_matrix(F, options)}
    else:
        raw.axis, raw.arrays = "omega_n", {"F": F}
        raw.tau = (2 * _matsubara_indices(mesh, F.shape[1]) + fermions) * np.pi / beta
        if fermions and names_self_energy(function):
            raw.kind = "self_energy"
    return raw
