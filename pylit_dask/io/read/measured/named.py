"""Measured spectra as arrays named signal, omega or energy, and perhaps error."""

import math

import xarray as xr

from .... import limits
from ....errors import InputError
from ...files.containers import loaded
from ...files.file import CONTAINERS, File
from .axis import with_axis


def read(file: File) -> xr.Dataset:
    items = {
        name.rpartition("/")[2]: item for name, item in CONTAINERS[file.storage](file.path).items.items()
    }
    axis = next((items[name].array for name in ("omega", "energy") if name in items), None)
    if (signal := items.get("signal")) is None or axis is None or axis.shape != signal.array.shape[-1:]:
        needed = "the arrays signal, and omega or energy along its last axis"
        raise InputError(f"needs {needed}; it has {', '.join(items)}")
    limits.check_points(math.prod(axis.shape), what="pixels")
    limits.check_spectra(signal.array.shape[:-1])
    dims = [*(signal.dims or [f"shot{n or ''}" for n in range(signal.array.ndim)])[:-1], "pixel"]
    found = xr.Dataset({"signal": (dims, loaded(signal.array))})
    if errors := [items[name] for name in ("error", "errors", "signal_err") if name in items]:
        found["error"] = dims, loaded(errors[0].array)
    found = found.assign_coords({dim: loaded(items[dim].array) for dim in dims[:-1] if dim in items})
    return with_axis(found, loaded(axis), str(getattr(axis, "attrs", {}).get("units", "")))
