"""Values that the user gives for each spectrum, matched to the input by their labels."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from .spectra import cube_dims, label


def _places(name: str, dim: str, wanted: np.ndarray, labels: np.ndarray) -> list[int]:
    numeric = labels.dtype.kind in "fiu" and wanted.dtype.kind in "fiu"
    places = []
    for one in wanted:
        same = np.isclose(labels, one, rtol=1e-6, atol=0) if numeric else np.array([x == one for x in labels])
        if not same.any():
            raise InputError(
                f"{name} has no entry for {dim} = {label(one)}; its {dim} must be those of the data"
            )
        places.append(int(same.argmax()))
    return places


def aligned(name: str, values: Any, itcf: xr.Dataset) -> xr.DataArray:
    """Match values to the spectra of the input. A DataArray is matched by its labels.

    A list holds one value for all, one for each q, or one for each spectrum.
    """
    dims = cube_dims(itcf)
    if not isinstance(values, xr.DataArray):
        values, shape = np.ravel(values), [itcf.sizes[dim] for dim in dims]
        along = "q" if "q" in dims else dims[-1]
        if values.size not in (1, itcf.sizes[along], np.prod(shape)):
            raise InputError(f"{name} has {values.size} values for {np.prod(shape)} spectra")
        if values.size == 1:
            return xr.DataArray(values.reshape(()))
        own = dims if values.size == np.prod(shape) else (along,)
        values = xr.DataArray(values.reshape([itcf.sizes[dim] for dim in own]), dims=own)
    if values.ndim == 1 and values.dims[0] not in itcf.dims and not values.indexes:  # a list in all but name
        return aligned(name, values.values, itcf)
    values = matched(name, values, itcf)
    return xr.DataArray(values.values, dims=values.dims)


def matched(name: str, values: xr.DataArray, itcf: xr.Dataset, own: tuple[str, ...] = ()) -> xr.DataArray:
    """Put the values in the order of the input's labels, along all their dimensions except `own`."""
    dims = cube_dims(itcf)
    for dim in (str(dim) for dim in values.dims if dim not in own):
        if dim not in dims:
            raise InputError(
                f"{name} has a dimension {dim}, which is not one of the data's: {', '.join(dims)}"
            )
        if dim in values.indexes and dim in itcf.indexes:
            if not values.indexes[dim].equals(itcf.indexes[dim]):
                values = values.isel({dim: _places(name, dim, itcf[dim].values, values[dim].values)})
        elif values.sizes[dim] == 1:
            values = values.isel({dim: 0})
        elif values.sizes[dim] != itcf.sizes[dim]:
            raise InputError(
                f"{name} has {values.sizes[dim]} values along {dim}, and the data {itcf.sizes[dim]}"
            )
    return values
