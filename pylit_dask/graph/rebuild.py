"""Spectra from the kernels and coefficients that a result stores."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.numerics.grid import regrid
from ..core.numerics.jit import Floats
from ..core.regularized.kernels import FAMILIES
from ..core.regularized.kernels.base import Shapes
from ..core.transforms.domain import DETAILED_BALANCE, mass_weights
from ..errors import InputError, unknown

SHAPE_VARIABLES = ("kernel_center", "kernel_width", "node_omega", "reference")


def method_of(result: xr.Dataset, kernel_set: str | None, regularizer: str | None) -> xr.Dataset:
    """Select one kernel set and one regularizer; the first, where none is named."""
    for dim, name in (("kernel_set", kernel_set), ("regularizer", regularizer)):
        known = np.atleast_1d(result[dim].values).tolist()
        if name is not None and name not in known:
            raise unknown(f"{dim} in this result:", name, known)
        result = result.isel({dim: known.index(name or known[0])}, missing_dims="ignore")
    return result


def kernel_masses(
    kernel_set: str, beta: float, center: Floats, width: Floats, nodes: Floats, reference: Floats
) -> Floats:
    """(kernel, node), from one spectrum's `SHAPE_VARIABLES`."""
    grid = nodes * beta
    return FAMILIES[kernel_set].masses(
        DETAILED_BALANCE,
        Shapes(center * beta, width * beta, grid, reference * mass_weights(DETAILED_BALANCE, grid)),
    )


def _spectrum_at(
    lam: float, lams: Floats, path: Floats, *shapes: Floats, kernel_set: str, beta: float, omega: Floats
) -> Floats:
    if np.isnan(lams[0]):
        return np.full(omega.size, np.nan)
    place = np.interp(np.log(lam), np.log(lams), np.arange(lams.size))
    coefficients = np.maximum(1 - np.abs(np.arange(lams.size) - place), 0) @ path
    grid, sizes = shapes[2] * beta, np.unique(np.abs(omega))
    S = coefficients @ kernel_masses(kernel_set, beta, *shapes) / mass_weights(DETAILED_BALANCE, grid) * beta
    return regrid(grid, S, sizes * beta, 0.0)[np.searchsorted(sizes, np.abs(omega))] * np.exp(
        beta * np.minimum(omega, 0)
    )


def spectrum_at(
    result: xr.Dataset, lam: Any, kernel_set: str | None, regularizer: str | None
) -> xr.DataArray:
    if not isinstance(lam, xr.DataArray):
        values = np.asarray(lam, float)
        if not np.all(values > 0):
            raise InputError(f"lam must be positive, not {lam!r}")
        lam = xr.DataArray(values, {"at_lam": values} if values.ndim else None)
    chosen, omega = method_of(result, kernel_set, regularizer), result["omega"]
    S = xr.apply_ufunc(
        _spectrum_at,
        lam,
        *(chosen[name] for name in ("lam_value", "coefficients", *SHAPE_VARIABLES)),
        kwargs={
            "kernel_set": chosen["kernel_set"].item(),
            "beta": result.attrs["beta"],
            "omega": omega.values,
        },
        input_core_dims=[[], ["lam"], ["lam", "kernel"], ["kernel"], ["kernel"], ["node"], ["node"]],
        output_core_dims=[["omega"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"omega": omega.size}, "allow_rechunk": True},
    )
    return S.assign_coords(omega=omega).rename("S").drop_attrs(deep=False).assign_attrs(result["S"].attrs)
