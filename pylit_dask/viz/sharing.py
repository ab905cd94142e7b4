"""What a joint fit did: where it found steps, and the estimates that it started from."""

import json

import numpy as np
import xarray as xr

from ..analysis.select import only
from ..dataset.spectra import cube_dims
from ..errors import InputError


def joint_dim(result: xr.Dataset) -> str:
    return str(json.loads(result.attrs["settings"])["joint"])


def steps_of(result: xr.Dataset) -> list[tuple[int, int]]:
    """The spectra on the two sides of each step, counted through the cube."""
    dims = cube_dims(result)
    if joint_dim(result) not in dims:
        return []
    step, position = (result[name].transpose(*dims).values for name in ("joint_step", "joint_position"))
    places = np.moveaxis(np.arange(step.size).reshape(step.shape), dims.index(joint_dim(result)), -1)
    steps = []
    for line in places[np.any(step.flat[places] == 1, axis=-1)]:
        used = line[~np.isnan(step.flat[line])]
        used = used[np.argsort(position.flat[used])]
        steps += [(int(used[n]), int(used[n + 1])) for n in np.flatnonzero(step.flat[used[1:]] == 1)]
    return steps


def as_separate(result: xr.Dataset) -> xr.Dataset:
    """A result to draw, with `S_separate` as S. All that belongs to the joint fit is left out."""
    if "S_separate" not in result:
        raise InputError("separate: this result has no joint fit, so S itself is the separate estimate")
    return only(result, ("D", "S_true", "status")).assign(S=result["S_separate"])
