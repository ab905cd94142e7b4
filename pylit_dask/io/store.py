"""The Zarr store of a result: create it empty, fill it block by block, and open it.

docs/results.md describes the format.
"""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec
from zarr.storage import LocalStore

from .._version import __version__
from ..errors import InputError, unknown
from ..schema import FORMAT_VERSION, Variable
from .formats.containers import refuse_pickles
from .paths import PathLike

_COMPRESSOR = BloscCodec(
    cname="lz4", clevel=1, shuffle="shuffle"
)  # noisy floats pack no better with more effort


def stored_attrs(path: Path) -> dict[str, Any] | None:
    """The attributes of a store of ours, or None for anything else."""
    try:
        attrs = json.loads((path / "zarr.json").read_bytes())["attributes"]
        return attrs if "pylit_dask_version" in attrs and isinstance(attrs["format_version"], int) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def check_format(path: Path, attrs: dict[str, Any]) -> None:
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {attrs['format_version']}, which is newer than the {FORMAT_VERSION} "
            f"that pylit-dask {__version__} reads; upgrade pylit-dask"
        )


class Layout(NamedTuple):
    labels: xr.Dataset
    variables: Mapping[str, Variable]
    sizes: Mapping[str, int]
    block: int  # spectra in a chunk
    units: dict[str, str]


def with_text_as(dtype: type, dataset: xr.Dataset) -> xr.Dataset:
    """Convert the labels that are text. Zarr 3 specifies only `object`; NetCDF is safest with `str`."""
    texts = {name: c for name, c in dataset.coords.items() if c.dtype.kind in "OTU"}
    return dataset.assign_coords(
        {name: (c.dims, np.array(c.values.tolist(), dtype), c.attrs) for name, c in texts.items()}
    )


def create(path: Path, layouts: Mapping[str, Layout]) -> None:
    """Write the labels and empty arrays, which read as NaN or as `UNFINISHED`."""
    if "" not in layouts:
        attrs = {"format_version": FORMAT_VERSION, "pylit_dask_version": __version__, "complete": 0}
        zarr.create_group(path, zarr_format=3, attributes=attrs | {"datasets": list(layouts)})
    for name, layout in layouts.items():
        labels = with_text_as(object, layout.labels).assign_attrs(complete=0)
        labels.to_zarr(path / name, mode="w-", consolidated=False, zarr_format=3)
        for label, variable in layout.variables.items():
            along = [
                str(c) for c in labels.coords if c not in labels.dims and labels[c].dims[0] in variable.dims
            ]
            zarr.create_array(
                path / name / label,
                shape=[layout.sizes[dim] for dim in variable.dims],
                chunks=tuple(layout.block if dim == "q" else layout.sizes[dim] for dim in variable.dims),
                dtype=variable.dtype,
                fill_value=variable.unwritten,
                compressors=[_COMPRESSOR],
                dimension_names=variable.dims,
                attributes=variable.attrs(layout.units) | ({"coordinates": " ".join(along)} if along else {}),
                zarr_format=3,
            )


def read_array(path: Path, name: str) -> zarr.Array:
    return zarr.open_array(path / name, mode="r", zarr_format=3)


def write_block(path: Path, block: slice, variables: Mapping[str, np.ndarray]) -> None:
    """Write whole chunks along q. `status` goes last: it marks the block as finished."""
    store = LocalStore(path)
    for name in sorted(variables, key=lambda name: name == "status"):
        array = zarr.open_array(store, path=name, zarr_format=3)
        dims = cast(Any, array.metadata).dimension_names
        array[tuple(block if dim == "q" else slice(None) for dim in dims)] = variables[name]


def mark_complete(path: Path, names: list[str]) -> None:
    for group in dict.fromkeys([*(path / name for name in names), path]):
        zarr.open_group(group, mode="r+", use_consolidated=False).attrs["complete"] = 1
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(group)


def _readable_attrs(path: Path, unfinished: bool) -> dict[str, Any]:
    attrs = stored_attrs(path)
    if attrs is None:
        raise InputError(f"{path}: {'not a pylit-dask result' if path.exists() else 'no such store'}")
    check_format(path, attrs)
    if not (unfinished or attrs.get("complete")):
        raise InputError(f"{path}: is unfinished; the command that began it will complete it")
    return attrs


def open_result(path: PathLike, dataset: str | None = None, *, unfinished: bool = False) -> xr.Dataset:
    """Open a stored result lazily.

    `dataset` names one of the several that a workflow may write. With `unfinished`, a store that is
    still being written opens too: its missing spectra have the status -1.
    """
    path = Path(path).expanduser().absolute()
    names = _readable_attrs(path, unfinished).get("datasets", [])
    if dataset is None and names[1:]:
        raise InputError(f"{path}: holds the datasets {', '.join(names)}; name one, as in {path / names[0]}")
    if dataset is not None and dataset not in names:
        raise InputError(
            f"{path}: {unknown('dataset', dataset, names) if names else 'has no named datasets'}"
        )
    if names:
        return open_result(path / (dataset or names[0]), unfinished=unfinished)
    refuse_pickles(path)
    return xr.open_zarr(path, consolidated=False)


def open_all(path: PathLike, unfinished: bool = False) -> dict[str, xr.Dataset]:
    """Every dataset of a store by its name, which is "" where the store is one result."""
    path = Path(path).expanduser()
    names = _readable_attrs(path, unfinished).get("datasets", [""])
    return {name: open_result(path / name, unfinished=unfinished) for name in names}
