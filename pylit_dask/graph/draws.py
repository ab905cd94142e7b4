"""The posterior's draws as a result stores them, and as spectra.

A draw is kept on its spectrum's own grid, as the roots of its shares of the weight in 16 bits each.
"""

import numpy as np
import xarray as xr

from ..core.numerics.jit import Floats
from ..core.problem.grid import regrid_masses
from ..core.transforms.domain import DETAILED_BALANCE
from ..errors import InputError

_GREATEST = np.iinfo(np.uint16).max


def encoded(masses: Floats) -> np.ndarray:
    return np.round(_GREATEST * np.sqrt(masses / masses.max(axis=-1, keepdims=True))).astype(np.uint16)


def _spectra(code: np.ndarray, weight: Floats, nodes: Floats, *, beta: float, omega: Floats) -> Floats:
    shares, sizes = code.astype(float) ** 2, np.unique(np.abs(omega))
    masses = shares * (weight / np.maximum(shares.sum(axis=-1), 1))[:, None]
    S = regrid_masses(DETAILED_BALANCE, nodes[None] * beta, masses[:, None].copy(), sizes * beta)[:, 0] * beta
    return S[:, np.searchsorted(sizes, np.abs(omega))] * np.exp(beta * np.minimum(omega, 0))


def draws_of(result: xr.Dataset) -> xr.DataArray:
    if "draw_code" not in result:
        raise InputError("this result holds no draws; invert again, with draws above 0")
    omega = result["omega"]
    S = xr.apply_ufunc(
        _spectra,
        result["draw_code"],
        result["draw_weight"],
        result["node_omega"],
        kwargs={"beta": result.attrs["beta"], "omega": omega.values},
        input_core_dims=[["draw", "node"], ["draw"], ["node"]],
        output_core_dims=[["draw", "omega"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"omega": omega.size}, "allow_rechunk": True},
    )
    S = S.assign_coords(omega=omega).transpose("draw", ...).rename("S")
    return S.drop_attrs(deep=False).assign_attrs(result["S"].attrs)
