"""Create the Zarr store of a run, and fill it shard by shard. docs/reference/store.md has the format."""

import json
import re
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from zarr.codecs import BloscCodec
from zarr.storage import MemoryStore, StorePath

from ..._version import __version__
from ...errors import InputError
from ...schema import FORMAT_VERSION, UnitNames, Variable
from .access import Permit, withdraw_permits
from .places import Place, flush, for_each, for_zarr

# Noisy floats pack no better with more effort.
_COMPRESSOR = BloscCodec(cname="lz4", clevel=1, shuffle="shuffle")
# A file that tells the store of a run, in which every chunk is written, from a copy that xarray made.
# It holds a random name, which tells this store from an earlier one in the same place.
WRITTEN_WHOLE = "status/every-chunk-is-written"
_EVERY_CHUNK: Any = {"write_empty_chunks": True}
Box = Mapping[str, slice]  # along the dimensions of the cube


def is_ours(attrs: Any) -> bool:
    return (
        isinstance(attrs, Mapping)
        and "pylit_dask_version" in attrs
        and isinstance(attrs.get("format_version"), int | np.integer)
    )


def stored_attrs(path: Place) -> dict[str, Any] | None:
    """Return the attributes of a store of ours, or None if the path holds anything else."""
    try:
        attrs = json.loads((path / "zarr.json").read_bytes())["attributes"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return attrs if is_ours(attrs) else None


def check_format(path: object, attrs: Mapping[Any, Any]) -> None:
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {attrs['format_version']}, which is newer than the {FORMAT_VERSION} "
            f"that pylit-dask {__version__} reads; upgrade pylit-dask"
        )


class Layout(NamedTuple):
    labels: xr.Dataset
    variables: Mapping[str, Variable]  # with the cube's own dimensions
    sizes: Mapping[str, int]
    chunks: Mapping[str, int]  # along the cube
    shards: Mapping[str, int]
    units: UnitNames


def check_names(dataset: xr.Dataset) -> None:
    """Refuse the dimensions and coordinates that Zarr and NetCDF would take for paths, such as U/t."""
    for name in map(str, [*dataset.dims, *dataset.coords]):
        if (plain := re.sub(r"[/\\\x00]|^\.*$|(?<=^zarr)\.(?=json$)", "_", name)) != name:
            raise InputError(
                f"a file cannot hold a label named {name!r}; use .rename({{{name!r}: {plain!r}}})"
            )


def storable(dataset: xr.Dataset, text: type) -> xr.Dataset:
    """Replace each MultiIndex by plain coordinates, and convert text labels to the type `text`.

    Zarr 3 specifies `object`; NetCDF is safest with `str`.
    """
    check_names(dataset)
    stacked = {
        str(dim): list(index.names)
        for dim in dataset.dims
        if isinstance(index := dataset.indexes.get(dim), pd.MultiIndex)
    }
    if stacked:
        dataset = dataset.reset_index(list(stacked)).assign_attrs(stacked=json.dumps(stacked))
    as_text = np.frompyfunc(str, 1, 1)
    texts: dict[Any, Any] = {
        name: (coord.dims, np.array(as_text(coord.values.astype(object)), text), coord.attrs)
        for name, coord in dataset.coords.items()
        if coord.dtype.kind in "OTU"
    }
    return dataset.assign_coords(texts)


def write_labels(path: Place, labels: xr.Dataset) -> None:
    """Write the coordinates and the attributes. Each coordinate is a single chunk."""
    labels = storable(labels, object).assign_attrs(complete=0)
    encoding = {name: {"chunks": one.shape} for name, one in labels.variables.items() if one.ndim}
    labels.to_zarr(
        for_zarr(path),
        mode="a",
        consolidated=False,
        zarr_format=3,
        encoding=encoding,
        write_empty_chunks=True,
    )


def create(path: Place, layouts: Mapping[str, Layout]) -> None:
    """Write the labels and empty arrays, which read as NaN or as `UNFINISHED`."""
    if not isinstance(path, Path):  # Zarr would ask the server several times for each array
        with TemporaryDirectory() as folder:
            create(Path(folder), layouts)
            names = [file.relative_to(folder) for file in Path(folder).rglob("*") if file.is_file()]
            for_each(
                lambda name: (path / name.as_posix()).write_bytes(Path(folder, name).read_bytes()), names
            )
        return
    if "" not in layouts:
        attrs = {"format_version": FORMAT_VERSION, "pylit_dask_version": __version__, "complete": 0}
        zarr.create_group(path, zarr_format=3, attributes=attrs | {"datasets": list(layouts)})
    for name, layout in layouts.items():
        write_labels(path / name, layout.labels)
        labels = layout.labels
        coords = {str(c): set(coord.dims) for c, coord in labels.coords.items() if c not in labels.dims}
        for label, variable in layout.variables.items():
            along = [c for c, dims in coords.items() if dims <= set(variable.dims) and " " not in c]
            chunks = tuple(layout.chunks.get(dim, layout.sizes[dim]) for dim in variable.dims)
            shards = tuple(layout.shards.get(dim, layout.sizes[dim]) for dim in variable.dims)
            zarr.create_array(
                path / name / label,
                shape=[layout.sizes[dim] for dim in variable.dims],
                chunks=chunks,
                shards=None if shards == chunks else shards,
                chunk_key_encoding={"name": "default", "separator": "."},  # so that no chunk needs a folder
                dtype=variable.dtype,
                fill_value=variable.unwritten,
                compressors=[_COMPRESSOR],
                dimension_names=variable.dims,
                attributes=variable.attrs(layout.units) | ({"coordinates": " ".join(along)} if along else {}),
                zarr_format=3,
            )
        (path / name / WRITTEN_WHOLE).write_bytes(uuid.uuid4().hex.encode())
    flush(*path.rglob("*"), path)


def open_array(path: Place, name: str, mode: Any = "r") -> zarr.Array:
    """Open an array so that chunks equal to the fill value are written too: a missing one means damage."""
    found = zarr.open_array(for_zarr(path / name), mode=mode, zarr_format=3)
    return zarr.Array(zarr.AsyncArray(cast(Any, found.metadata), found.store_path, config=_EVERY_CHUNK))


def write_shard(
    permit: Permit, box: Box, names: Iterable[str], values: Callable[[str, Callable[[], Any]], np.ndarray]
) -> None:
    """Write one shard of each named variable. `status` goes last, since it marks the spectra as finished.

    `values(name, stored)` returns what to write. It may call `stored()` to read what is there already.
    """
    for name in sorted(names, key=lambda name: name == "status"):
        array = open_array(permit.path, name)
        region = tuple(box.get(dim, slice(0, None)) for dim in cast(Any, array.metadata).dimension_names)
        encoded: dict[str, Any] = {}
        memory = StorePath(MemoryStore(encoded))
        draft = zarr.Array(zarr.AsyncArray(cast(Any, array.metadata), memory, config=_EVERY_CHUNK))
        draft[region] = values(name, partial(array.__getitem__, region))
        for key, content in encoded.items():
            permit.write(permit.path / name / key, content.to_bytes())


def mark(path: Place, names: list[str], complete: bool) -> None:
    """Mark the store as complete or unfinished. Only a complete one gets consolidated metadata."""
    if complete:
        withdraw_permits(path)
    for group in dict.fromkeys([*(path / name for name in names), path]):
        zarr.open_group(for_zarr(group), mode="r+", use_consolidated=False).attrs["complete"] = int(complete)
        if complete:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Consolidated metadata")
                zarr.consolidate_metadata(for_zarr(group))
        flush(group / "zarr.json", group)
