"""Open .npz, HDF5, NetCDF and Zarr as named arrays. Large ones stay on disk, for the workers to read."""

import json
import posixpath
import zipfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from ... import limits
from ...errors import InputError
from .paths import file_system
from .s3 import S3Path

_LAZY_FROM = 2**22  # bytes; a smaller array costs less to load than to schedule as tasks


class Item(NamedTuple):
    array: Any  # anything with a shape and a dtype that can be sliced
    dims: tuple[str, ...] | None = None


class Container(NamedTuple):
    items: dict[str, Item]
    attrs: dict[str, Any]
    coords: Collection[str] = ()  # the items that label others
    links: Collection[tuple[str, str]] = ()  # HDF5's soft links, each with the path that it stands for


class OnDisk:
    """An array in a .npy or HDF5 file, which is opened anew for each read and so can go to any worker."""

    def __init__(self, path: Path, name: str | None, array: Any) -> None:
        self.path = path.absolute()
        self.name = name
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        self.modified = path.stat().st_mtime_ns  # so that Dask tells a changed file from the old one

    def __getitem__(self, index: Any) -> np.ndarray:
        if self.name is None:
            return np.array(np.load(self.path, mmap_mode="r", allow_pickle=False)[index])
        import h5py

        with h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][index])


def as_text(value: Any) -> str:
    """Return an attribute of an HDF5 file as text. It may be stored as bytes, or as an array."""
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def loaded(array: Any) -> np.ndarray:
    """Read a whole array. Readers do that only here, as a small file can declare an array of any size."""
    limits.check_loaded(array.shape, array.dtype.itemsize)
    return np.asarray(array[...] if not isinstance(array, xr.Variable) else array.values)


def lazy_if_large(array: Any, axes: list[int], always: bool) -> Any:
    """Load a small array. Make a large one a Dask array, in chunks along the axes that tell spectra apart."""
    size = int(np.prod(array.shape, dtype=object)) * array.dtype.itemsize
    if not axes or isinstance(array, np.ndarray) or (size < _LAZY_FROM and not always):
        return loaded(array)
    limits.check_spectra(array.shape[axis] for axis in axes)
    limits.check_one_spectrum(length for axis, length in enumerate(array.shape) if axis not in axes)
    encoding, chunks = getattr(array, "encoding", {}), list(array.shape)
    stored = encoding.get("chunks") or encoding.get("chunksizes") or getattr(array, "chunks", None)
    for axis in axes:  # the first are cut first
        unit, length = stored[axis] if stored else 1, max(array.shape[axis], 1)
        chunks[axis] = min(max(1, _LAZY_FROM * length // max(size, 1) // unit) * unit, length)
        size = size * chunks[axis] // length
    if isinstance(array, xr.Variable):
        return array.chunk(dict(zip(array.dims, chunks, strict=True))).data
    return da.from_array(array, tuple(chunks), meta=np.empty((0,) * array.ndim, array.dtype))


def open_npy(path: Path) -> Any:
    return OnDisk(path, None, np.load(path, mmap_mode="r", allow_pickle=False))


def open_npz(path: Path) -> Container:
    with zipfile.ZipFile(path) as archive:
        limits.check_archive(sum(entry.file_size for entry in archive.infolist()))
    with np.load(path, allow_pickle=False) as archive:
        items = {}
        for name in archive:
            try:
                items[name] = Item(np.asarray(archive[name]))
            except ValueError:  # pickled objects, which are never loaded
                items[name] = Item(np.empty(0, object))
    return Container(items, {})


def _from_xarray(path: Path, **options: Any) -> Container:
    tree = xr.open_datatree(
        path.absolute(), decode_times=False, decode_timedelta=False, create_default_indexes=False, **options
    )
    coords: set[str] = set()
    container = Container({}, {}, coords)
    for node in tree.subtree:
        coords |= {f"{node.path}/{name}".strip("/") for name in node.to_dataset(inherit=False).coords}
        container.attrs.update({str(key): value for key, value in node.attrs.items()})
        for name, variable in node.to_dataset(inherit=False).variables.items():
            container.items[f"{node.path}/{name}".strip("/")] = Item(variable, tuple(map(str, variable.dims)))
            container.attrs.update({key: variable.attrs[key] for key in ("beta",) if key in variable.attrs})
    return container


def open_netcdf3(path: Path) -> Container:
    with xr.open_dataset(path, engine="scipy", decode_times=False, decode_timedelta=False) as dataset:
        items = {
            str(n): Item(loaded(v).copy(), tuple(map(str, v.dims))) for n, v in dataset.variables.items()
        }
        return Container(items, dict(dataset.attrs), set(map(str, dataset.coords)))


def open_hdf5(path: Path) -> Container:
    import h5py

    links: list[tuple[str, str]] = []
    container = Container({}, {}, links=links)

    def visit(name: str, node: Any) -> None:
        for key in node if isinstance(node, h5py.Group) else ():
            if isinstance(link := node.get(key, getlink=True), h5py.SoftLink):
                links.append((f"{name}/{key}".strip("/"), posixpath.join(name, link.path).strip("/")))
        container.attrs.update({k: node.attrs[k] for k in node.attrs if k.lower() in ("beta", "kind")})
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            container.items[name] = Item(OnDisk(path, name, node))

    with h5py.File(path, "r") as file:
        if "_NCProperties" not in file.attrs:
            visit("", file)
            file.visititems(visit)
            return container
    return _from_xarray(path, engine="h5netcdf")


def refuse_pickles(path: Path | S3Path | str) -> None:
    """Zarr metadata can name pickle as a codec, which would run code from the store. `path` may be a URL."""

    def names_pickle(node: Any, inside: bool) -> bool:
        if isinstance(node, dict):
            codecs = ("codecs", "index_codecs", "filters", "compressor", "compressors")
            return any(names_pickle(value, inside or key in codecs) for key, value in node.items())
        if isinstance(node, list):
            return any(names_pickle(value, inside) for value in node)
        return inside and "pickle" in str(node).lower()

    files, root = file_system(path)
    folders = [root]
    for folder in folders:
        documents = []
        for name in ("zarr.json", ".zarray", ".zmetadata"):
            with suppress(FileNotFoundError):
                documents.append(json.loads(files.cat_file(f"{folder}/{name}")))
        if names_pickle(documents, False):
            raise InputError(f"{folder}: holds pickled objects, which are never loaded")
        if not any(isinstance(document, dict) and "shape" in document for document in documents):
            with suppress(FileNotFoundError):  # what cannot be listed is read by its consolidated metadata
                for entry in files.ls(folder, detail=True):
                    name = entry["name"].rstrip("/")
                    is_folder = entry["type"] == "directory" or (entry.get("islink") and files.isdir(name))
                    if is_folder and name.strip("/") != folder.strip("/"):
                        folders.append(name)


def open_zarr(path: Path) -> Container:
    import zarr

    refuse_pickles(path)
    try:
        return _from_xarray(path, engine="zarr", consolidated=False)
    except (KeyError, ValueError):  # no names of dimensions: not written by xarray
        group = zarr.open_group(path.absolute(), mode="r", use_consolidated=False)
        members = group.members(max_depth=None)
        return Container({n: Item(a) for n, a in members if isinstance(a, zarr.Array)}, dict(group.attrs))
