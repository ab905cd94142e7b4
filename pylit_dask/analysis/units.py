"""A result in another unit of frequency."""

import re

import numpy as np
import xarray as xr
from scipy.constants import physical_constants

from ..dataset.spectra import axis_of, power_of_beta
from ..errors import InputError, unknown

OWN, PLASMA = "own", "omega_p"
_HARTREE = physical_constants["Hartree energy in eV"][0]
_IN_EV = {
    "eV": 1.0,
    "meV": 1e-3,
    "keV": 1e3,
    "K": physical_constants["Boltzmann constant in eV/K"][0],
    "Hartree": _HARTREE,
    "Rydberg": _HARTREE / 2,
}
_SPELLINGS = {name.lower(): name for name in (*_IN_EV, OWN, PLASMA)}
_SPELLINGS |= {"ha": "Hartree", "ry": "Rydberg", "kelvin": "K", "ω_p": PLASMA, "wp": PLASMA}


def unit_of(result: xr.Dataset) -> str:
    return str(result["omega"].attrs.get("units", ""))


def plasma_frequency(result: xr.Dataset) -> float | None:
    """The plasma frequency in Hartree, if there is one for the whole result."""
    values = np.unique(result.coords.get("omega_p", result.attrs.get("omega_p", [])))
    return float(values[0]) if values.size == 1 else None


def _size(result: xr.Dataset, unit: str) -> float:
    """The size of a unit, in eV."""
    name = _SPELLINGS.get(unit.strip().lower())
    if name == PLASMA:
        if (omega_p := plasma_frequency(result)) is None:
            raise InputError("the unit omega_p needs the electron gas, at one rs; select one")
        return omega_p * _HARTREE
    if name not in _IN_EV:
        raise InputError(
            f"the unit of omega, {unit or 'none'}, cannot be converted; state that of tau before "
            "inverting, as in itcf.tau.attrs['units'] = '1/eV'"
        )
    return _IN_EV[name]


def in_units(result: xr.Dataset, unit: str) -> xr.Dataset:
    """Convert every variable according to its own `units`. Densities keep their integrals."""
    if (name := _SPELLINGS.get(str(unit).lower())) is None:
        raise unknown("unit", unit, (OWN, PLASMA, *_IN_EV))
    if name in (OWN, old := unit_of(result)):
        return result
    factor, converted = _size(result, old) / _size(result, name), result.copy()
    powers = {old: 1, re.sub(r"^1/1/", "", f"1/{old}"): -1}
    axis = axis_of(result)
    scaled = {
        label: powers.get(variable.attrs.get("units", ""), 0) for label, variable in result.variables.items()
    }
    scaled |= {"beta": -1, "window_lo": 1, "window_hi": 1, "bad_point": -1 if axis == "tau" else 1}
    if f"{axis}_value" in result.coords and not power_of_beta(result):
        scaled |= {f"{axis}_value": scaled.get(axis, 0), axis: 0}
    for label, variable in result.variables.items():
        if power := scaled.get(label):
            attrs = variable.attrs | {"units": name if power == 1 else f"1/{name}"}
            changed = {label: xr.Variable(variable.dims, variable.data * factor**power, attrs)}
            converted = (
                converted.assign_coords(changed) if label in result.coords else converted.assign(changed)
            )
    for label in {"moments", "moments_err", "moments_resampled"} & set(result.data_vars):
        converted[label] = result[label].copy(data=(result[label] * factor ** result["order"]).data)
    return converted.assign_attrs({"beta": result.attrs["beta"] / factor} if "beta" in result.attrs else {})
