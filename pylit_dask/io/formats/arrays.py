"""Array files: find F, its errors, tau, q and beta among the named arrays, and which axis is which."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...dataset.roles import ERROR_ROLES, role_of, standard_error
from ...errors import InputError, unknown
from ...kinds import KINDS, kind_name
from ...schema import INPUT, Q_COMPONENTS
from ..files import containers
from ..files.containers import Container, Item, lazy_if_large, loaded
from ..files.table import Table
from . import alf_hdf5, frequencies, labelled, tables, triqs
from .base import Options, Raw

NAMES = (*INPUT, "tau", "tau2", "omega_n", "q", "bin", "beta")
_MAGIC = {b"\x93NUMPY": ".npy", b"\x89HDF": "HDF5 or NetCDF", b"CDF\x01": "NetCDF 3", b"CDF\x02": "NetCDF 3"}
OPENERS = {
    ".npz": containers.open_npz,
    "HDF5 or NetCDF": containers.open_hdf5,
    "NetCDF 3": containers.open_netcdf3,
    "Zarr": containers.open_zarr,
}


def kind_of(path: Path) -> str | None:
    """The kind of array file, by its first bytes; None for anything else."""
    if path.is_dir():
        if not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
            raise InputError(
                f"{path}: is a folder but no Zarr store; name the files in it, as in {path / '*.dat'}"
            )
        return "Zarr"
    try:
        start = b"" if not path.is_file() else _first_bytes(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if start.startswith(b"PK") and path.suffix.lower() == ".npz":
        return ".npz"
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    return kind or ("HDF5 or NetCDF" if start and _has_user_block(path) else None)


def _has_user_block(path: Path) -> bool:
    """JLD2 and MATLAB put a header of their own in front of HDF5. Its size is a power of two."""
    sizes = [2**power for power in range(9, path.stat().st_size.bit_length())]
    return any(_first_bytes(path, size) == b"\x89HDF\r\n\x1a\n" for size in sizes)


def _first_bytes(path: Path, start: int = 0) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(8)


def _find(container: Container, options: Options) -> dict[str, Item]:
    items, found = container.items, {}
    dims = {dim for item in items.values() for dim in item.dims or ()}
    for ours, theirs in options.names.items():
        matches = [name for name in items if theirs.strip("/") in (name, name.rpartition("/")[2])]
        if not matches and theirs not in dims and theirs not in container.attrs:
            raise unknown("array", theirs, items)
        found[ours] = matches
    taken = {name for matches in found.values() for name in matches}
    given = set(found) | ({"F", "F_bins"} if {"F", "F_bins"} & set(found) else set())
    for name in items.keys() - taken:
        role = "tau2" if name.endswith("tau2") else role_of(name.rpartition("/")[2])
        if role in (*NAMES, *ERROR_ROLES) and role not in given:
            found.setdefault(role, []).append(name)
    for role, names in found.items():
        if len(exact := [name for name in names if name.rpartition("/")[2] == role]) == 1:
            names[:] = exact
        if len(names) > 1:
            raise InputError(
                f"{' and '.join(sorted(names))} could each be {role}; choose with --names {role}=NAME"
            )
    if not found.get("F") and not found.get("F_bins"):
        raise InputError(
            f"none of {', '.join(sorted(items)[:20])} is named like F; choose with --names F=NAME"
        )
    return {role: items[names[0]] for role, names in found.items() if names}


def _axes(item: Item, role: str, known: dict[str, str], times: int | None) -> list[str]:
    """Our name for each axis: by the file's names, else by the order bin, q, tau and the number of times."""
    shape = item.array.shape
    if item.dims:
        axes = [known.get(dim) or ("tau2" if dim == "tau2" else role_of(dim)) for dim in item.dims]
        if role == "F_cov" and axes.count("tau") == 2:
            axes[len(axes) - 1 - axes[::-1].index("tau")] = "tau2"
    else:
        axes = [None] * len(shape)
    axes = [axis if axis in ("bin", "q", "tau", "tau2") else None for axis in axes]
    for name in ("tau2", "tau")[role != "F_cov" :]:
        if name not in axes:
            fitting = [k for k, axis in enumerate(axes) if axis is None and times in (None, shape[k])]
            if not fitting:
                raise InputError(f"{role} has the shape {shape}, which has no axis for {times} times")
            axes[fitting[-1]] = name
    spare = [name for name in ("bin", "q") if name not in axes]
    spare = spare[: axes.count(None)] if role == "F_bins" else spare[len(spare) - axes.count(None) :]
    if len(spare) != axes.count(None) or len(set(filter(None, axes))) + len(spare) != len(axes):
        raise InputError(
            f"{role} has the dimensions {item.dims or shape}; beyond bin, q and tau, they need names"
        )
    return [axis or spare.pop(0) for axis in axes]


def _real(values: Any, role: str) -> Any:
    if values.dtype.kind not in ("fiuc" if role in ("F", "F_err", "F_bins", "it") else "fiu"):
        raise InputError(f"{role} does not hold numbers; pickled objects are never loaded")
    return values


def _diagonal_if_matrix(item: Item, raw: Raw, in_time: bool) -> Item:
    """TRIQS's layout without its mesh: (point, orbital, orbital, real and imaginary part)."""
    shape = item.array.shape
    if item.dims or len(shape) != 4 or shape[1] != shape[2] or shape[3] != 2:
        return item
    real, imaginary = np.einsum("toop->pot", _real(loaded(item.array), "F"))
    if len(real) > 1:
        raw.labels["orbital"] = np.arange(len(real))
        raw.assumed.append("the diagonal of the matrix is wanted, and the rest was left out")
    return Item(real if in_time and raw.axis == "tau" else real + 1j * imaginary, ("q", "tau"))


def _from_container(container: Container, kind: str, options: Options) -> Raw:
    found = _find(container, options)
    raw = Raw(f"{kind} arrays", {})
    known = {theirs: ours for ours, theirs in options.names.items()}
    if "omega_n" in found and "tau" not in found:
        found["tau"], raw.axis = found.pop("omega_n"), "omega_n"
        known["omega_n2"] = "tau2"
    known |= {
        item.dims[0]: role
        for role, item in found.items()
        if len(item.dims or ()) == 1 and item.dims and role in ("tau", "q", "bin")
    }
    attrs = {name.lower(): value for name, value in container.attrs.items()}
    raw.beta = (
        loaded(found["beta"].array)
        if "beta" in found
        else attrs.get(options.names.get("beta", "beta").lower())
    )
    raw.kind = kind_name(attrs["kind"]) if str(attrs.get("kind")) in KINDS else None
    raw.attrs = {
        name: value for name, value in container.attrs.items() if name.lower() not in ("beta", "kind")
    }
    if labelled.is_cube(container, found, known, options):
        return labelled.read(container, found, known, raw, options)
    along_q = (next((dim for dim, role in known.items() if role == "q"), "q"),)
    raw.labels = {
        name: loaded(item.array)
        for name in sorted(set(container.coords) - {*Q_COMPONENTS, "q_length", "file"})
        if (item := container.items[name]).dims == along_q and item is not found.get("q") and "/" not in name
    }
    if "tau" in found:
        raw.tau = _real(loaded(found["tau"].array), "tau").astype(float).ravel()
        raw.time_units = getattr(found["tau"].array, "attrs", {}).get("units")
    components = [container.items[name].array for name in Q_COMPONENTS if name in container.items]
    if components or "q" in found:
        raw.q = np.column_stack(list(map(loaded, components))) if components else loaded(found["q"].array)
        raw.q = np.ravel(raw.q) if raw.q.ndim < 2 or (len(raw.q) == 1 and not components) else raw.q
    tau = options.tau if raw.tau is None else raw.tau
    for role in found.keys() & {"F", "F_err"}:
        found[role] = _diagonal_if_matrix(found[role], raw, in_time=tau is not None or bool(options.dtau))
    errors = next((role for role in ERROR_ROLES if role in found), "F_err")
    found |= {"F_err": found[errors]} if errors in found else {}
    for role in ("F_err", "F_cov", "F", "F_bins"):
        if role in found:
            axes = _axes(found[role], role, known, None if tau is None else tau.size)
            along = [axes.index("q")] if "q" in axes else []
            values = lazy_if_large(_real(found[role].array, role), along, always=kind == "Zarr")
            values, axes = (values, axes) if "q" in axes else (values[None], ["q", *axes])
            name = "F_bins" if role == "F" and "bin" in axes else role
            if name != role:
                raw.assumed += ["the axes are bins, q and times, in this order"] * (not found[role].dims)
            if set(axes) != set(INPUT[name]):
                raise InputError(f"{role} must have the dimensions {INPUT[name]}, not {tuple(axes)}")
            raw.arrays[name] = values.transpose([axes.index(dim) for dim in INPUT[name]])
    if errors != "F_err" and "F" in raw.arrays:
        raw.arrays["F_err"] = standard_error(errors, raw.arrays["F_err"], raw.arrays["F"])
        raw.assumed.append(f"the errors are {errors.removeprefix('F_')}, as their name says")
    if any(values.dtype.kind == "c" for values in raw.arrays.values()) and raw.axis == "tau":
        if tau is not None or options.dtau:
            raise InputError("F is complex; store its real part, or name its Matsubara frequencies omega_n")
        raw.axis = "omega_n"
    if "sign" in found and "F_bins" in raw.arrays:
        raw.arrays["sign"] = _real(loaded(found["sign"].array), "sign")
    return raw


def read(path: Path, kind: str, options: Options) -> Raw:
    try:
        if kind == "HDF5 or NetCDF":
            import h5py

            with h5py.File(path, "r") as file:
                if triqs.functions_in(file):
                    return triqs.read(path, file, options)
                if alf_hdf5.observables_in(file):
                    return alf_hdf5.read(path, file, options)
        if kind != ".npy":
            return _from_container(OPENERS[kind](path), kind, options)
        array = _real(containers.open_npy(path), "it")
        if array.ndim != 2 or options.tau is not None or options.dtau or array.dtype.kind == "c":
            role = "F_bins" if options.layout == "bins" else "F"
            return _from_container(Container({role: Item(array)}, {}), kind, options)
        values = lazy_if_large(array, [], always=False).astype(float)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    if values.shape[0] < 4 < values.shape[1] and np.all(np.diff(values[0]) > 0):  # np.save(f, [tau, F])
        values = values.T
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"{path}: is empty, or holds NaN or infinite values")
    table = Table(path, values, None)
    return (
        frequencies if frequencies.is_over_frequencies(table, options, options.beta) else tables
    ).interpret(table, options)
