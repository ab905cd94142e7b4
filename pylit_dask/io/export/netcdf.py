"""A whole result as NetCDF."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..store.shards import storable


def _as_attribute(value: Any) -> Any:
    """NetCDF holds only text, numbers and lists of numbers, so anything else becomes JSON."""
    numbers = all(type(x) in (int, float) for x in (value if isinstance(value, list) and value else [value]))
    return value if numbers or isinstance(value, str | np.generic | np.ndarray) else json.dumps(value)


def to_netcdf(result: xr.Dataset, path: Path) -> None:
    """Write the whole result to one file."""
    result = result.copy()
    for name in [name for name, variable in result.data_vars.items() if variable.dtype.kind == "c"]:
        parts = {f"{name}_real": result[name].real, f"{name}_imag": result[name].imag}
        result = result.drop_vars([name]).assign(parts)  # NetCDF has no complex numbers
    result.attrs = {name: _as_attribute(value) for name, value in result.attrs.items()}
    storable(result, str).drop_encoding().to_netcdf(path, engine="h5netcdf")
