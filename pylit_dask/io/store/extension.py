"""What a store needs in order to grow: a digest of each spectrum, and a safe way to replace its arrays.

All of it lies in the folder of `status`, where Zarr does not look. No folder is renamed, since object
stores cannot do that.
"""

import io
from pathlib import Path

import numpy as np
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import LocalStore

from . import shards
from .places import Place, flush, for_each, for_zarr, remove_tree

_DIGESTS, _WORK, _METADATA = "status/digests.npy", "status/extension", "zarr.json"


def added(path: Place) -> Place:
    """The store into which an extension solves its spectra, as a list."""
    return path / _WORK / "added"


def joined(path: Place) -> Place:
    """The store in which the old and the added spectra are put together."""
    return path / _WORK / "joined"


def _files(path: Place) -> set[str]:
    if isinstance(path, Path):
        return {file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()}
    return set(path.files())


def _write(path: Place, key: str, content: bytes) -> None:
    """Write a file in one step. On a disk, Zarr sees to that."""
    if isinstance(path, Path):
        sync(LocalStore(path).set(key, default_buffer_prototype().buffer.from_bytes(content)))
        flush(path / key, *(path / folder for folder in Path(key).parents))
    else:
        (path / key).write_bytes(content)


def read_digests(path: Place) -> np.ndarray | None:
    """Return the digests over the cube, or None if the store has none or they are damaged."""
    try:
        return np.load(io.BytesIO((path / _DIGESTS).read_bytes()), allow_pickle=False)
    except (FileNotFoundError, EOFError, ValueError):
        return None


def write_digests(path: Place, digests: np.ndarray) -> None:
    np.save(stream := io.BytesIO(), digests)
    _write(path, _DIGESTS, stream.getvalue())


def is_pending(path: Place) -> bool:
    """Whether a whole joined store waits to take the place of this one, which may be half replaced."""
    return bool((shards.stored_attrs(joined(path)) or {}).get("complete"))


def install(path: Place) -> None:
    """Copy the joined store over this one, which must be marked as unfinished. It can be done again."""
    source = joined(path)
    new, old = _files(source), {key for key in _files(path) if not key.startswith(f"{_WORK}/")}
    for folder in {key.split("/")[0] for key in old | new if "/" in key} - {"status"}:
        remove_tree(path / folder)
    for key in old - new:
        (path / key).unlink(missing_ok=True)
    for_each(lambda key: _write(path, key, (source / key).read_bytes()), sorted(new - {_METADATA}))
    _write(path, _METADATA, (source / _METADATA).read_bytes())  # last, since it marks the store as complete
    (source / _METADATA).unlink()
    flush(source)
    remove_tree(path / _WORK)


def list_datasets(path: Place, names: list[str]) -> None:
    zarr.open_group(for_zarr(path), mode="r+", use_consolidated=False).attrs["datasets"] = names
