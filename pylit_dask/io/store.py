"""The Zarr store of a result: create it empty, fill it block by block, and open it."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from ..errors import InputError
from ..schema import FORMAT_VERSION, UNFINISHED
from .paths import PathLike


def stored_attrs(path: Path) -> dict[str, Any] | None:
    """The attributes of a store of ours, or None for anything else."""
    try:
        attrs = json.loads((path / "zarr.json").read_text())["attributes"]
        return attrs if "pylit_dask_version" in attrs and "format_version" in attrs else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def create(path: Path, template: xr.Dataset) -> None:
    """Write the labels and empty arrays, which read as NaN or as `UNFINISHED`."""
    encoding = {
        name: {"fill_value": np.nan if variable.dtype.kind == "f" else UNFINISHED}
        for name, variable in template.data_vars.items()
    }
    template.assign_attrs(complete=0).to_zarr(
        path, mode="w-", compute=False, consolidated=False, zarr_format=3, encoding=encoding
    )


def write_block(path: Path, block: slice, variables: Mapping[str, np.ndarray]) -> None:
    """Write whole chunks along q. `status` goes last: it marks the block as finished."""
    for name in sorted(variables, key=lambda name: name == "status"):
        array = zarr.open_array(path / name, mode="r+", zarr_format=3)
        dims: Any = array.metadata.to_dict()["dimension_names"]
        array[tuple(block if dim == "q" else slice(None) for dim in dims)] = variables[name]


def mark_complete(path: Path) -> None:
    zarr.open_group(path, mode="r+", use_consolidated=False).attrs["complete"] = 1
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(path)


def open_result(path: PathLike) -> xr.Dataset:
    """Open a stored result lazily."""
    path = Path(path).expanduser()
    attrs = stored_attrs(path)
    if attrs is None:
        raise InputError(f"{path}: {'not a pylit-dask result' if path.exists() else 'no such store'}")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {attrs['format_version']}; upgrade pylit-dask")
    if not attrs.get("complete"):
        raise InputError(f"{path}: the run that writes it has not finished")
    return xr.open_zarr(path, consolidated=False)
