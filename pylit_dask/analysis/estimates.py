"""Estimates: a quantity read off S, with the error and the interval that the posterior's draws give it.

For a quantity f, the value is f(S), err^2 is the mean of (f(draw) - f(S))^2, and lo and hi are the 5 % and
95 % quantiles of f(draw), moved outward where that is needed to hold the value. A complex quantity has
these for its real and its imaginary part apart.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.flags import UNEXPLAINED, Status
from ..dataset.spectra import kind_of
from ..errors import InputError
from ..schema import RESULT, Dimension
from .intact import with_draws
from .nodes import draws_of
from .units import unit_names

# The k-th of n ordered draws has k / (n + 1) of the posterior below it on average: definition 6 of Hyndman
# and Fan, Am. Stat. 50, 361 (1996). With NumPy's default, 100 draws would give an interval of 88 %.
_LEVELS, _QUANTILES = (0.05, 0.95), "weibull"
_DRAWS_AT_ONCE = 10  # A task of `measure` holds so many copies of the whole cube.
_PARTS = {"value": "{}", "err": "error of {}", "lo": "5 % quantile of {}", "hi": "95 % quantile of {}"}

Quantity = Callable[[xr.DataArray], Any]


def _spread(value: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return err, lo and hi, from samples over (..., draw). One sample that is NaN makes all three NaN."""
    if np.iscomplexobj(value):
        parts = zip(_spread(value.real, samples.real), _spread(value.imag, samples.imag), strict=True)
        return tuple(real + 1j * imaginary for real, imaginary in parts)
    with np.errstate(invalid="ignore"):
        lo, hi = np.quantile(samples, _LEVELS, axis=-1, method=_QUANTILES)  # type: ignore[call-overload]
        err = np.sqrt(np.mean((samples - np.expand_dims(value, -1)) ** 2, axis=-1))
    return err, np.minimum(lo, value), np.maximum(hi, value)


def flags_of(status: xr.DataArray) -> xr.DataArray:
    """Return the status as whole numbers. Where `where` or `reindex` left NaN, the spectrum is absent."""
    return status.fillna(int(Status.ABSENT)).astype("int32")


def _is_kept(dim: Hashable, status: xr.DataArray, value: xr.DataArray) -> bool:
    return dim in value.dims and value[dim].variable.equals(status[dim].variable)


def _status_for(value: xr.DataArray, status: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the flags of all spectra behind each value, and whether these spectra can give a value."""
    flags = flags_of(status).reset_coords(drop=True)
    merged = [dim for dim in flags.dims if not _is_kept(dim, flags, value)]
    any_flags = xr.apply_ufunc(
        np.bitwise_or.reduce,
        flags,
        input_core_dims=[merged],
        kwargs={"axis": tuple(range(-len(merged), 0))},
        dask="parallelized",
        output_dtypes=["int32"],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    has_data = (flags & int(Status.ABSENT) == 0).any(merged)
    return any_flags, has_data & (any_flags & int(Status.FAILED) == 0)


def estimate_of(
    value: xr.DataArray,
    samples: xr.DataArray,
    status: xr.DataArray | None = None,
    *,
    name: str = "the quantity",
    units: str | None = None,
    kind: str | None = None,
) -> xr.Dataset:
    """Return `value`, `err`, `lo` and `hi`, from a quantity and its samples over `draw`, lazily.

    `status` is that of the result. It is combined by a bitwise or along each dimension that `value` does not
    keep whole. Where it has `failed`, or all spectra are absent, everything is NaN. Where it has a flag of
    `UNEXPLAINED`, only the value is given. `kind` is that of the result, from which plots take their symbols.
    """
    if samples.sizes["draw"] < 2:
        raise InputError("an error needs at least 2 draws, and a 90 % interval at least 19")
    spread = xr.apply_ufunc(
        _spread,
        value,
        samples.reset_coords(drop=True),
        input_core_dims=[[], ["draw"]],
        output_core_dims=[[], [], []],
        dask="parallelized",
        output_dtypes=[np.result_type(value.dtype, float)] * 3,
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    parts, more = dict(zip(_PARTS, (value, *spread), strict=True)), {}
    if status is not None:
        flags, exists = _status_for(value, status)
        fits = exists & (flags & int(UNEXPLAINED) == 0)
        parts = {part: array.where(exists if part == "value" else fits) for part, array in parts.items()}
        more["status"] = xr.Variable(flags.dims, flags.data, RESULT["status"].attrs())
    unit = {"units": units} if units else {}
    variables = {
        part: xr.Variable(array.dims, array.data, {"long_name": _PARTS[part].format(name), **unit})
        for part, array in parts.items()
    }
    return xr.Dataset(variables | more, value.coords, {"kind": kind} if kind else {})


def _applied(f: Quantity, S: xr.DataArray) -> xr.DataArray:
    found = f(S)
    if not isinstance(found, xr.DataArray):
        if not np.isscalar(found) and getattr(found, "shape", None) != ():
            raise InputError(f"f must return a DataArray or a number, not {type(found).__name__}")
        found = xr.DataArray(found)
    if found.dtype.kind not in "fiub":
        raise InputError(f"f must return real numbers, not {found.dtype}; measure each real part alone")
    return found


def _trial(S: xr.DataArray) -> xr.DataArray:
    """Return spectra that show what f returns: S, or made-up peaks if S has not been computed yet."""
    if S.chunks:
        place = np.linspace(0, 1, S.sizes["omega"])
        S = S.copy(data=np.broadcast_to(np.exp(-30 * (place - 0.6) ** 2).astype(S.dtype), S.shape))
    trial = S.compute().copy()
    for array in (trial, *trial.coords.values()):
        array.attrs = {}  # xarray would hand their units on to whatever f computes
    return trial


def _units(f: Quantity, result: xr.Dataset, trial: xr.DataArray, found: xr.DataArray) -> str | None:
    """Return the unit of f, from how it changes when that of omega is halved, if it changes by a power.

    It does not if f holds a frequency of its own, such as the end of a window. Then f may state its `units`.
    """
    names = unit_names(result)
    if "units" in found.attrs or not names.omega:
        return found.attrs.get("units")
    factor = 2.0 ** (names.weight_power - 1)
    try:
        halved = _applied(f, (factor * trial).assign_coords(omega=2 * trial["omega"].values))
    except (LookupError, ValueError):  # f asks for a frequency that is no longer there
        return None
    fitting = [
        power
        for power in range(-4, 5)
        if halved.shape == found.shape
        and np.allclose(halved.values, 2.0**power * found.values, rtol=1e-9, atol=0, equal_nan=True)
    ]
    return names.attrs(Dimension(omega=fitting[0])).get("units") if len(fitting) == 1 else None


def measure(result: xr.Dataset, f: Quantity) -> xr.Dataset:
    """Return the estimate of f(S). f sees S, and then each draw, in memory and with no dimension `draw`."""
    if not callable(f):
        raise InputError(f"measure takes a function of S, such as lambda S: S.integrate('omega'), not {f!r}")
    result = with_draws(result)
    S = result["S"].transpose(..., "omega")
    trial = _trial(S)
    form = _applied(f, trial.copy())
    # The dimensions of f's result get names of their own, since f may change their lengths.
    sizes = {f"axis_{k}": size for k, size in enumerate(form.shape)}

    def one(values: Floats) -> Floats:
        found = _applied(f, trial.copy(data=values.copy()))
        labels = [found[dim].variable.equals(form[dim].variable) for dim in form.dims if dim in found.dims]
        if found.sizes != form.sizes or not all(labels):
            raise InputError("f must return the same dimensions and labels for every spectrum")
        return np.asarray(found.transpose(*form.dims), float)

    def each(spectra: xr.DataArray) -> xr.Variable:
        found = xr.apply_ufunc(
            one,
            spectra.variable,
            input_core_dims=[S.dims],
            output_core_dims=[list(sizes)],
            vectorize=True,
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True, "meta": np.empty(0)},
        )
        return xr.Variable((*found.dims[: found.ndim - form.ndim], *form.dims), found.data)

    starts = range(0, result.sizes["draw"], _DRAWS_AT_ONCE)
    groups = [each(draws_of(result.isel(draw=slice(k, k + _DRAWS_AT_ONCE)))) for k in starts]
    # A frequency that f picked, as by sel(omega=S.idxmax("omega")), differs from draw to draw.
    value = form.drop_vars([] if "omega" in form.dims else ["omega"], errors="ignore").copy(data=each(S).data)
    for name in set(value.coords) & set(S.coords):
        value[name].attrs = S[name].attrs
    samples = xr.DataArray(xr.Variable.concat(groups, "draw"))
    units = _units(f, result, trial, form)
    return estimate_of(value, samples, result["status"], units=units, kind=kind_of(result))
