"""Read measured spectra, and join those of several files."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ... import limits
from ...errors import InputError
from ..files.file import File
from ..files.paths import Paths
from ..files.patterns import followers, placed
from .formats import SIGNAL_FORMATS, reader_of
from .options import Options


def _read(path: Path) -> xr.Dataset:
    with File(path) as file:
        return reader_of(file, SIGNAL_FORMATS, Options())(file)


def _check_limits(parts: list[xr.Dataset], shape: list[int], pixels: int, source: str) -> None:
    """The joined signals have a place for each combination of labels, however few of them the files fill."""
    for dim in [dim for dim in parts[0]["signal"].dims if dim != "pixel"]:
        labels = {label for part in parts if dim in part.dims for label in part[dim].values.tolist()}
        shape = [*shape, max(len(labels), parts[0].sizes[dim])]
    limits.check_spectra(shape, source)
    limits.check_loaded([*shape, pixels, len(parts[0].data_vars) + 1], source=source)  # and the energies


def read_signal(paths: Paths) -> tuple[xr.DataArray, xr.DataArray | None]:
    """Return the signal and its error, if any. Several files are shots, or lie along a pattern's fields."""
    files = placed(paths)
    parts = [_read(file) for file, _ in files]
    found, first = parts[0], files[0][0]
    if parts[1:] or files[0][1]:
        for part, (file, _) in zip(parts, files, strict=True):
            same_shape = part["signal"].shape[:-1] == found["signal"].shape[:-1]
            if set(part.data_vars) != set(found.data_vars) or not same_shape:
                raise InputError(f"{file}: has other columns or dimensions than {first}")
        places, size = [place for _, place in files], max(part.sizes["pixel"] for part in parts)
        along = followers(places)
        fields = [name for name in places[0] if name not in along]
        on_grid = bool(fields) and len({tuple(place.values()) for place in places}) == len(files)
        shape = [len({place[name] for place in places}) for name in fields] if on_grid else [len(files)]
        _check_limits(parts, shape, size, f"{first}, joined with the rest")
        padded = [part.pad(pixel=(0, size - part.sizes["pixel"]), keep_attrs=True) for part in parts]
        found = xr.concat(padded, "run", "all", coords="different", compat="equals", join="outer")
        labels: dict[str, Any] = {
            name: [place[name] for place in places] for name in (fields if on_grid else places[0])
        }
        labels["file"] = np.array([str(file) for file, _ in files], object)
        found = found.assign_coords({name: ("run", values) for name, values in labels.items()})
        if on_grid:
            found = (
                found.set_index(run=fields).unstack("run") if fields[1:] else found.swap_dims(run=fields[0])
            )
            omega = found["omega"].transpose(..., "pixel")
            found = found.assign_coords(file=found["file"].fillna(""), omega=omega)
            for name, dim in along.items():
                value_at = {place[dim]: place[name] for place in places}
                found = found.assign_coords({name: (dim, [value_at[at] for at in found[dim].values])})
        elif "shot" not in found.dims:
            found = found.rename(run="shot")
    return found["signal"].assign_attrs(found.attrs, source=str(first)), found.get("error")


def read_signals(signal: Any, instrument: Any, error: Any) -> tuple[Any, Any, Any]:
    """Read the signal and the instrument function where they are given as paths."""
    if _is_paths(signal):
        signal, stated = read_signal(signal)
        error = stated if error is None else error
    if _is_paths(instrument):
        instrument, stated = read_signal(instrument)
        if stated is not None:
            instrument = instrument.assign_coords(error=stated.variable)
    return signal, instrument, error


def _is_paths(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list | tuple) and value else value, str | os.PathLike)
