"""The estimates by which a result is summed up. Without draws they have a value, and NaN for the interval."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..core.flags import UNEXPLAINED
from ..schema import BAND_SIGMAS
from .estimates import estimate_of, flags_of
from .observables import peak
from .real_axis import retarded

Window = tuple[float, float] | None


def has_draws(result: xr.Dataset) -> bool:
    """Whether there are enough for an interval."""
    return ("draw_code" in result or "draw_mass" in result) and result.sizes.get("draw", 1) > 1


def without_interval(value: xr.DataArray) -> xr.Dataset:
    return xr.Dataset({"value": value, "lo": value * np.nan, "hi": value * np.nan})


def stored(result: xr.Dataset, name: str) -> xr.Dataset:
    """A variable with a standard deviation in the posterior, and the 90 % interval of that Gaussian."""
    value = result[name]
    if f"{name}_err" not in result:
        return without_interval(value)
    std = result[f"{name}_err"].where(flags_of(result["status"]) & int(UNEXPLAINED) == 0)
    reach = BAND_SIGMAS * std
    return xr.Dataset({"value": value, "std": std, "lo": value - reach, "hi": value + reach})


def highest(S: xr.DataArray, within: Window = None) -> xr.DataArray:
    """The frequency at which each spectrum is greatest."""
    omega = S["omega"]
    if within is not None:
        S = S.where((omega >= within[0]) & (omega <= within[1]))
    return S.fillna(0).idxmax("omega").where(S.max("omega") > 0).assign_attrs(omega.attrs)


def is_mode(result: xr.Dataset, within: Window = None) -> bool:
    """Whether the dispersion is that of a sharp mode. A window asks for the peak in it."""
    return "mode_energy" in result and within is None


def dispersion(result: xr.Dataset, within: Window = None) -> xr.Dataset:
    """The energy of the mode, or else the position of the peak. `omega_peak_err` covers only noise."""
    if is_mode(result, within):
        return stored(result, "mode_energy")
    if has_draws(result):
        return peak(result, within)
    return without_interval(highest(result["S"], within))


def retarded_parts(result: xr.Dataset, eta: float, band: bool, omega: Any = None) -> dict[str, xr.Dataset]:
    """The real and the imaginary part of the retarded function, as estimates over omega."""
    value = retarded(result, omega, eta)
    parts: dict[str, Callable[[Any], Any]] = {"Re": np.real, "Im": np.imag}
    if not (band and has_draws(result)):
        return {name: without_interval(part(value)) for name, part in parts.items()}
    draws = retarded(result, omega, eta, draws=True)
    return {name: estimate_of(part(value), part(draws), result["status"]) for name, part in parts.items()}
