"""Open a result: the store of a run, or what xarray or `export` wrote of one, on a disk or at a URL."""

import json
import warnings
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from ...dataset.form import with_loaded_coords
from ...dataset.signal import LONE
from ...errors import InputError, unknown
from ..files.containers import refuse_pickles
from ..files.paths import PathLike, file_system, is_url
from ..files.s3 import SCHEME, S3Path, reached
from .damage import find_damage
from .places import Place, for_zarr, is_being_replaced
from .shards import check_format, is_ours

_SMALL = 30e6  # bytes, which are read in the time of a few computations with Dask


def located(path: PathLike | S3Path) -> Place | str:
    """Return a place that a run could have written, or else a URL for fsspec."""
    if isinstance(path, S3Path):
        return path
    if str(path).startswith(SCHEME) and (find_spec("obstore") or not find_spec("s3fs")):
        return reached(str(path))
    return str(path).rstrip("/") if is_url(path) else Path(path).expanduser().absolute()


def _inside(path: Place | str, name: str) -> Place | str:
    if not isinstance(path, str):
        return path / name
    first, mark, rest = path.partition("::")  # in a chain of URLs, the first names the place
    return f"{first.removesuffix('/')}/{name}{mark}{rest}" if name else path


def _netcdf(path: Place | str) -> xr.Dataset:
    files, place = file_system(path)
    source = path if isinstance(path, Path) else files.open(place)
    result = xr.open_dataset(source, engine="h5netcdf", chunks={})
    for name in [str(name).removesuffix("_real") for name in result.data_vars if str(name).endswith("_real")]:
        real, imaginary = result[f"{name}_real"], result[f"{name}_imag"]
        result = result.drop_vars([real.name, imaginary.name])
        result[name] = real.copy(data=real.data + 1j * imaginary.data)
    return result


def result_attrs(path: PathLike | S3Path) -> dict[Any, Any] | None:
    """Return the attributes of a result in any of its forms, or None if the path holds no result."""
    files, place = file_system(path := located(path))
    for name in ("zarr.json", ".zattrs"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            document = json.loads(files.cat_file(f"{place}/{name}"))
            attrs = document["attributes"] if name == "zarr.json" else document
            return attrs if is_ours(attrs) else None
    with suppress(OSError, ValueError, KeyError):
        if files.isfile(place) and files.cat_file(place, 0, 4) == b"\x89HDF":
            with _netcdf(path) as result:
                return dict(result.attrs) if is_ours(result.attrs) else None
    return None


def _readable_attrs(path: Place | str, unfinished: bool) -> dict[Any, Any]:
    if (attrs := result_attrs(path)) is None:
        if isinstance(path, S3Path) and is_being_replaced(path):
            raise InputError(f"{path}: is unfinished; the command that began it will complete it")
        files, place = file_system(path)
        raise InputError(f"{path}: {'not a pylit-dask result' if files.exists(place) else 'no such store'}")
    check_format(path, attrs)
    if not (unfinished or attrs.get("complete", 1)):
        raise InputError(f"{path}: is unfinished; the command that began it will complete it")
    return attrs


def _opened(path: Place | str, unfinished: bool) -> xr.Dataset:
    files, place = file_system(path)
    if not any(files.exists(f"{place}/{name}") for name in ("zarr.json", ".zattrs")):
        return _netcdf(path)
    refuse_pickles(path)
    if isinstance(path, str):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            return xr.open_zarr(path)
    if not unfinished and (lost := find_damage(path, thorough=False).files):
        raise InputError(f"{lost[0]}: is missing from the store; the command that wrote it will mend it")
    return xr.open_zarr(for_zarr(path), consolidated=False)


def as_given(result: xr.Dataset) -> xr.Dataset:
    """Drop the dimension that was added to a single measured signal."""
    return result.squeeze(LONE) if result.attrs.get("lone") and result.sizes.get(LONE) == 1 else result


def open_result(
    path: PathLike | S3Path, dataset: str | None = None, *, unfinished: bool = False
) -> xr.Dataset:
    """Open a result lazily: a Zarr store or a NetCDF file, on a disk, on S3 or at a URL that fsspec knows.

    Parameters
    ----------
    path : path or URL
        The store that `run` wrote, a copy of it that xarray wrote, or a NetCDF file from `pylit-dask export`.
    dataset : str, optional
        The name of one dataset, in a store to which a workflow wrote several.
    unfinished : bool, default False
        Whether to open a store that is still being written. Its missing spectra have the status -1.

    Returns
    -------
    xarray.Dataset
        The result, as `invert` or `deconvolve` returns it. Its variables are Dask arrays.

    Raises
    ------
    InputError
        If the path holds no result, or one that is unfinished, damaged or of a newer format.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import pylit_dask as pld
    >>> tau = np.linspace(0, 4, 21)
    >>> F = xr.DataArray(np.exp(-tau) + np.exp(tau - 4), {"tau": tau})
    >>> itcf = xr.Dataset({"F": F, "F_err": 1e-3 * F}, attrs={"beta": 4.0})
    >>> _ = pld.invert(itcf).to_zarr("dsf.zarr", consolidated=False)
    >>> pld.open_result("dsf.zarr")["S"].dims
    ('q', 'omega')
    """
    path = located(path)
    names = _readable_attrs(path, unfinished).get("datasets", [])
    if dataset is None and names[1:]:
        example = _inside(path, names[0])
        raise InputError(f"{path}: holds the datasets {', '.join(names)}; name one, as in {example}")
    if dataset is not None and dataset not in names:
        cause = unknown("dataset", dataset, names) if names else "has no named datasets"
        raise InputError(f"{path}: {cause}")
    if names:
        return open_result(_inside(path, dataset or names[0]), unfinished=unfinished)
    result = _opened(path, unfinished).drop_encoding()  # or the store's shards would bind a copy of it
    result = with_loaded_coords(result)
    return as_given(result.set_index(json.loads(result.attrs.pop("stacked", "{}"))))


def loaded_if_small(result: xr.Dataset) -> xr.Dataset:
    """Whoever looks at a small result many times is faster with all of it in memory."""
    return result.compute() if result.nbytes <= _SMALL else result


def open_all(path: PathLike | S3Path, unfinished: bool = False) -> dict[str, xr.Dataset]:
    """Open every dataset of a store, by name. The name is "" if the store holds one result."""
    names = _readable_attrs(path := located(path), unfinished).get("datasets", [""])
    return {name: open_result(_inside(path, name), unfinished=unfinished) for name in names}
