"""A result in another unit of energy.

Every variable has a `Dimension` in schema.py. With the kind of data, that gives its power of energy, and a
change of unit multiplies it by the ratio of the units to that power.
"""

from typing import Any

import numpy as np
import xarray as xr
from scipy.constants import physical_constants

from ..core.regularized.regularizers import REGULARIZERS
from ..dataset.spectra import axis_of, kind_of, power_of_beta
from ..errors import InputError, unknown
from ..kinds import MEASURED_KIND, RESULT_KINDS
from ..schema import (
    COORDINATES,
    MATRIX,
    MEASURED,
    NUMBER,
    TRUTH,
    UNSTATED_UNITS,
    Dimension,
    UnitNames,
    result_along,
)

OWN, PLASMA = "own", "omega_p"
_HARTREE = physical_constants["Hartree energy in eV"][0]
_IN_EV = {
    "eV": 1.0,
    "MeV": 1e6,
    "meV": 1e-3,  # after MeV, so that "mev" means this
    "keV": 1e3,
    "K": physical_constants["Boltzmann constant in eV/K"][0],
    "Hartree": _HARTREE,
    "Rydberg": _HARTREE / 2,
}
_SPELLINGS = {name.lower(): name for name in (*_IN_EV, OWN, PLASMA)}
_SPELLINGS |= {"ha": "Hartree", "ry": "Rydberg", "kelvin": "K", "ω_p": PLASMA, "wp": PLASMA}
_TIMES_IN_ATTRS = ("beta", "tau_min", "tau_max")


def unit_of(result: xr.Dataset) -> str:
    return str(result["omega"].attrs.get("units", ""))


def unit_names(result: xr.Dataset) -> UnitNames:
    """The names of this result's units; `unit_names(result).attrs(DENSITY)` gives that of S."""
    return UnitNames(unit_of(result), RESULT_KINDS[kind_of(result)].weight_power)


def plasma_frequency(result: xr.Dataset) -> float | None:
    """The plasma frequency in Hartree, if there is one for the whole result."""
    values = np.unique(result.coords.get("omega_p", result.attrs.get("omega_p", [])))
    return float(values[0]) if values.size == 1 else None


def _spelled(unit: str) -> str:
    """The usual spelling of a known unit. Any other name stays as it is."""
    return unit if unit in _IN_EV else _SPELLINGS.get(unit.strip().lower(), unit)


def _size(result: xr.Dataset, name: str) -> float:
    """The size of a unit, in eV."""
    if name == PLASMA:
        if (omega_p := plasma_frequency(result)) is None:
            raise InputError("the unit omega_p needs the electron gas, at one rs; select one")
        return omega_p * _HARTREE
    if name not in _IN_EV:
        raise InputError(
            f"the unit of omega, {name or 'none'}, cannot be converted; state that of tau before "
            "inverting, as with energy_unit='eV' (--energy-unit eV)"
        )
    return _IN_EV[name]


def check_one_unit(result: xr.Dataset) -> None:
    """Refuse a result in which omega alone was given another unit."""
    for name in {"node_omega", "omega_peak"} & set(result.variables):
        if result[name].attrs.get("units", "") not in (unit_of(result), "", *UNSTATED_UNITS):
            raise InputError(
                "omega no longer has the unit of the other variables; convert all with pylit.in_units"
            )


def _dimensions(result: xr.Dataset) -> dict[str, Dimension]:
    """The dimension of every variable and coordinate that changes with the unit."""
    axis, old = axis_of(result), unit_names(result)
    declared = MEASURED if kind_of(result) == MEASURED_KIND else result_along(axis)
    declared = declared | result_along(axis, MATRIX)
    known = {name: one.dimension for name, one in declared.items()} | {"S_true": TRUTH.dimension}
    known |= COORDINATES | {f"{axis}_value": COORDINATES[axis]}
    if axis in result.coords and power_of_beta(result):
        known[axis] = known[f"{axis}_value"] = NUMBER
    # What the user added, such as a coordinate U in eV, has only its attribute to go by.
    stated = {old.of_power(power): Dimension(omega=power) for power in (-2, -1, 1, 2)}
    found = {
        str(name): known.get(str(name), stated.get(variable.attrs.get("units", ""), NUMBER))
        for name, variable in result.variables.items()
    }
    return {name: dimension for name, dimension in found.items() if dimension != NUMBER}


def _powers_of_lam(result: xr.Dataset) -> xr.Variable:
    """lam times the regularizer is a number, so each regularizer gives lam a power of its own."""
    names, weight = result["regularizer"], unit_names(result).weight_power
    used = [REGULARIZERS[name] for name in np.ravel(names)]
    powers = [-weight * one.power_of_F - one.power_of_omega for one in used]
    return xr.Variable(names.dims, np.reshape(powers, names.shape))


def in_units(result: xr.Dataset, unit: str) -> xr.Dataset:
    """Convert every variable and coordinate to what a run on data in that unit would give."""
    name, old = _spelled(str(unit)), _spelled(unit_of(result))
    if name not in (known := (OWN, PLASMA, *_IN_EV)) and name != old:
        raise unknown("unit", unit, known)
    if name == OWN:
        return result
    check_one_unit(result)
    factor = 1.0 if name == old else _size(result, old) / _size(result, name)
    new, changed = unit_names(result)._replace(omega=name), {}

    def convert(label: str, power: Any, attrs: dict[str, str]) -> None:
        variable = result.variables[label].to_base_variable()
        changed[label] = xr.Variable(variable.dims, (variable * factor**power).data, variable.attrs | attrs)

    for label, dimension in _dimensions(result).items():
        own = dimension.omega
        power = result.variables[own].to_base_variable() if isinstance(own, str) else own
        counts_only = f"{label}_value" in result.coords  # where each spectrum has times of its own
        convert(label, 0 if counts_only else power + new.weight_power * dimension.F, new.attrs(dimension))
    if "lam_value" in result:
        convert("lam_value", powers := _powers_of_lam(result), {})
        # The coordinate holds the user's own weights, if it does not just count them.
        if "lam" in result.coords and result["lam"].dtype.kind == "f" and np.ptp(powers.values) == 0:
            convert("lam", powers.values.flat[0], {})
    coords = {label: changed.pop(label) for label in list(changed) if label in result.coords}
    times = {key: result.attrs[key] for key in _TIMES_IN_ATTRS if key in result.attrs}
    attrs = {key: float(value) / factor for key, value in times.items()}
    if "omega_n_max" in result.attrs:
        attrs["omega_n_max"] = float(result.attrs["omega_n_max"]) * factor
    return result.assign_coords(coords).assign(changed).assign_attrs(attrs)
