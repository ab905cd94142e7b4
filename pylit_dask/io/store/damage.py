"""Find the chunks of a store that were deleted or cut short. Zarr would read a missing one as NaN."""

import json
import math
import struct
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...core.flags import Status
from ...errors import RunError
from ...schema import MATRIX, RESULT
from .places import Place, for_each, read_range, size_of
from .shards import WRITTEN_WHOLE, open_array, stored_attrs

_VARIABLES = {*RESULT, *MATRIX}
_ABSENT = 2**64 - 1  # in the index of a shard


class Damage(NamedTuple):
    files: list[Place]  # that are missing or cut short
    shards: set[tuple[int, ...]]  # along the cube, that hold one of them
    labels: list[str]  # arrays that are no variable of the result


class _Array(NamedTuple):
    folder: Place
    metadata: dict[str, Any]

    @property
    def shard(self) -> list[int]:
        return self.metadata["chunk_grid"]["configuration"]["chunk_shape"]

    def file(self, index: dict[str, int]) -> Place:
        places = [str(index.get(dim, 0)) for dim in self.metadata.get("dimension_names") or ()]
        separator = self.metadata["chunk_key_encoding"]["configuration"]["separator"]
        return self.folder / separator.join(["c", *places])

    def is_whole(self, file: Place) -> bool:
        """A shard ends with an index of its chunks, and a Blosc chunk starts with its own length."""
        codec = self.metadata["codecs"][-1]
        try:
            size = size_of(file)
            if codec["name"] != "sharding_indexed":
                if codec["name"] != "blosc":
                    return True
                return size >= 16 and struct.unpack("<12xI", read_range(file, 0, 16))[0] == size
            length = 16 * math.prod(self.shard) // math.prod(codec["configuration"]["chunk_shape"])
            if size < length + 4:
                return False
            index = np.frombuffer(read_range(file, size - length - 4, size - 4), "<u8").reshape(-1, 2)
        except (OSError, ValueError, struct.error):
            return False
        return int(index[index[:, 0] != _ABSENT].sum(axis=1).max(initial=0)) == size - length - 4


def _arrays(path: Place) -> dict[str, _Array]:
    files = path.glob("*/zarr.json")
    return {file.parent.name: _Array(file.parent, json.loads(file.read_bytes())) for file in files}


def is_sound_label(path: Place, name: str) -> bool:
    try:
        array = open_array(path, name)
        array[...]
    except RunError:  # the server failed, which says nothing of the store
        raise
    except Exception:  # each codec has errors of its own
        return False
    return array.nchunks_initialized > 0


def find_damage(path: Place, thorough: bool = True) -> Damage:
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
    variables = [array for name, array in arrays.items() if name in _VARIABLES]
    listed = {} if thorough else {array.folder: set(array.folder.iterdir()) for array in variables}

    def is_there(array: _Array, place: dict[str, int]) -> bool:
        file = array.file(place)
        return array.is_whole(file) if thorough else file in listed[array.folder] or file.exists()

    for index in product(*map(range, counts)):
        place = dict(zip(dims, index, strict=True))
        if not (attrs.get("complete") or status.file(place).exists()):
            continue
        there = for_each(partial(is_there, place=place), variables)
        found = [array.file(place) for array, is_sound in zip(variables, there, strict=True) if not is_sound]
        if found and not every_chunk and status.file(place) not in found:
            failed = np.all(np.asarray(open_array(path, "status").blocks[index]) & Status.FAILED)
            found = [file for file in found if file.exists() or not failed]
        if found:
            damage.files.extend(found)
            damage.shards.add(index)
    for name in arrays.keys() - _VARIABLES if every_chunk else ():
        file = arrays[name].file({})
        if not file.exists() or (thorough and not is_sound_label(path, name)):
            damage.files.append(file)
            damage.labels.append(name)
    return damage


def remove(path: Place, damage: Damage) -> None:
    """Delete all files of the damaged shards, `status` first, so that they read as unfinished."""
    arrays = _arrays(path)
    names = sorted(arrays.keys() & _VARIABLES, key=lambda name: name != "status")
    for name, index in product(names, damage.shards):
        place = dict(zip(arrays["status"].metadata["dimension_names"], index, strict=True))
        arrays[name].file(place).unlink(missing_ok=True)
