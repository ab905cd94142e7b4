"""The places of a store and of a further input, as one cube with one set of labels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.spectra import axis_of, label
from ..errors import InputError
from ..graph.identity import ABSENT, DIGEST, PADDED

# These coordinates may change while a spectrum stays the same one, measured better.
_OF_THE_MEASUREMENT = ("file", "default_file", "norm", "s_oo")
_SAME_LABEL = 1e-6  # relative. A beta that is found from the data is no more exact


@dataclass(frozen=True)
class Side:
    """A store, or an input."""

    labels: xr.Dataset
    digests: xr.Variable  # over its cube


def _index(side: Side, dim: str) -> pd.Index:
    """A dimension that a side lacks is one place, which a coordinate of that name must label."""
    if dim in side.digests.dims:
        index = side.labels.get_index(dim) if dim in side.labels.dims else None
        index = pd.RangeIndex(side.digests.sizes[dim]) if index is None else index
    elif dim in side.labels.coords and not side.labels[dim].ndim:
        index = pd.Index([side.labels[dim].values[()]])
    else:
        raise InputError(f"only one of the store and the input has the dimension {dim}")
    if not index.is_unique:
        raise InputError(f"{dim} = {label(index[index.duplicated()][0])} labels more than one place")
    return index


def _merged(old: pd.Index, new: pd.Index) -> pd.Index:
    """Labels in ascending order stay so. Otherwise the new ones come last, unless the input has them all."""
    if new.isin(old).all():
        return old
    if old.isin(new).all():
        return new
    if pd.api.types.is_numeric_dtype(old) != pd.api.types.is_numeric_dtype(new):
        raise InputError(f"the labels {label(old[0])} and {label(new[0])} of one dimension differ in kind")
    return old.union(new, sort=None if old.is_monotonic_increasing else False)


def _alike(first: np.ndarray, second: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
    if first.dtype.kind in "fiu" and second.dtype.kind in "fiu":
        return np.isclose(first, second, tolerance, 0, equal_nan=True)
    return np.asarray((first == second) | (pd.isna(first) & pd.isna(second)))


def padded(values: np.ndarray, shape: tuple[int, ...], fill: Any) -> np.ndarray:
    if values.shape == shape:
        return values
    whole = np.full(shape, fill, np.result_type(values, fill))
    whole[tuple(map(slice, values.shape))] = values
    return whole


class Union:
    """`places` has, for the store and for the input, the number of each place within that side, or -1."""

    def __init__(self, old: Side, new: Side) -> None:
        self.sides = old, new
        wider, other = (new, old) if new.digests.ndim > old.digests.ndim else (old, new)
        self.dims = tuple(map(str, dict.fromkeys((*wider.digests.dims, *other.digests.dims))))
        self.indexes = {dim: _merged(_index(old, dim), _index(new, dim)) for dim in self.dims}
        self.sizes = {dim: index.size for dim, index in self.indexes.items()}
        self.shape = tuple(self.sizes.values())

    def _places(self, side: Side) -> np.ndarray:
        numbers = side.digests.copy(data=np.arange(side.digests.size).reshape(side.digests.shape))
        places = np.full(self.shape, -1)
        at = [index.get_indexer(_index(side, dim)) for dim, index in self.indexes.items()]
        places[np.ix_(*at)] = numbers.set_dims(self.dims).values
        return places

    @cached_property
    def places(self) -> list[np.ndarray]:
        return [self._places(side) for side in self.sides]

    @cached_property
    def digests(self) -> list[np.ndarray]:
        return [
            np.where(places >= 0, side.digests.values.ravel()[places], ABSENT).astype(DIGEST)
            for side, places in zip(self.sides, self.places, strict=True)
        ]

    def name(self, where: np.ndarray) -> str:
        """The labels of the first of these places."""
        first = zip(self.indexes.items(), np.argwhere(where)[0], strict=True)
        return ", ".join(f"{dim} = {label(index[n])}" for (dim, index), n in first)

    def _spread(self, n: int, variable: xr.Variable) -> np.ndarray:
        """A coordinate of one side at each place of the union. Where that side has none, it is arbitrary."""
        cube = self.sides[n].digests
        own = {dim: size for dim, size in variable.sizes.items() if dim not in cube.dims}
        values = variable.to_base_variable().set_dims({**cube.sizes, **own}).values
        return values.reshape(cube.size, *own.values())[self.places[n]]

    def check_same_spectra(self) -> None:
        """Refuse to replace a spectrum by what is plainly another one."""
        (old, new), (before, now) = (side.labels for side in self.sides), self.digests
        replaced = (before != now) & (before != ABSENT) & (now != ABSENT)
        is_counted = any(
            dim not in old.coords or old[dim].attrs.get("long_name") == "index" for dim in self.dims
        )
        for name in sorted(map(str, set(old.coords) & set(new.coords) - set(self.dims))):
            pair = [labels.variables[name] for labels in (old, new)]
            tells_apart = name not in _OF_THE_MEASUREMENT or (name == "file" and is_counted)
            if tells_apart and all(set(one.dims) <= set(self.dims) for one in pair):
                first, second = (self._spread(n, one) for n, one in enumerate(pair))
                if (other := replaced & ~_alike(first, second, _SAME_LABEL)).any():
                    raise InputError(
                        f"at {self.name(other)} it has {name} = {label(first[other][0])}, and the input has "
                        f"{label(second[other][0])}; give a new spectrum a label of its own along a dimension"
                    )

    def _coordinate(self, pair: list[xr.Variable | None]) -> xr.Variable:
        """One label over the dimensions on which it depends. The input's holds wherever it has data."""
        found = {n: one for n, one in enumerate(pair) if one is not None}
        own = {dim: 0 for one in found.values() for dim in one.dims if dim not in self.dims}
        own = {dim: max(one.sizes.get(dim, 1) for one in found.values()) for dim in own}
        is_number = all(one.dtype.kind in "fiu" for one in found.values())
        values = np.full(
            (*self.shape, *own.values()), np.nan if is_number else "", float if is_number else "O"
        )
        known = np.zeros(self.shape, bool)
        for n, one in found.items():
            here = (self.places[n] >= 0) & (~known | (self.digests[n] != ABSENT))
            values[here] = padded(self._spread(n, one), values.shape, np.nan)[here]
            known |= here
        dims, labelled = list(self.dims), {dim for one in found.values() for dim in one.dims}
        for axis in reversed(range(len(dims))):
            first = known.argmax(axis, keepdims=True)
            first = first.reshape(first.shape + (1,) * len(own))
            fewer = np.take_along_axis(values, first, axis)
            if dims[axis] not in labelled and _alike(values, fewer)[known].all():
                values, known = fewer.squeeze(axis), np.asarray(known.any(axis))
                del dims[axis]
        if known.all() and len(found) == 2 and all(one.dtype.kind in "iubMm" for one in found.values()):
            values = values.astype(np.result_type(*(one.dtype for one in found.values())))
        return xr.Variable([*dims, *own], values, next(iter(found.values())).attrs)

    def _with_times(self) -> list[xr.Dataset]:
        """Both sides' labels, with one list of times if each has its first entries, or else their own."""
        both = [side.labels for side in self.sides]
        axis = axis_of(both[0])
        own, (short, long) = f"{axis}_value", sorted((one[axis].values for one in both), key=len)
        if not any(own in one.coords for one in both) and np.allclose(short, long[: short.size], 1e-9, 0):
            return both
        return [
            one.assign_coords(
                {
                    own: one.variables.get(own, one.variables[axis]).to_base_variable(),
                    axis: (axis, np.arange(float(one.sizes[axis])), one[axis].attrs),
                }
            )
            for one in both
        ]

    def labels(self) -> xr.Dataset:
        """The coordinates of the union, without attributes."""
        both, labels = self._with_times(), xr.Dataset()
        for dim, index in self.indexes.items():
            if isinstance(index, pd.MultiIndex):
                labels = labels.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
            elif named := [one[dim].attrs for one in both if dim in one.coords]:
                labels.coords[dim] = (dim, index.to_numpy(), named[-1])
        for name in dict.fromkeys(name for one in both for name in one.variables if name not in labels):
            pair = [one.variables.get(name) for one in both]
            found = [one for one in pair if one is not None]
            is_apart = all(one.dims and set(self.dims).isdisjoint(one.dims) for one in found)
            is_shared = name in PADDED or (is_apart and found[0].equals(found[-1]))
            joined = max(found, key=lambda one: one.size) if is_shared else self._coordinate(pair)
            labels = labels.assign_coords({name: joined})
        return labels.reset_coords(list({name for one in both for name in one.data_vars}))
