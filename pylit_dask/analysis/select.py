"""Pick spectra by their labels, never silently another than was asked for; and name them."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.signal import LONE
from ..dataset.spectra import cube_dims, label
from ..errors import InputError, InputWarning, unknown
from ..physics.system import WAVENUMBERS
from ..physics.zone import ROUNDED, place_of_point
from ..schema import Q_COMPONENTS

_SAME = 0.01  # relative difference within which a label is the one that was asked for
_OF_Q = (*Q_COMPONENTS, "q_length", "file", "default_file", "distance", "point", "q_over_q_F")
_NOT_STATES = (*_OF_Q, "q_F", "omega_p")
METHOD_DIMS = ("kernel_set", "regularizer", "selector")
_WITHIN_A_SPECTRUM = (*METHOD_DIMS, "window_lo", "window_hi", "lam", "order", "omega", "tau", "omega_n")


def q_dim(result: xr.Dataset) -> str:
    """The dimension of the wavenumber, or else the last dimension of the cube."""
    dims = cube_dims(result)
    along = [
        result[name].dims[-1] for name in ("qx", *WAVENUMBERS) if name in result.coords and result[name].ndim
    ]
    return str(next((dim for dim in along if dim in dims), dims[-1]))


def with_q(result: xr.Dataset) -> xr.Dataset:
    """Undo the selection of a single spectrum."""
    if cube_dims(result):
        return result
    along = [name for name in _OF_Q if name in result.coords]
    return result.reset_coords(along).expand_dims(LONE if "lone" in result.attrs else "q").set_coords(along)


def _vectors(result: xr.Dataset) -> list[xr.DataArray]:
    return [result[name] for name in Q_COMPONENTS if name in result.coords]


def _position(result: xr.Dataset, name: str, wanted: Any) -> int:
    values, vectors = result[name].values, _vectors(result)
    wanted = wanted.values[()] if isinstance(wanted, xr.DataArray) else wanted
    if vectors and result[name].dims == vectors[0].dims and name not in Q_COMPONENTS and np.ndim(wanted):
        if len(wanted) != len(vectors):
            raise InputError(f"a wave vector has {len(vectors)} components here, not {wanted!r}")
        distance = np.abs(np.column_stack(vectors) - np.asarray(wanted, float)).max(axis=1)
        if distance.min() > ROUNDED:
            raise InputError(
                f"there is no q = {tuple(wanted)}; the nearest is {vector_texts(result)[distance.argmin()]}"
            )
        return int(distance.argmin())
    if values.dtype.kind not in "fiu" or isinstance(wanted, str) or np.ndim(wanted):
        for labels in (result[name], result.coords.get("point", result[name])):
            found = [k for k, one in enumerate(labels.values.tolist()) if np.array_equal(one, wanted)]
            if found and labels.dims == result[name].dims:
                return found[0]
        if isinstance(wanted, str) and vectors and result[name].dims == vectors[0].dims:
            return place_of_point(result, wanted)
        raise InputError(f"there is no {name} = {wanted!r}; choose from {some_labels(values)}")
    k, ordered = int(np.nanargmin(np.abs(values - wanted))), np.unique(values)
    miss = abs(values[k] - wanted)
    if result[name].attrs.get("long_name") == "index" and miss:
        hint = "; give a wave vector, as in q=(3.14, 0)" if vectors else ""
        raise InputError(
            f"{name} counts the spectra from 0 to {values.size - 1} here, so there is no {name} = "
            f"{wanted:g}{hint}"
        )
    if miss > _SAME * abs(wanted):
        if not miss <= np.diff(ordered).max(initial=0):
            raise InputError(
                f"there is no {name} = {wanted:g}: it runs from {ordered[0]:g} to {ordered[-1]:g}"
            )
        warnings.warn(
            f"there is no {name} = {wanted:g}; this is the nearest, {values[k]:g}", InputWarning, stacklevel=6
        )
    return k


def positions(result: xr.Dataset, name: str, wanted: Any) -> list[int]:
    """The positions of one label or a list of them. A tuple is one label: a wave vector, or a stacked one."""
    if isinstance(wanted, tuple):
        is_one = bool(_vectors(result)) or isinstance(result[name].values[0], tuple)
    else:
        is_one = not isinstance(wanted, list) and np.ndim(wanted) == 0
    return [_position(result, name, one) for one in ([wanted] if is_one else wanted)]


def selected(result: xr.Dataset, q: Any, where: Mapping[str, Any]) -> xr.Dataset:
    """Dimensions stay, so that what was chosen can still be named. Components of q may be given apart."""
    result, where = with_q(result), dict(where)
    if q is not None:
        where["q" if "q" in result.coords else q_dim(result)] = q
    for name, wanted in where.items():
        if name not in result.coords and name not in result.dims:
            raise unknown("coordinate", name, map(str, result.coords))
        if result[name].ndim > 1:
            raise InputError(
                f"{name} varies along {' and '.join(map(str, result[name].dims))}; select by those"
            )
        if not result[name].ndim:
            held = xr.Dataset({name: ("one", result[name].values[None])})
            positions(held, name, wanted)  # raises if another value is wanted
            continue
        chosen = positions(result, name, wanted)
        if name not in result.dims and len(chosen) == 1:  # such as qx, which many spectra may share
            chosen = np.flatnonzero(result[name].values == result[name].values[chosen[0]]).tolist()
        result = result.isel({result[name].dims[0]: chosen})
    return result


def middle(result: xr.Dataset, but: tuple[str | None, ...] = ()) -> xr.Dataset:
    """Select the middle spectrum along each dimension of the cube, except those in `but`."""
    dims = [dim for dim in cube_dims(result) if dim not in but]
    counted = {
        dim: np.arange(result.sizes[dim])
        for dim in dims
        if dim not in result.coords and not _is_named(result, dim) and "lone" not in result.attrs
    }
    # A name needs only the labels of the dimensions, not all that follows from them.
    plain = {dim for dim in dims if dim in result.indexes and result.indexes[dim].nlevels == 1}
    implied = [
        name
        for name, coord in result.coords.items()
        if set() < set(coord.dims) <= plain and name not in (*plain, *_NOT_STATES, "beta")
    ]
    one = (
        result.drop_vars(implied)
        .assign_coords(counted)
        .isel({dim: (result.sizes[dim] - 1) // 2 for dim in dims})
    )
    in_order = {dim: one[dim].variable for dim in dims if dim in plain}
    return one.drop_vars(list(in_order)).assign_coords(in_order)


def only(result: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Keep those of the named variables that the result has."""
    return result[[name for name in names if name in result]]


def thinning(size: int, most: int) -> slice:
    """An even choice of at most `most` among `size` entries."""
    return slice(None, None, math.ceil(size / most))


def _is_named(result: xr.Dataset, dim: str) -> bool:
    return any(
        coord.dims == (dim,) and name not in ("file", "default_file") for name, coord in result.coords.items()
    )


def some_labels(values: np.ndarray, most: int = 6) -> str:
    shown = ", ".join(map(label, np.ravel(values)[:most].tolist()))
    return shown + (f", ... ({values.size} in all)" if values.size > most else "")


def vector_texts(data: xr.Dataset) -> list[str]:
    """The components of each q as text; nothing if q has none."""
    components = (np.ravel(component) for component in _vectors(data))
    return [f"({', '.join(f'{x:.3g}' for x in vector)})" for vector in zip(*components, strict=True)]


def names_of(one: xr.Dataset) -> dict[str, str]:
    """The labels of whatever has been selected down to one value, with q last."""
    of_the_run = [name for name in one.coords if np.array_equal(one[name], one.attrs.get(name, ()))]
    one = one.drop_vars([name for name in of_the_run if name in ("beta", "rs", "theta")])
    names = {
        str(name): label(coord.values.item())
        for name, coord in one.coords.items()
        if not coord.ndim
        and name not in (*_NOT_STATES, *_WITHIN_A_SPECTRUM, "norm", "q", "beta")
        and not isinstance(coord.values.item(), tuple)
    }
    if "beta" in one.coords and not one["beta"].ndim and not names:
        names["beta"] = label(one["beta"].item())
    if _vectors(one) and not one["qx"].ndim:
        names["q"] = vector_texts(one)[0]
    elif "q_over_q_F" in one.coords and not one["q_over_q_F"].ndim:
        names["q"] = f"{one['q_over_q_F'].item():.3g} qF"
    elif "q" in one.coords and not one["q"].ndim and not isinstance(one["q"].values.item(), tuple):
        names["q"] = label(one["q"].item())
    return names


def in_words(names: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {text}" for name, text in names.items())
