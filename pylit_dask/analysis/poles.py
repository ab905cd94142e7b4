"""The retarded function of a result with poles: the sum of residue / (z - energy + i width)."""

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..dataset.spectra import kind_of

_PARTS = ("energy", "width", "residue")


def _pole_sum(energy: Floats, width: Floats, residue: Floats, z: np.ndarray, images: bool) -> np.ndarray:
    """Sum over the last axis, which may be padded with NaN. At a pole itself, take the principal value."""
    total = np.zeros((*energy.shape[:-1], z.size), complex)
    for j in np.flatnonzero(np.isfinite(energy).reshape(-1, energy.shape[-1]).any(axis=0)):
        for side in (1, -1) if images else (1,):
            distance = z - side * energy[..., j, None] + 1j * width[..., j, None]
            counts = np.isfinite(distance) & (distance != 0)
            total += np.divide(side * residue[..., j, None], distance, out=np.zeros_like(total), where=counts)
    return total


def with_poles(result: xr.Dataset, values: xr.DataArray, eta: float, draws: bool) -> xr.DataArray:
    """Replace the retarded function, less its constant, for each spectrum that has poles."""
    if "pole_energy" not in result:
        return values
    parts = [result[f"draw_pole_{part}" if draws else f"pole_{part}"].variable for part in _PARTS]
    sums = xr.apply_ufunc(
        _pole_sum,
        *parts,
        kwargs={"z": values["omega"].values + 1j * eta, "images": kind_of(result) == "symmetric"},
        input_core_dims=[["pole"]] * len(parts),
        output_core_dims=[["omega"]],
        dask="parallelized",
        output_dtypes=[complex],
        dask_gufunc_kwargs={"output_sizes": {"omega": values.sizes["omega"]}, "allow_rechunk": True},
    )
    has_poles = result["pole_energy"].variable.notnull().any("pole")
    return values.copy(data=values.variable.where(~has_poles, sums).transpose(*values.dims).data)


def has_real_poles(result: xr.Dataset) -> bool:
    return "pole_width" in result and bool((result["pole_width"] == 0).any())


def resolving_eta(one: xr.Dataset) -> float:
    """Return the least eta at which the frequencies of a result show each pole: the longest step at one."""
    omega, energy = one["omega"].values, one["pole_energy"].values
    return float(np.interp(energy[np.isfinite(energy)], omega, np.gradient(omega)).max())
