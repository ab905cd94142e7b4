"""Bring a labelled input into the one form that the graph reads, without reading its values."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from ..errors import InputError
from ..schema import INPUT, MATRIX, ORBITALS, RESULT, dims_along
from ..settings import finite_numbers, positive_number
from .roles import ERROR_ROLES, role_of, standard_error
from .spectra import FEWEST_TIMES, axis_of, cube_dims, data_of, is_matrix, label, source_of

_IN_RESULT = {*RESULT, "S_true", *(dim for variable in RESULT.values() for dim in variable.dims)}
_TAKEN = _IN_RESULT - {"q", "tau", "bin"}  # names that an input's own labels may not have


def noting(itcf: xr.Dataset, note: str) -> xr.Dataset:
    """Add a note to attrs["assumed"], which tells the user what had to be assumed."""
    notes = dict.fromkeys([*str(itcf.attrs.get("assumed", "")).split("; "), note])
    return itcf.assign_attrs(assumed="; ".join(filter(None, notes)))


def _with_errors(itcf: xr.Dataset) -> xr.Dataset:
    """Errors under another name are used, and those that cannot be are named."""
    for name in [str(name) for name in itcf.data_vars if role_of(str(name)) in (*ERROR_ROLES, "F_cov")]:
        if axis_of(itcf) not in itcf[name].dims or (name in INPUT and "F_bins" not in itcf):
            continue
        if not {"F_bins", "F_err", "F_cov"} & set(itcf.data_vars):
            role, values = str(role_of(name)), itcf.variables[name]
            if role != "F_cov":
                role, values = "F_err", standard_error(role, values, data_of(itcf))
            itcf = noting(itcf.assign({role: values}), f"{name} holds the errors")
        else:
            itcf = noting(itcf, f"{name} is not needed beside the other errors")
    return itcf


def _with_bins(itcf: xr.Dataset) -> xr.Dataset:
    """Only a dimension that is known to be bins is averaged."""
    if "F_bins" not in itcf:
        return itcf.rename_vars(F="F_bins") if "bin" in itcf["F"].dims else itcf
    if "bin" in itcf["F_bins"].dims:
        return itcf
    named = [dim for dim in itcf["F_bins"].dims if role_of(str(dim)) == "bin"]
    if len(named) != 1:
        raise InputError(f"{source_of(itcf)}: F_bins needs a dimension bin; it has {itcf['F_bins'].dims}")
    return itcf.rename({named[0]: "bin"})


def _with_axis(itcf: xr.Dataset) -> xr.Dataset:
    """Times that lie along another dimension, or differ between spectra, get their usual names."""
    axis = axis_of(itcf)
    if axis not in itcf.coords:
        raise InputError(f"{source_of(itcf)}: needs a coordinate tau that holds the times, or omega_n")
    points = itcf.variables[axis]
    if points.dims == (axis,) or not points.ndim:
        return itcf
    along = axis if axis in points.dims else [dim for dim in data_of(itcf).dims if dim in points.dims][-1]
    itcf = itcf.drop_vars([axis, along], errors="ignore").assign_coords({f"{axis}_value": points})
    itcf = itcf if along == axis else itcf.rename_dims({along: axis})
    if points.ndim == 1:
        return itcf.assign_coords({axis: itcf.variables[f"{axis}_value"]}).drop_vars(f"{axis}_value")
    return itcf.assign_coords({axis: (axis, np.arange(float(itcf.sizes[axis])), points.attrs)})


def _with_beta(itcf: xr.Dataset) -> xr.Dataset:
    """Make a single beta an attribute, and several a coordinate."""
    if "beta" not in itcf.variables:
        return itcf
    beta, source = itcf["beta"], source_of(itcf)
    if beta.dtype.kind not in "fiu" or not set(beta.dims) <= set(cube_dims(itcf)):
        raise InputError(f"{source}: beta must hold a number for each spectrum, or one for all")
    stated, values = itcf.attrs.get("beta"), beta.values
    if np.isinf(values).any():
        raise InputError(f"{source}: beta must be finite; at zero temperature, say kind ground_state")
    if stated is not None and not np.allclose(values, positive_number(f"{source}: beta", stated), 1e-6, 0):
        itcf = noting(itcf, "the coordinate beta holds, and not the attribute")
    if beta.ndim:
        return without_attr(itcf, "beta").set_coords("beta")
    return itcf.drop_vars("beta").assign_attrs(beta=values.item())


def without_attr(data: xr.Dataset, name: str) -> xr.Dataset:
    data = data.copy()
    data.attrs = {key: value for key, value in data.attrs.items() if key != name}
    return data


def with_loaded_coords(data: xr.Dataset) -> xr.Dataset:
    return data.assign_coords({name: c.compute() for name, c in data.coords.variables.items() if c.chunks})


def _variable(itcf: xr.Dataset, name: str, dims: tuple[str, ...]) -> xr.Variable:
    variable, axis, source = itcf.variables[name], axis_of(itcf), source_of(itcf)
    own = [dim for dim in dims_along(INPUT[name], axis) if dim != "q"]
    if is_matrix(itcf) and name != "sign":
        dims = (*dims, *ORBITALS)
    if not set(own) <= set(variable.dims) <= {*own, *dims}:
        raise InputError(f"{source}: {name} must have dimensions {(*dims, *own)}, not {variable.dims}")
    may_be_complex = (axis == "omega_n" or is_matrix(itcf)) and name not in ("sign", "F_cov")
    if variable.dtype.kind not in ("fiuc" if may_be_complex else "fiu"):
        raise InputError(f"{source}: {name} must hold real numbers, not {variable.dtype}")
    if name != "sign":
        variable = variable.set_dims({dim: itcf.sizes[dim] for dim in (*dims, *own)})
    return variable.transpose(*dims, *own, missing_dims="ignore")


def _with_orbitals(itcf: xr.Dataset) -> xr.Dataset:
    """Give the rows and the columns of a matrix the same labels, in the same order."""
    source, (rows, columns) = source_of(itcf), (itcf.sizes[dim] for dim in ORBITALS)
    if not set(ORBITALS) <= set(data_of(itcf).dims):
        raise InputError(f"{source}: the errors have the dimensions orbital and orbital2, but F lacks one")
    if rows != columns or not rows:
        raise InputError(f"{source}: has {rows} orbital and {columns} orbital2; a matrix must be square")
    given = [itcf[dim].values for dim in ORBITALS if dim in itcf.coords] or [np.arange(rows)]
    first, second = given[0].tolist(), given[-1].tolist()
    if len(set(first)) < rows or set(first) != set(second):
        raise InputError(
            f"{source}: orbital and orbital2 need the same labels, each once; they have "
            f"{label(tuple(first))} and {label(tuple(second))}"
        )
    if first != second:
        itcf = itcf.isel(orbital2=[second.index(one) for one in first])
    stacked = [dim for dim in ORBITALS if dim in itcf.indexes and itcf.indexes[dim].nlevels > 1]
    labels = np.array(list(map(label, first)), object) if stacked else given[0]
    return itcf.reset_index(stacked, drop=True).assign_coords({dim: (dim, labels) for dim in ORBITALS})


def standard_form(itcf: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Put the cube's dimensions first, and the times in order. A lone spectrum gets a dimension q."""
    if isinstance(itcf, xr.DataArray):
        itcf = itcf.to_dataset(name="F", promote_attrs=True)
    if not isinstance(itcf, xr.Dataset):
        raise InputError(f"expected an xarray Dataset, as from open_itcf, not {type(itcf).__name__}")
    if "F_bins" not in itcf and "F" not in itcf:
        raise InputError(f"{source_of(itcf)}: needs a variable F or F_bins; it has {list(itcf.data_vars)}")
    itcf = _with_errors(_with_bins(_with_axis(itcf)))
    names = ["F_bins", "sign"] if "F_bins" in itcf else ["F", "F_cov" if "F_cov" in itcf else "F_err"]
    names, axis = [name for name in names if name in itcf], axis_of(itcf)
    itcf = itcf.set_coords([name for name in ("beta", "rs", "theta") if name in itcf.data_vars])
    itcf = _with_beta(itcf.drop_vars([name for name in itcf.data_vars if name not in names]))
    itcf = itcf.drop_dims([dim for dim in itcf.dims if all(dim not in itcf[name].dims for name in names)])
    itcf = _with_orbitals(itcf) if is_matrix(itcf) else itcf
    taken = _TAKEN | set(MATRIX) if is_matrix(itcf) else _TAKEN
    for name in sorted(taken & {*map(str, itcf.dims), *map(str, itcf.coords)}):
        itcf = itcf.rename({name: f"input_{name}"})
        itcf = noting(itcf, f"{name} is called input_{name}, as a result has its own")
    if not cube_dims(itcf):
        widened = {names[0]: data_of(itcf).set_dims(("q", *data_of(itcf).dims))}
        itcf = itcf.expand_dims("q") if "q" in itcf.coords else itcf.assign(widened)
    dims = cube_dims(itcf)
    _check_limits(itcf)
    variables = {name: _variable(itcf, name, dims) for name in names}
    if any(one.dims != itcf.variables[name].dims for name, one in variables.items()):
        itcf = itcf.assign(variables)
    itcf = with_loaded_coords(itcf)
    _check_sizes(itcf)
    if "q" in dims and "q" not in itcf.coords:
        itcf = itcf.assign_coords(q=("q", np.arange(itcf.sizes["q"]), {"long_name": "index"}))
    return _in_order(itcf, axis)


def _in_order(itcf: xr.Dataset, axis: str) -> xr.Dataset:
    source = source_of(itcf)
    tau = finite_numbers(f"{source}: {axis}", itcf[axis].values)
    if itcf[axis].dtype != tau.dtype or itcf[axis].encoding or axis not in itcf.xindexes:
        itcf = itcf.assign_coords({axis: (axis, tau, itcf[axis].attrs)})
    itcf = itcf.drop_vars(f"{axis}2", errors="ignore")
    if np.any(np.diff(tau) <= 0):
        order: Any = np.argsort(tau)
        itcf, tau = itcf.isel({dim: order for dim in (axis, f"{axis}2") if dim in itcf.dims}), tau[order]
        if (repeated := tau[1:][np.diff(tau) == 0]).size:
            raise InputError(f"{source}: {axis} = {repeated[0]:g} appears more than once")
    if tau[0] < 0 and axis == "tau":
        raise InputError(
            f"{source}: tau = {tau[0]:g} is negative; times lie on [0, beta]. If these are real "
            "frequencies, the file holds a spectrum already"
        )
    return itcf


def _check_sizes(itcf: xr.Dataset) -> None:
    source, axis, sizes = source_of(itcf), axis_of(itcf), itcf.sizes
    count, times = math.prod(sizes[dim] for dim in cube_dims(itcf)), sizes[axis]
    if not count:
        raise InputError(f"{source}: holds no spectrum")
    if times < FEWEST_TIMES:
        raise InputError(f"{source}: has {times} times; at least {FEWEST_TIMES} are needed")
    if sizes.get(f"{axis}2", times) != times:
        raise InputError(f"{source}: F_cov is {times} by {sizes[f'{axis}2']}; it must be square")
    if sizes.get("bin", 2) < 2:
        raise InputError(f"{source}: errors need at least 2 bins, and it has {sizes['bin']}")


def _check_limits(itcf: xr.Dataset) -> None:
    source, axis, sizes = source_of(itcf), axis_of(itcf), itcf.sizes
    limits.check_spectra([sizes[dim] for dim in cube_dims(itcf)], source)
    limits.check_points(times := sizes.get(axis, 1), source)
    elements = [sizes[dim] for dim in ORBITALS if is_matrix(itcf)]
    limits.check_one_spectrum([*elements, times, sizes.get("bin", sizes.get(f"{axis}2", 1))], source)
