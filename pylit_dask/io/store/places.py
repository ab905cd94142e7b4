"""Where a store lies: in a folder, or on an S3 server. This module does what the two do differently."""

import errno
import json
import os
import shutil
from collections.abc import AsyncGenerator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from zarr.storage import ObjectStore, StorePath

from ..files.paths import PathLike, local_output
from ..files.s3 import SCHEME, S3Path, reached

Place = Path | S3Path
T = TypeVar("T")
_AT_ONCE = 16  # requests to a server: each spends its time waiting
# What an object store holds in place of its root's metadata, while another store is copied over it.
_BEING_REPLACED = json.dumps({"pylit_dask": "being replaced; run the same command again"}).encode()


def store_output(output: PathLike, folder: Path = Path()) -> Place:
    """Return the place for a run's store. A relative path starts from `folder`."""
    if isinstance(output, str) and output.startswith(SCHEME):
        return reached(output)
    return folder / local_output(output)


def beside(path: Place, ending: str) -> Place:
    return path.with_name(f".{path.name}.{ending}")


class _Objects(ObjectStore):
    """Zarr's view of a place's bucket. It is pickled and printed as a URL, so no credential travels."""

    def __init__(self, place: S3Path, read_only: bool = False) -> None:
        with place.client() as client:
            super().__init__(client, read_only=read_only)
        self.place = place

    def __reduce__(self) -> tuple[Any, ...]:
        return _Objects, (self.place, self.read_only)

    def __str__(self) -> str:
        return f"{SCHEME}{self.place.bucket}"

    def with_read_only(self, read_only: bool = False) -> "_Objects":
        return _Objects(self.place, read_only)

    async def get(self, *arguments: Any, **keywords: Any) -> Any:
        with self.place.client():
            return await super().get(*arguments, **keywords)

    async def list_dir(self, prefix: str) -> AsyncGenerator[str, None]:
        """Go by the objects alone: some servers go on listing a folder after it was emptied."""
        for name in {key.partition("/")[0] for key in S3Path(self.place.bucket, prefix).files()}:
            yield name

    async def set(self, *arguments: Any, **keywords: Any) -> None:
        with self.place.client():
            await super().set(*arguments, **keywords)


def for_zarr(path: Place) -> Any:
    """Return what Zarr and xarray take as a store."""
    return StorePath(_Objects(path), path.key) if isinstance(path, S3Path) else path


def for_each(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Map a function that waits for a disk or a server."""
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        return list(threads.map(function, items))


def size_of(file: Place) -> int:
    if isinstance(file, Path):
        return file.stat().st_size
    if (head := file.head()) is None:
        raise FileNotFoundError(str(file))
    return int(head["size"])


def read_range(file: Place, start: int, stop: int) -> bytes:
    if isinstance(file, S3Path):
        return file.read_bytes(start, stop)
    with file.open("rb") as stream:
        stream.seek(start)
        return stream.read(stop - start)


def flush(*paths: Place) -> None:
    """Make sure that these files and folders have reached the disk. An object has, once it is written."""
    for path in paths:
        if isinstance(path, S3Path):
            continue
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot flush a folder
                raise
        finally:
            os.close(descriptor)


def remove_tree(path: Place) -> None:
    if isinstance(path, Path):
        shutil.rmtree(path, ignore_errors=True)
    else:
        for_each(S3Path.unlink, [path / name for name in path.files()])


def is_being_replaced(path: Place) -> bool:
    with suppress(FileNotFoundError):
        return isinstance(path, S3Path) and (path / "zarr.json").read_bytes() == _BEING_REPLACED
    return False


def replace_store(path: Place) -> None:
    """Put the store that was built at `beside(path, "new")` in the place of whatever is at `path`.

    Objects cannot be renamed, so they are copied, and the root's metadata go last. If that is interrupted,
    `is_being_replaced` says so, and this function can be called again.
    """
    new, old = beside(path, "new"), beside(path, "old")
    if isinstance(path, S3Path):
        assert isinstance(new, S3Path)
        (path / "zarr.json").write_bytes(_BEING_REPLACED)
        for_each(S3Path.unlink, [path / name for name in path.files() if name != "zarr.json"])
        for_each(lambda name: (new / name).copy(path / name), set(new.files()) - {"zarr.json"})
        (new / "zarr.json").copy(path / "zarr.json")
        remove_tree(new)
        return
    remove_tree(old)
    with suppress(FileNotFoundError):
        path.rename(str(old))
    os.rename(str(new), path)
    flush(path.parent)
    remove_tree(old)
