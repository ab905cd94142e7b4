"""What is known of the physical system: its wavenumbers, units and sum rules."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..core.jit import Floats
from ..errors import InputError, InputWarning
from ..physics.electron_gas import ElectronGas, covers_half_period
from ..settings import Settings

_BETA_TOLERANCE = 2e-3
_SLOPE_FACTOR = 1.6  # by which the rough slope of F may miss the f-sum rule


def gas_of(settings: Settings) -> ElectronGas | None:
    return ElectronGas(settings.rs, settings.theta) if settings.rs and settings.theta else None


def likely_beta(settings: Settings) -> float | None:
    """beta as the state gives it, for data that do not."""
    gas = gas_of(settings)
    return gas.beta if gas else None


def check_state(itcf: xr.Dataset, settings: Settings, default: str) -> None:
    gas, beta = gas_of(settings), itcf.attrs["beta"]
    if gas is None:
        if default in ("rpa", "static"):
            raise InputError(f"the default model {default!r} needs rs and theta (--rs, --theta)")
        return
    if abs(beta / gas.beta - 1) > _BETA_TOLERANCE:
        units = {
            "1/Rydberg": 2.0,
            "1/eV": 27.211386,
            "1/E_F": 1 / gas.E_F,
            "1/K": 315775.02,
            "beta": gas.beta,
        }
        likely = [name for name, size in units.items() if abs(beta * size / gas.beta - 1) < 0.01]
        raise InputError(
            f"{itcf.attrs.get('source', 'the input')}: beta = {beta:.6g}, but rs = {gas.rs:g} and theta = "
            f"{gas.theta:g} give {gas.beta:.6g}/Hartree. This is the usual sign of wrong units"
            + (f": tau seems to be in units of {likely[0]}" if likely else "")
        )
    if default == "static" and not covers_half_period(itcf["tau"].values / beta):
        raise InputError("the default model 'static' needs F over all of [0, beta/2]; use 'rpa'")


def wavenumbers(itcf: xr.Dataset, settings: Settings) -> Floats | None:
    """q in the units that go with the mass, if there is one: inverse Bohr for the electron gas."""
    if settings.mass is None:
        return None
    q = itcf["q_length"] if "q_length" in itcf.coords else itcf["q"]
    if q.attrs.get("long_name") == "index" or q.dtype.kind not in "fiu":
        raise InputError("with rs and theta, or a mass, each spectrum needs its wavenumber: give --q")
    if not np.all(q.values > 0):
        raise InputError(f"with rs and theta, or a mass, q must be positive, not {q.values.min():g}")
    gas = gas_of(settings)
    return q.values * (gas.q_F if gas and settings.q_unit == "qF" else 1.0)


def sum_rules(settings: Settings, q: Floats | None, count: int) -> Floats:
    rules = np.full((count, 2), np.nan)
    for column, name in enumerate(("norm", "first_moment")):
        values = getattr(settings, name)
        if values == "f-sum" and q is not None and settings.mass:
            values = q**2 / (2 * settings.mass)
        if values is not None:
            if len(values) not in (1, count):
                raise InputError(f"{name} has {len(values)} values for {count} spectra")
            rules[:, column] = values
    return rules


def check_slopes(slopes: Floats, q: Floats, settings: Settings) -> None:
    """Warn if -F'(0), where it could be read off, is nowhere near q^2 / 2m."""
    assert settings.mass is not None
    ratios = (slopes * 2 * settings.mass / q**2)[np.isfinite(slopes)]
    if ratios.size and abs(np.log(ratio := np.median(ratios))) > np.log(_SLOPE_FACTOR):
        gas, hint = gas_of(settings), ""
        if gas:
            other, factor = ("bohr", gas.q_F**-2) if settings.q_unit == "qF" else ("qF", gas.q_F**2)
            hint = f"; --q-unit {other} would fit" if abs(np.log(ratio / factor)) < 0.4 else ""
        warnings.warn(
            f"the slope of F at tau = 0 is {ratio:.2g} times the f-sum rule's q^2/2m. This is the usual "
            f"sign of wrong units of q, or of an F that is not per particle{hint}",
            InputWarning,
            stacklevel=4,
        )


def labels_of(
    itcf: xr.Dataset, settings: Settings, q: Floats | None, omega: Floats
) -> tuple[dict[str, Any], dict[str, str]]:
    """The coordinates that carry units, and the names of those units for `schema.Variable`."""
    gas = gas_of(settings)
    time = "1/Hartree" if gas else str(itcf["tau"].attrs.get("units", ""))
    frequency = time[2:] if time.startswith("1/") else f"1/{time or '[tau]'}"
    units = {"omega": frequency, "tau": time or "[tau]", "S": time or "[tau]"}
    coords: dict[str, Any] = {str(name): coord.variable.copy() for name, coord in itcf.coords.items()}
    coords["tau"].attrs = {"long_name": "imaginary time"} | ({"units": time} if time else {})
    coords["omega"] = ("omega", omega, {"long_name": "frequency", "units": frequency})
    if gas and q is not None:
        if "q_length" not in coords:
            coords["q"].attrs = {"units": "q_F" if settings.q_unit == "qF" else "1/Bohr"}
        coords["q_over_q_F"] = ("q", q / gas.q_F)
        coords["omega_over_omega_p"] = ("omega", omega / gas.omega_p)
    return coords, units
