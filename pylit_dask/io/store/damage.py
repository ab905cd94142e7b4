"""Find the chunks of a store that were deleted or cut short. Zarr would read a missing one as NaN."""

import json
import math
import os
import struct
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.flags import Status
from ...schema import RESULT
from .shards import WRITTEN_WHOLE, open_array, stored_attrs

_ABSENT = 2**64 - 1  # in the index of a shard


class Damage(NamedTuple):
    files: list[Path]  # that are missing or cut short
    shards: set[tuple[int, ...]]  # along the cube, that hold one of them
    labels: list[str]  # arrays that are no variable of the result


class _Array(NamedTuple):
    folder: Path
    metadata: dict[str, Any]

    @property
    def shard(self) -> list[int]:
        return self.metadata["chunk_grid"]["configuration"]["chunk_shape"]

    def file(self, index: dict[str, int]) -> Path:
        places = [str(index.get(dim, 0)) for dim in self.metadata.get("dimension_names") or ()]
        separator = self.metadata["chunk_key_encoding"]["configuration"]["separator"]
        return self.folder / separator.join(["c", *places])

    def is_whole(self, file: Path) -> bool:
        """A shard ends with an index of its chunks, and a Blosc chunk starts with its own length."""
        codec = self.metadata["codecs"][-1]
        try:
            with file.open("rb") as stream:
                size = os.fstat(stream.fileno()).st_size
                if codec["name"] != "sharding_indexed":
                    return codec["name"] != "blosc" or struct.unpack("<12xI", stream.read(16))[0] == size
                length = 16 * math.prod(self.shard) // math.prod(codec["configuration"]["chunk_shape"])
                stream.seek(size - length - 4)
                index = np.frombuffer(stream.read(length), "<u8").reshape(-1, 2)
        except (OSError, ValueError, struct.error):
            return False
        return int(index[index[:, 0] != _ABSENT].sum(axis=1).max(initial=0)) == size - length - 4


def _arrays(path: Path) -> dict[str, _Array]:
    files = path.glob("*/zarr.json")
    return {file.parent.name: _Array(file.parent, json.loads(file.read_bytes())) for file in files}


def is_sound_label(path: Path, name: str) -> bool:
    try:
        array = open_array(path, name)
        array[...]
    except Exception:  # each codec has errors of its own
        return False
    return array.nchunks_initialized > 0


def find_damage(path: Path, thorough: bool = True) -> Damage:
    """List the damage. Unless `thorough`, look only for missing files: reading a cut one fails by itself."""
    damage = Damage([], set(), [])
    attrs = stored_attrs(path) or {}
    arrays = _arrays(path)
    if not (status := arrays.get("status")):
        return damage
    every_chunk = (path / WRITTEN_WHOLE).exists()
    # Format 1 left out chunks of NaN, which only failed spectra gave.
    if not (every_chunk or (attrs.get("format_version") == 1 and status.metadata["fill_value"] == -1)):
        return damage
    dims = status.metadata["dimension_names"]
    counts = [math.ceil(n / step) for n, step in zip(status.metadata["shape"], status.shard, strict=True)]
    variables = [array for name, array in arrays.items() if name in RESULT]
    listed = {} if thorough else {array.folder: set(os.listdir(array.folder)) for array in variables}

    def is_there(array: _Array, file: Path) -> bool:
        return array.is_whole(file) if thorough else file.name in listed[array.folder] or file.exists()

    for index in product(*map(range, counts)):
        place = dict(zip(dims, index, strict=True))
        if not (attrs.get("complete") or status.file(place).exists()):
            continue
        files = [(array, array.file(place)) for array in variables]
        found = [file for array, file in files if not is_there(array, file)]
        if found and not every_chunk and status.file(place) not in found:
            failed = np.all(np.asarray(open_array(path, "status").blocks[index]) & Status.FAILED)
            found = [file for file in found if file.exists() or not failed]
        if found:
            damage.files.extend(found)
            damage.shards.add(index)
    for name in arrays.keys() - RESULT.keys() if every_chunk else ():
        file = arrays[name].file({})
        if not file.exists() or (thorough and not is_sound_label(path, name)):
            damage.files.append(file)
            damage.labels.append(name)
    return damage


def remove(path: Path, damage: Damage) -> None:
    """Delete all files of the damaged shards, `status` first, so that they read as unfinished."""
    arrays = _arrays(path)
    names = sorted(arrays.keys() & RESULT.keys(), key=lambda name: name != "status")
    for name, index in product(names, damage.shards):
        place = dict(zip(arrays["status"].metadata["dimension_names"], index, strict=True))
        arrays[name].file(place).unlink(missing_ok=True)
