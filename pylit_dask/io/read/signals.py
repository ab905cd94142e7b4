"""Measured spectra in text tables, NeXus files and labelled arrays."""

import os
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...dataset.roles import ERROR_ROLES, role_of
from ...errors import InputError
from ..files.containers import Container, loaded
from ..files.paths import Paths
from ..files.patterns import placed
from ..files.table import Table, parse_table
from ..files.text import read_text
from ..formats.arrays import OPENERS, kind_of

_UNIT = re.compile(r"(?<![a-zA-Z])[kmuµ]?eV\b")
_AXIS = re.compile(r"omega|energy", re.IGNORECASE)
_TO_ERROR = {
    "F_relative": lambda e, y: e * abs(y),
    "F_percent": lambda e, y: e * abs(y) / 100,
    "F_variance": lambda e, _: abs(e) ** 0.5,
}
_SMALL = 0.5  # a bare third column is an error if it is mostly under this part of the second


def _with_axis(found: xr.Dataset, values: Any, described: str) -> xr.Dataset:
    """The axis is a coordinate along `pixel`, so that its values may repeat."""
    unit = _UNIT.search(described)
    return found.assign_coords(omega=("pixel", np.asarray(values, float), {"units": unit[0]} if unit else {}))


def _role(name: str) -> str | None:
    return role_of(re.sub(r"^d(?=[isy]\b|signal|counts|intens)", "err", name, flags=re.IGNORECASE))


def _from_table(table: Table) -> xr.Dataset:
    """The axis, then signals, each perhaps with its error."""
    path, count, assumed = table.path, table.values.shape[1] if table.values.ndim == 2 else 0, ""
    if count < 2:
        raise InputError(f"{path}: needs two columns, the energy and the signal")
    names = table.names or [""] * count
    first = next(
        (k for k, name in enumerate(names) if _AXIS.match(name) or re.search(r"[(\[_ ][km]?eV\W*$", name)), 0
    )
    order = sorted(range(count), key=lambda k: (k != first, count == 3 and _role(names[k]) in ERROR_ROLES))
    (axis, *columns), names = table.values.T[order], [names[k] for k in order]
    roles = list(map(_role, names[1:]))
    if not table.names and len(columns) == 2 and np.mean(columns[1] <= _SMALL * np.abs(columns[0])) > 0.2:
        roles[1], assumed = "F_err", "the third column is the error of the second"
    kept = [k for k, role in enumerate(roles) if role not in ERROR_ROLES]
    if (
        not kept
        or (len(kept) < len(roles) and kept != list(range(0, len(roles), 2)))
        or 2 * len(kept) - 1 == len(roles) > 1
    ):
        raise InputError(f"{path}: after the energy, each signal needs an error beside it, or none does")
    found = xr.Dataset({"signal": (("shot", "pixel"), [columns[k] for k in kept])})
    if len(kept) < len(roles):
        errors = [
            _TO_ERROR.get(roles[k + 1] or "", lambda e, _: e)(np.abs(columns[k + 1]), columns[k])
            for k in kept
        ]
        found["error"] = found["signal"].dims, np.where([columns[k + 1] < 0 for k in kept], -1.0, errors)
    if len(kept) == 1:
        found = found.squeeze("shot")
    elif table.names:
        found = found.assign_coords(shot=np.array([names[k + 1] for k in kept], object))
    else:
        assumed = "each column after the first is another shot"
    return _with_axis(found, axis, names[0]).assign_attrs({"assumed": assumed} if assumed else {})


def _text(value: Any) -> str:
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _from_nexus(path: Path) -> xr.Dataset | None:
    """The first group that marks its signal. Its axes may be the centres or the edges of the pixels."""
    import h5py

    def signal_of(_: str, node: Any) -> Any:
        if isinstance(node, h5py.Group):
            return node.get(_text(node.attrs["signal"])) if "signal" in node.attrs else None
        return node if _text(node.attrs.get("signal", "")) == "1" else None

    with h5py.File(path, "r") as file:
        if (data := file.visititems(signal_of)) is None:
            return None
        group, name = data.parent, data.name.rpartition("/")[2]
        listed = re.split(
            r"[:,]", ":".join(map(_text, np.ravel(group.attrs.get("axes", data.attrs.get("axes", [])))))
        )
        numbered = {_text(node.attrs["axis"]): key for key, node in group.items() if "axis" in node.attrs}
        keys = (
            listed
            if len(listed) == data.ndim and all(listed)
            else [numbered.get(str(data.ndim - n), "") for n in range(data.ndim)]
        )
        axes = [group.get(key) if key else None for key in keys]
        texts = [
            " ".join([key, *(_text(axis.attrs.get(one, "")) for one in ("long_name", "units"))])
            if axis is not None
            else ""
            for key, axis in zip(keys, axes, strict=True)
        ]
        energy = next(
            (n for n, text in enumerate(texts) if _AXIS.search(text) or _UNIT.search(text)), data.ndim - 1
        )
        dims, coords = [], {}
        for n, (key, axis, text) in enumerate(zip(keys, axes, texts, strict=True)):
            is_q = "q" not in dims and re.search(r"wave|momentum|\bq\b", text, re.IGNORECASE)
            dims.append(
                "pixel" if n == energy else "q" if is_q else key if axis is not None else f"shot{n or ''}"
            )
            if axis is not None and axis.shape in ((data.shape[n],), (data.shape[n] + 1,)):
                values = axis[...].astype(str).astype(float)  # 0.1 in single precision stays 0.1
                coords[dims[-1]] = values if values.size == data.shape[n] else (values[1:] + values[:-1]) / 2
        if "pixel" not in coords:
            raise InputError(f"{path}: {data.name} has no axis of energy")
        found, omega = xr.Dataset({"signal": (dims, data[...])}), coords.pop("pixel")
        for errors in (
            group[key]
            for key in ("errors", f"{name}_errors")
            if key in group and group[key].shape == data.shape
        ):
            found["error"] = dims, errors[...]
    return _with_axis(found.assign_coords(coords), omega, texts[energy])


def _from_arrays(path: Path, container: Container) -> xr.Dataset:
    items = {name.rpartition("/")[2]: item for name, item in container.items.items()}
    axis = next((name for name in ("omega", "energy") if name in items), None)
    if "signal" not in items or axis is None or items[axis].array.shape != items["signal"].array.shape[-1:]:
        raise InputError(
            f"{path}: needs the arrays signal, and omega or energy along its last axis; it has "
            f"{', '.join(items)}"
        )
    shape = items["signal"].array.shape
    dims = [*(items["signal"].dims or [f"shot{n or ''}" for n in range(len(shape))])[:-1], "pixel"]
    errors = [name for name in ("error", "errors", "signal_err") if name in items]
    names = dict(zip(("signal", "error"), ("signal", *errors), strict=False))
    found = xr.Dataset({ours: (dims, loaded(items[theirs].array)) for ours, theirs in names.items()})
    found = found.assign_coords({dim: loaded(items[dim].array) for dim in dims[:-1] if dim in items})
    return _with_axis(
        found, loaded(items[axis].array), str(getattr(items[axis].array, "attrs", {}).get("units", ""))
    )


def _read(path: Path) -> xr.Dataset:
    if not (kind := kind_of(path)):
        return _from_table(parse_table(path, read_text(path), masks=True))
    try:
        if kind == ".npy":
            return _from_table(Table(path, np.load(path, allow_pickle=False).astype(float), None))
        found = _from_nexus(path) if kind.startswith("HDF5") else None
        return _from_arrays(path, OPENERS[kind](path)) if found is None else found
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read as {kind}: {error}") from None


def read_signal(paths: Paths) -> tuple[xr.DataArray, xr.DataArray | None]:
    """With its error, if the files have one. Several files are shots, named by their pattern's field."""
    files = placed(paths)
    parts = [_read(file) for file, _ in files]
    found, first = parts[0], files[0][0]
    if parts[1:] or files[0][1]:
        for part, (file, _) in zip(parts, files, strict=True):
            if (
                set(part.data_vars) != set(found.data_vars)
                or part["signal"].shape[:-1] != found["signal"].shape[:-1]
            ):
                raise InputError(f"{file}: has other columns or dimensions than {first}")
        size, fields = max(part.sizes["pixel"] for part in parts), list(files[0][1])
        padded = [part.pad(pixel=(0, size - part.sizes["pixel"]), keep_attrs=True) for part in parts]
        found = xr.concat(padded, "run", "all", coords="different", compat="equals", join="outer")
        labels: dict[str, Any] = {name: [place[name] for _, place in files] for name in fields}
        labels["file"] = np.array([str(file) for file, _ in files], object)
        found = found.assign_coords({name: ("run", values) for name, values in labels.items()})
        if fields and len({tuple(place.values()) for _, place in files}) == len(files):
            found = (
                found.set_index(run=fields).unstack("run") if fields[1:] else found.swap_dims(run=fields[0])
            )
            found = found.assign_coords(
                file=found["file"].fillna(""), omega=found["omega"].transpose(..., "pixel")
            )
        elif "shot" not in found.dims:
            found = found.rename(run="shot")
    return found["signal"].assign_attrs(found.attrs, source=str(first)), found.get("error")


def read_signals(signal: Any, instrument: Any, error: Any) -> tuple[Any, Any, Any]:
    """Whichever of them are paths."""
    if _is_paths(signal):
        signal, stated = read_signal(signal)
        error = stated if error is None else error
    if _is_paths(instrument):
        instrument, stated = read_signal(instrument)
        instrument = instrument if stated is None else instrument.where(stated >= 0)
    return signal, instrument, error


def _is_paths(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list | tuple) and value else value, str | os.PathLike)
