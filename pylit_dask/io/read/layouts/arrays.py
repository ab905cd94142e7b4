"""Array files: find F, its errors, tau, q and beta among the named arrays, and which axis is which."""

from typing import Any

import numpy as np

from ....dataset.roles import ERROR_ROLES, names_self_energy, role_of, standard_error
from ....errors import InputError, unknown
from ....kinds import KINDS, kind_name
from ....schema import INPUT, Q_COMPONENTS
from ...files.containers import Container, Item, lazy_if_large, loaded
from ...files.file import CONTAINERS, ZARR, File
from ..matrices import real_unless_matrix, spectra_of
from ..options import NAMES, Options
from ..raw import Raw
from . import labelled
from .axes import with_named_axes


def _matches(container: Container, wanted: str) -> list[str]:
    wanted = wanted.strip("/")
    for link, target in container.links:
        if f"{wanted}/".startswith(f"{link}/"):
            wanted = target + wanted.removeprefix(link)
    return [name for name in container.items if wanted in (name, name.rpartition("/")[2])]


def _find(container: Container, options: Options) -> dict[str, str]:
    """Return the name of the array that has each role."""
    items, found = container.items, {}
    dims = {dim for item in items.values() for dim in item.dims or ()}
    for ours, theirs in options.names.items():
        found[ours] = _matches(container, theirs)
        if not found[ours] and theirs not in dims and theirs not in container.attrs:
            raise unknown("array", theirs, items)
    taken = {name for matches in found.values() for name in matches}
    given = set(found) | ({"F", "F_bins"} if {"F", "F_bins"} & set(found) else set())
    roles = {
        name: "tau2" if name.endswith("tau2") else role_of(name.rpartition("/")[2])
        for name in sorted(items.keys() - taken)
    }
    if given.union(roles.values()).isdisjoint({"F", "F_bins"}):  # then complex arrays are Matsubara data
        roles |= {
            n: "F" for n, role in roles.items() if items[n].array.dtype.kind == "c" and role != "omega_n"
        }
    for name, role in roles.items():
        is_pickled = items[name].array.dtype.kind == "O" and role not in ("F", "F_bins")
        if role in (*NAMES, *ERROR_ROLES) and role not in given and not is_pickled:
            found.setdefault(role, []).append(name)
    if not (data := found.get("F") or found.get("F_bins")):
        raise InputError(
            f"none of {', '.join(sorted(items)[:20])} is named like F; choose with --names F=NAME"
        )
    group = data[0].rpartition("/")[0]
    for role, names in found.items():
        if role not in ("F", "F_bins") and len(names) > 1:  # those beside F belong to it
            beside = [name for name in names if name.rpartition("/")[0] == group]
            names[:] = beside if beside or (role in ERROR_ROLES and role not in given and group) else names
        if len(exact := [name for name in names if name.rpartition("/")[2] == role]) == 1:
            names[:] = exact
        if len(names) > 1:
            raise InputError(
                f"{' and '.join(sorted(names))} could each be {role}; choose with --names {role}=NAME"
            )
    return {role: names[0] for role, names in found.items() if names}


def _real_frequencies(item: Item) -> Item:
    """Some codes store i omega_n."""
    if item.array.dtype.kind != "c":
        return item
    if (values := loaded(item.array)).real.any():
        raise InputError("omega_n must be real or purely imaginary")
    return Item(values.imag, item.dims)


def _axes(item: Item, role: str, known: dict[str, str], times: int | None) -> list[str]:
    """Name each axis by the file's names, or else by the number of times and the order bin, q, tau."""
    shape = item.array.shape
    if item.dims:
        axes = [known.get(dim) or ("tau2" if dim == "tau2" else role_of(dim)) for dim in item.dims]
        if role == "F_cov" and axes.count("tau") == 2:
            axes[len(axes) - 1 - axes[::-1].index("tau")] = "tau2"
    else:
        axes = [None] * len(shape)
    axes = [axis if axis in ("bin", "q", "tau", "tau2") else None for axis in axes]
    for name in ["tau2", "tau"] if role == "F_cov" else ["tau"]:
        if name not in axes:
            fitting = [k for k, axis in enumerate(axes) if axis is None and times in (None, shape[k])]
            if not fitting:
                raise InputError(f"{role} has the shape {shape}, which has no axis for {times} times")
            axes[fitting[-1]] = name
    spare = [name for name in ("bin", "q") if name not in axes]
    spare = spare[: axes.count(None)] if role == "F_bins" else spare[len(spare) - axes.count(None) :]
    if len(spare) != axes.count(None) or len(set(filter(None, axes))) + len(spare) != len(axes):
        raise InputError(
            f"{role} has the dimensions {item.dims or shape}; beyond bin, q and tau, they need names. "
            "Give them with --dims, as in --dims omega_n,q,orbital,orbital2"
        )
    return [axis or spare.pop(0) for axis in axes]


def numeric(values: Any, role: str) -> Any:
    if values.dtype.kind not in ("fiuc" if role in ("F", "F_err", "F_bins", "it") else "fiu"):
        raise InputError(f"{role} does not hold numbers; pickled objects are never loaded")
    return values


def _elements_if_matrix(item: Item, raw: Raw, options: Options, in_time: bool) -> Item:
    """Keep the wanted elements of an array over (point, orbital, orbital, real and imaginary part)."""
    shape = item.array.shape
    if item.dims or len(shape) != 4 or shape[1] != shape[2] or shape[3] != 2:
        return item
    real, imaginary = numeric(loaded(item.array), "F").transpose(3, 1, 2, 0)
    rows = spectra_of([real + 1j * imaginary], range(len(real)), raw, options)
    return Item(real_unless_matrix(rows, options) if in_time and raw.axis == "tau" else rows, ("q", "tau"))


def from_container(container: Container, storage: str, options: Options) -> Raw:
    names = _find(container, options)
    found = {role: container.items[name] for role, name in names.items()}
    data = "F_bins" if "F_bins" in found else "F"
    numeric(found[data].array, data)
    raw = Raw(f"{storage} arrays", {})
    known = {theirs: ours for ours, theirs in options.names.items()}
    if "omega_n" in found and "tau" not in found:
        found["tau"], raw.axis = _real_frequencies(found.pop("omega_n")), "omega_n"
        known["omega_n2"] = "tau2"
    for role, item in found.items():
        if role in ("tau", "q", "bin") and item.dims and len(item.dims) == 1:
            known[item.dims[0]] = role
    attrs = {name.lower(): value for name, value in container.attrs.items()}
    stated = attrs.get(options.names.get("beta", "beta").lower())
    raw.beta = loaded(found["beta"].array) if "beta" in found else stated
    raw.kind = kind_name(attrs["kind"]) if str(attrs.get("kind")) in KINDS else None
    raw.attrs = {key: value for key, value in container.attrs.items() if key.lower() not in ("beta", "kind")}
    container = with_named_axes(container, found, known, raw, options)
    if raw.axis == "omega_n" and not raw.kind and names_self_energy(names[data]):
        raw.kind = "self_energy"
    if labelled.is_cube(container, found, known, options):
        return labelled.read(container, found, known, raw, options)
    along_q = (next((dim for dim, role in known.items() if role == "q"), "q"),)
    raw.labels = {
        name: loaded(item.array)
        for name in sorted(set(container.coords) - {*Q_COMPONENTS, "q_length", "file"})
        if (item := container.items[name]).dims == along_q and item is not found.get("q") and "/" not in name
    }
    if "tau" in found:
        raw.tau = numeric(loaded(found["tau"].array), "tau").astype(float).ravel()
        raw.time_units = getattr(found["tau"].array, "attrs", {}).get("units")
    components = [container.items[name].array for name in Q_COMPONENTS if name in container.items]
    if components or "q" in found:
        raw.q = np.column_stack(list(map(loaded, components))) if components else loaded(found["q"].array)
        raw.q = np.ravel(raw.q) if raw.q.ndim < 2 or (len(raw.q) == 1 and not components) else raw.q
    tau = options.tau if raw.tau is None else raw.tau
    in_time = tau is not None or bool(options.dtau)
    for role in found.keys() & {"F", "F_err"}:
        found[role] = _elements_if_matrix(found[role], raw, options, in_time)
    errors = next((role for role in ERROR_ROLES if role in found), "F_err")
    found |= {"F_err": found[errors]} if errors in found else {}
    for role in ("F_err", "F_cov", "F", "F_bins"):
        if role in found:
            axes = _axes(found[role], role, known, None if tau is None else tau.size)
            along = [axes.index("q")] if "q" in axes else []
            values = lazy_if_large(numeric(found[role].array, role), along, always=storage == ZARR)
            values, axes = (values, axes) if "q" in axes else (values[None], ["q", *axes])
            name = "F_bins" if role == "F" and "bin" in axes else role
            if set(axes) != set(INPUT[name]):
                raise InputError(f"{role} must have the dimensions {INPUT[name]}, not {tuple(axes)}")
            raw.arrays[name] = values.transpose([axes.index(dim) for dim in INPUT[name]])
    if errors != "F_err" and "F" in raw.arrays:
        raw.arrays["F_err"] = standard_error(errors, raw.arrays["F_err"], raw.arrays["F"])
        raw.assumed.append(f"the errors are {errors.removeprefix('F_')}, as their name says")
    if any(values.dtype.kind == "c" for values in raw.arrays.values()) and raw.axis == "tau":
        if not in_time:
            raw.axis = "omega_n"
        elif not options.matrix:
            raise InputError("F is complex; store its real part, or name its Matsubara frequencies omega_n")
    if "sign" in found and "F_bins" in raw.arrays:
        raw.arrays["sign"] = numeric(loaded(found["sign"].array), "sign")
    return raw


def read(file: File, options: Options) -> Raw:
    return from_container(CONTAINERS[file.storage](file.path), file.storage, options)
