"""The coordinates of the result for a correlation function, and the names of its units."""

from typing import Any

import numpy as np
import xarray as xr

from ....core.arrays import Floats
from ....core.transforms.domain import DETAILED_BALANCE, on_grid
from ....dataset.examined import Examined
from ....dataset.spectra import source_of
from ....kinds import KINDS
from ....physics.system import of_gas, wavenumbers
from ....schema import COORDINATES, TRUTH, UNSTATED_UNITS, UnitNames
from ....settings import Settings
from ...source import Source
from ..base import Labels, stated_unit

GAS_PROPERTIES = ("rs", "theta", "q_F", "omega_p")


def _unit_of_frequency(cube: Examined, settings: Settings) -> str:
    """As the input or the settings state it; or else empty."""
    if settings.has_gas:
        return stated_unit("Hartree", settings, "the electron gas")
    stated = "" if cube.axis_is_scaled else str(cube.data[cube.axis].attrs.get("units", ""))
    if cube.axis == "tau":
        if not stated and "beta" in cube.data.coords:
            stated = str(cube.data["beta"].attrs.get("units", ""))
        stated = stated and UnitNames(stated).of_power(-1)
    return stated_unit(stated, settings, source_of(cube.data))


def _default_files(cube: Examined, source: Source) -> xr.Variable:
    """The file of each spectrum's default model, over only those dimensions along which it differs."""
    numbers = xr.Variable(tuple(cube.sizes), source.known["table"])
    if numbers.ndim > 1:
        strides = zip(numbers.dims, source.known["table"].strides, strict=True)
        numbers = numbers.isel({dim: 0 for dim, stride in strides if not stride})
    files = np.array([table.source for table in source.tables], object)
    return xr.Variable(numbers.dims, np.array(files[numbers.values], object))


def _of_gas(itcf: xr.Dataset, settings: Settings, omega: Floats) -> dict[str, Any]:
    values = {name: xr.DataArray(of_gas(settings, name)).variable for name in GAS_PROPERTIES}
    coords = {name: value for name, value in values.items() if name not in itcf.coords}
    q = wavenumbers(itcf, settings)
    assert q is not None
    coords["q_over_q_F"] = xr.Variable(q.dims, q.values) / values["q_F"]
    coords["omega_over_omega_p"] = (xr.Variable("omega", omega) / values["omega_p"]).transpose(..., "omega")
    if "q_length" not in itcf.coords and "q" in itcf.coords:
        coords["q"] = itcf["q"].assign_attrs(units="q_F" if settings.q_unit == "qF" else "1/Bohr").variable
    return coords


def labels_of(cube: Examined, settings: Settings, source: Source, omega: Floats) -> Labels:
    itcf, axis, stated = cube.data, cube.axis, _unit_of_frequency(cube, settings)
    units = UnitNames(stated or UNSTATED_UNITS[0], KINDS[cube.kind].weight_power)
    attrs = {"long_name": "imaginary time" if axis == "tau" else "Matsubara frequency"}
    if stated:
        attrs |= units.attrs(COORDINATES[axis])
    attrs |= {key: value for key, value in itcf[axis].attrs.items() if key != "units" or cube.axis_is_scaled}
    coords: dict[str, Any] = {
        axis: (axis, itcf[axis].values, attrs),
        "omega": ("omega", omega, {"long_name": "frequency", "units": units.omega}),
    }
    if source.tables and source.tables[0].source != "default":
        coords["default_file"] = _default_files(cube, source)
    if "beta" in itcf.attrs:  # as a coordinate too, since `xarray.concat` keeps only the first attribute
        coords["beta"] = itcf.attrs["beta"]
    if settings.windows:
        lows, highs = np.array(settings.windows).T
        coords |= {"window_lo": ("window", lows), "window_hi": ("window", highs)}
    if settings.has_gas:
        coords |= _of_gas(itcf, settings, omega)
    dataset = itcf.coords.to_dataset().drop_encoding().assign_coords(coords)
    own_points = {} if cube.axis_is_scaled else {f"{axis}_value": COORDINATES[axis]}
    for name, dimension in (COORDINATES | own_points).items():
        if stated and name in dataset.coords and name != axis:
            dataset.coords[name] = dataset[name].assign_attrs(units.attrs(dimension)).variable
    return Labels(dataset, units)


def true_spectra(truth: list[xr.DataArray], beta: float, omega: Floats, units: UnitNames) -> xr.Variable:
    """The spectra from which data were generated, on the output grid."""
    rows = [on_grid(DETAILED_BALANCE, beta * S["omega"].values, S.values[None], beta * omega) for S in truth]
    return xr.Variable(TRUTH.dims, np.vstack(rows), TRUTH.attrs(units))
