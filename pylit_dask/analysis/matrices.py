"""Views of a result that holds matrices: its elements, their parts, the diagonal and the trace."""

from typing import Any

import xarray as xr

from ..dataset.form import without_attr
from ..dataset.spectra import cube_dims, is_matrix
from ..errors import InputError
from ..schema import ORBITALS


def orbital_dims(result: xr.Dataset) -> tuple[str, ...]:
    """Those along which the elements of a matrix still differ."""
    return tuple(dim for dim in ORBITALS if dim in result.dims and is_matrix(result))


def element_dims(result: xr.Dataset) -> tuple[str, ...]:
    """All dimensions of S but omega."""
    return (*cube_dims(result), *orbital_dims(result))


def on_diagonal(result: xr.Dataset) -> xr.DataArray:
    """Whether each element lies on the diagonal."""
    if not set(ORBITALS) <= set(result.coords):
        raise InputError("this needs the labels orbital and orbital2; select without drop=True")
    return xr.DataArray(result["orbital"].variable == result["orbital2"].variable)


def check_square(result: xr.Dataset, what: str) -> None:
    is_whole = orbital_dims(result) == ORBITALS
    if not is_whole or result["orbital"].values.tolist() != result["orbital2"].values.tolist():
        raise InputError(f"{what} needs the whole matrix; select its elements afterwards")


def diagonal_of(result: xr.Dataset) -> xr.Dataset:
    """The real elements on the diagonal, along `orbital`. Each then has the flags of its matrix."""
    check_square(result, "the diagonal")
    places = xr.Variable("orbital", range(result.sizes["orbital"]))
    found = {}
    for name, variable in result.data_vars.variables.items():
        if "orbital2" in variable.dims:
            rows = [variable.isel(orbital=[k], orbital2=k) for k in places.values]
            variable = xr.Variable.concat(rows, "orbital")
            variable = variable if "omega_n" in variable.dims else variable.real
        elif "orbital" not in variable.dims:
            sizes: Any = {dim: variable.sizes[dim] for dim in cube_dims(result)} | places.sizes
            variable = variable.set_dims(sizes | dict(variable.sizes))
        found[name] = variable
    coords = result.drop_dims("orbital2").coords
    return as_elements(xr.Dataset(found, coords, result.attrs))


def as_elements(data: xr.Dataset) -> xr.Dataset:
    """The same result with each element of a matrix as a spectrum of its own, as a table lists them."""
    return without_attr(data, "matrix")


def in_parts(data: xr.Dataset, names: tuple[str, ...]) -> xr.Dataset:
    """If these variables are complex, put their real and imaginary parts along a dimension `part`."""
    found = {name: data.variables[name] for name in names if name in data}
    if not any(variable.dtype.kind == "c" for variable in found.values()):
        return data
    parts = {name: xr.Variable.concat([one.real, one.imag], "part") for name, one in found.items()}
    return data.assign(parts).assign_coords(part=["Re", "Im"])


def trace_of(result: xr.Dataset) -> xr.Dataset:
    """The trace as a spectrum, with its band and the flags of its matrix, but with no draws."""
    check_square(result, "the trace")
    kept = result[[name for name in ("status", "expected_error") if name in result]]
    S = result["S"].real.where(on_diagonal(result), 0).sum(ORBITALS, skipna=False)
    return as_elements(kept.assign(S=S.assign_attrs(result["S"].attrs)))
