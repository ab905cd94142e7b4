"""The coordinates and attributes of a result, the names of its units, and which variables it has."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ....core.arrays import Floats
from ....core.problem.grid import GRID_SIZE
from ....core.transforms.domain import MOMENT_ORDERS
from ....dataset.spectra import axis_of, cube_dims, data_of, power_of_beta
from ....kinds import KINDS
from ....physics.system import of_gas, wavenumbers
from ....schema import NUMBER, RESULT, TRUTH, Variable, dims_along
from ....settings import Settings
from ...source import Source

_GAS = ("rs", "theta", "q_F", "omega_p")
_NOT_KEPT = ("layout", "beta_from", "complete", "datasets", "stacked", "coordinates")  # they tell of a file


class Labels(NamedTuple):
    dataset: xr.Dataset
    units: dict[str, str]  # of "omega" and "tau", for `schema.Variable`

    def with_truth(self, rows: Floats) -> "Labels":
        return self._replace(dataset=self.dataset.assign(S_true=(TRUTH.dims, rows, TRUTH.attrs(self.units))))


def _inverse(unit: str) -> str:
    return unit[2:] if unit.startswith("1/") else f"1/{unit}"


def _orders(itcf: xr.Dataset) -> np.ndarray:
    """The integral of S / omega exists only where detailed balance cancels its pole."""
    return MOMENT_ORDERS[itcf.attrs.get("kind", "symmetric") != "symmetric" :]


def _over(itcf: xr.Dataset, values: np.ndarray) -> xr.Variable:
    """An array over the cube, without the dimensions along which it was only spread."""
    variable = xr.Variable(cube_dims(itcf), values)
    repeated = [dim for dim, stride in zip(variable.dims, values.strides, strict=True) if not stride]
    return variable.isel(dict.fromkeys(repeated if len(variable.dims) > 1 else (), 0)).copy()


def _of_gas(itcf: xr.Dataset, settings: Settings, source: Source, omega: Floats) -> dict[str, Any]:
    values = {name: xr.DataArray(of_gas(settings, name)).variable for name in _GAS}
    coords = {name: value for name, value in values.items() if value.ndim and name not in itcf.coords}
    q = wavenumbers(itcf, settings)
    assert q is not None
    coords["q_over_q_F"] = xr.Variable(q.dims, q.values) / values["q_F"]
    coords["omega_over_omega_p"] = (xr.Variable("omega", omega) / values["omega_p"]).transpose(..., "omega")
    if "q_length" not in itcf.coords and "q" in itcf.coords:
        coords["q"] = itcf["q"].assign_attrs(units="q_F" if settings.q_unit == "qF" else "1/Bohr").variable
    return coords


def method_coords(settings: Settings) -> dict[str, Any]:
    return {
        "kernel_set": np.array(settings.kernel_sets, object),
        "regularizer": np.array(settings.regularizers, object),
        "selector": np.array(settings.selectors, object),
        "lam": np.array(settings.lam) if settings.lam else np.arange(settings.n_lam),
    }


def labels_of(itcf: xr.Dataset, settings: Settings, source: Source, omega: Floats) -> Labels:
    axis = axis_of(itcf)
    stated = "" if power_of_beta(itcf) else str(itcf[axis].attrs.get("units", ""))
    stated = stated or str(getattr(itcf.coords.get("beta"), "attrs", {}).get("units", "")) * (axis == "tau")
    time = (
        "1/Hartree"
        if settings.has_gas
        else (stated if axis == "tau" else stated and _inverse(stated)) or "[tau]"
    )
    units = {"tau": time, "omega": _inverse(time)}
    described = {"long_name": "imaginary time" if axis == "tau" else "Matsubara frequency"}
    described |= {"units": units["tau" if axis == "tau" else "omega"]} if time != "[tau]" else {}
    own = {key: value for key, value in itcf[axis].attrs.items() if key != "units" or power_of_beta(itcf)}
    coords: dict[str, Any] = {
        axis: (axis, itcf[axis].values, described | own),
        "omega": ("omega", omega, {"long_name": "frequency", "units": units["omega"]}),
        "order": _orders(itcf),
    } | method_coords(settings)
    if source.tables and source.tables[0].source != "default":
        numbers, files = _over(itcf, source.known.table), [table.source for table in source.tables]
        coords["default_file"] = numbers.copy(data=np.array(np.array(files, object)[numbers.values], object))
    if settings.windows:
        lows, highs = np.array(settings.windows).T
        coords |= {"window_lo": ("window", lows), "window_hi": ("window", highs)}
    if settings.has_gas:
        coords |= _of_gas(itcf, settings, source, omega)
    return Labels(itcf.coords.to_dataset().drop_encoding().assign_coords(coords), units)


def _storable(value: Any) -> Any:
    """An attribute as JSON and NetCDF can hold it."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return str(value)
    return value


def kept_attrs(itcf: xr.Dataset, settings: Settings) -> dict[str, Any]:
    """The input's own, and the state of the electron gas where it is the same for all spectra."""
    attrs = {str(name): _storable(value) for name, value in itcf.attrs.items() if name not in _NOT_KEPT}
    state = {name: of_gas(settings, name) for name in _GAS if settings.has_gas}
    return attrs | {name: value for name, value in state.items() if isinstance(value, float)}


def sizes_of(itcf: xr.Dataset, settings: Settings, resamples: int, frequencies: int) -> dict[str, int]:
    """Those of the result's dimensions, but for the cube's."""
    return {
        axis_of(itcf): itcf.sizes[axis_of(itcf)],
        "bin": itcf.sizes.get("bin", 0),
        "omega": frequencies,
        "order": _orders(itcf).size,
        "window": len(settings.windows or ()),
        "resample": resamples,
        "draw": settings.draws,
        "lam": settings.n_lam,
        "kernel": settings.n_kernels,
        "node": GRID_SIZE,
        "kernel_set": len(settings.kernel_sets),
        "regularizer": len(settings.regularizers),
        "selector": len(settings.selectors),
    }


def variables_of(itcf: xr.Dataset, settings: Settings) -> dict[str, Variable]:
    """Those that this input and these settings give."""
    kind, axis = itcf.attrs.get("kind", "symmetric"), axis_of(itcf)
    variables = {
        name: variable._replace(dims=dims_along(variable.dims, axis))
        for name, variable in RESULT.items()
        if (not variable.needs or getattr(settings, variable.needs))
        and kind in (variable.kinds or KINDS)
        and (not variable.input or variable.input in itcf)
    }
    variables["S"] = variables["S"]._replace(meaning=KINDS[kind].meaning)
    if axis == "omega_n":
        is_complex = data_of(itcf).dtype.kind == "c"
        variables |= {
            name: variables[name]._replace(is_complex=is_complex) for name in ("F", "F_err", "F_fit")
        }
        variables["noise_correlation"] = variables["noise_correlation"]._replace(dimension=NUMBER)
    return variables
