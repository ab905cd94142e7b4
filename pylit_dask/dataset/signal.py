"""Measured signals and their instrument function, from labelled arrays to one checked Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from ..core.transforms.instrument import FEWEST_POINTS
from ..errors import InputError
from ..schema import MEASURED
from ..settings import positive_number
from .aligned import aligned, matched
from .spectra import Spectra, source_of

LONE = "shot"  # the dimension that one signal gets, until its result is handed out
_AXES = ("omega", "energy")
_TAKEN = {*MEASURED, *(dim for variable in MEASURED.values() for dim in variable.dims)} - {"q"}


def _on_pixels(name: str, array: Any, pixel: str, probe: Any) -> xr.DataArray:
    """Put the dimension `pixel` last, and make the energy loss a coordinate along it."""
    if not isinstance(array, xr.DataArray) or array.dtype.kind not in "fiu":
        raise InputError(
            f"{name} must be a DataArray of real numbers over omega, the energy lost by the probe"
        )
    name = str(array.attrs.get("source", name))
    axis = next((axis for axis in (*_AXES, *array.dims[: array.ndim == 1]) if axis in array.coords), None)
    if axis is None or not array[axis].ndim or array[axis].dtype.kind not in "fiu":
        raise InputError(f"{name}: needs a coordinate omega, the energy loss; or energy, with the probe's")
    if axis == "energy" and probe is None:
        raise InputError(f"{name}: is over photon energy, so give the probe's energy (probe, --probe)")
    dim = array[axis].dims[-1]
    limits.check_points(array.sizes[dim], name, "pixels")
    limits.check_spectra([size for other, size in array.sizes.items() if other != dim], name)
    limits.check_loaded(array[axis].shape, source=name)
    if not array.size:
        raise InputError(f"{name}: holds no spectrum")
    values = array[axis].variable.compute().to_base_variable().astype(float)
    if np.isinf(values).any() or np.unique(values.values[values.notnull().values]).size < FEWEST_POINTS:
        raise InputError(f"{name}: needs at least {FEWEST_POINTS} distinct, finite values of {axis}")
    along = [label for label, coord in array.coords.items() if dim in coord.dims]
    loss = values if probe is None else values.copy(data=probe - values.values)
    units = {"units": str(values.attrs["units"])} if "units" in values.attrs else {}
    loss.attrs = {"long_name": "energy loss of each pixel"} | units
    plain = array.drop_vars(along).assign_coords({f"{pixel.partition('_')[0]}_omega": loss})
    return plain.rename({dim: pixel}).transpose(..., pixel)


def _error_of(error: Any, signal: xr.DataArray, pixels: xr.DataArray) -> xr.Variable:
    """Match the errors to the pixels by position, since their energies may repeat."""
    try:
        if isinstance(error, xr.DataArray):
            xr.align(signal, error, join="exact")
            error = error.variable.set_dims(signal.sizes).transpose(*signal.dims).data
        else:
            error = np.broadcast_to(np.asarray(error, float), signal.shape)
    except (ValueError, TypeError):
        raise InputError(
            "error must be 'counts', a number, or an array with the signal's shape and coordinates"
        ) from None
    dims = [dim if dim in pixels.dims else "pixel" for dim in signal.dims]
    return xr.Variable(dims, error).transpose(*pixels.dims)


def _given_beta(beta: Any, signals: xr.Dataset) -> xr.Variable:
    """Return the stated beta of each signal, with NaN where it is to be found from the data."""
    if beta is None:
        return xr.Variable((), np.nan)
    if not np.ndim(beta):
        return xr.Variable((), positive_number("beta", getattr(beta, "values", beta)))
    values = aligned("beta", beta, signals).variable
    if values.dtype.kind not in "fiu" or ((values <= 0) | np.isinf(values)).any():
        raise InputError("beta must hold positive, finite numbers, or NaN where it is sought")
    return values.astype(float)


def means_counts(error: Any) -> bool:
    return isinstance(error, str) and error.lower() == "counts"


def signal_set(signal: Any, instrument: Any, error: Any, beta: Any, probe: Any) -> xr.Dataset:
    """Return `signal`, `instrument` and any `error` and `instrument_error` as one Dataset.

    Its coordinates are `pixel_omega`, `instrument_omega` and `given_beta`. `probe` is the energy of the
    X-ray probe, which is needed if the axes are photon energies.
    """
    probe = None if probe is None else positive_number("probe", probe)
    pixels = _on_pixels("signal", signal, "pixel", probe)
    function = _on_pixels("instrument", instrument, "instrument_pixel", probe)
    noise = None
    if "error" in instrument.coords:
        noise = instrument.copy(data=instrument["error"].broadcast_like(instrument).data)
        noise = _on_pixels("the instrument's error", noise, "instrument_pixel", probe)
        function = function.where(noise.variable >= 0).drop_vars("error", errors="ignore")
    units = [str(one.attrs.get("units", "")) for one in (pixels["pixel_omega"], function["instrument_omega"])]
    if all(units) and units[0] != units[1]:
        raise InputError(f"the signal's axis is in {units[0]}, but the instrument's in {units[1]}")
    if beta is None and "beta" in (*signal.coords, *signal.attrs):
        beta = signal["beta"] if "beta" in signal.coords else signal.attrs["beta"]
    signals = pixels.drop_attrs(deep=False).to_dataset(name="signal")
    signals = signals.drop_vars([] if "beta" in pixels.dims else ["beta"], errors="ignore")
    if taken := sorted(_TAKEN & {*signals.coords, *signals.dims} - {"pixel"}):
        raise InputError(f"the signal's {taken[0]} has the name of a variable of the result; rename it")
    if error is not None and not means_counts(error):
        signals["error"] = _error_of(error, signal, pixels)
    signals.attrs = {k: value for k, value in signal.attrs.items() if k not in ("beta", "units", "long_name")}
    if pixels.ndim == 1:
        signals = signals.expand_dims(LONE).assign_attrs(lone=1)
    function = matched("instrument", function, signals, own=("instrument_pixel",))
    signals["instrument"] = function.variable
    if noise is not None:
        noise = noise.drop_vars("error", errors="ignore")
        signals["instrument_error"] = matched(
            "instrument", noise, signals, own=("instrument_pixel",)
        ).variable
    signals = signals.assign_coords(
        instrument_omega=function["instrument_omega"].variable, given_beta=_given_beta(beta, signals)
    )
    _check_axes(signals, str(instrument.attrs.get("source", "instrument")), probe)
    return signals.assign_attrs({} if probe is None else {"probe": probe})


def _check_axes(signals: xr.Dataset, name: str, probe: float | None) -> None:
    """An instrument function is the signal of no energy loss, so it must lie around zero.

    A signal that lies ten times its own range from zero is taken to be over photon energy.
    """
    omega, pixels = signals["instrument_omega"], signals["pixel_omega"]
    low, high = omega.min().item(), omega.max().item()
    if not low <= 0 <= high:
        advice = "if that is photon energy, give the probe's (probe, --probe)"
        low, high = (low, high) if probe is None else (probe - high, probe - low)
        cause = f"an energy loss of 0; {advice}" if probe is None else f"the probe's energy, {probe:g}"
        raise InputError(f"{name}: runs from {low:g} to {high:g}, which does not hold {cause}")
    first, last = pixels.min().item(), pixels.max().item()
    if first * last > 0 and min(abs(first), abs(last)) > max(10 * (last - first), high - low):
        raise InputError(
            f"{source_of(signals)}: lies far from the instrument function; both need the same kind of axis"
        )


def check_signals(spectra: Spectra, counts: bool) -> None:
    """Refuse values that cannot be fitted. NaN only masks a pixel, and so does a negative error."""
    arrays = spectra.arrays

    def refuse(wrong: np.ndarray, what: str, axis: str = "omega") -> None:
        if wrong.any():
            k, pixel = np.argwhere(wrong)[0]
            raise InputError(f"{spectra.names[k]}: {what} at omega = {arrays[axis][k, pixel]:g}")

    for name in arrays.keys() & {"signal", "error", "instrument", "instrument_error"}:
        axis = "instrument_omega" if name.startswith("instrument") else "omega"
        refuse(np.isinf(arrays[name]), f"the {name} is infinite", axis)
    if counts:
        refuse(arrays["signal"] < 0, "counts cannot be negative, as they are")
    instrument = arrays["instrument"], arrays["instrument_omega"]
    shared = all(np.array_equal(rows[1:], rows[:-1], equal_nan=True) for rows in instrument)
    if shared and not np.nanmax(arrays["instrument"], initial=0) > 0:
        raise InputError(f"{spectra.names[0]}: its instrument function has no positive value")
