"""What is known of the physical system: its state, and its wavenumbers in the units that go with it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..settings import Settings
from .electron_gas import ElectronGas, covers_half_period

_BETA_TOLERANCE = 2e-3  # rs and theta are often given to three digits
WAVENUMBERS = ("q_length", "q", "k", "Q", "wavenumber")  # the first such coordinate holds them


def with_state(settings: Settings, itcf: xr.Dataset, default: str) -> Settings:
    """Where the electron gas is asked for, coordinates supply the rs or theta that the settings lack."""
    state = {"rs": settings.rs, "theta": settings.theta}
    if default in ("rpa", "static") or settings.q_unit == "qF" or any(v is not None for v in state.values()):
        lacking = {name: itcf[name] for name, value in state.items() if value is None and name in itcf.coords}
        state |= {name: getattr(Settings.checked(**lacking), name) for name in lacking}
    if (state["rs"] is None) != (state["theta"] is None):
        raise InputError("the electron gas needs both rs and theta")
    if state["rs"] is not None:
        if settings.mass not in (None, 1):
            raise InputError("the electron gas has mass 1 in Hartree atomic units; leave mass out")
        return replace(settings, rs=state["rs"], theta=state["theta"], mass=1.0)
    if settings.q_unit == "qF":
        raise InputError("q_unit 'qF' needs rs and theta")
    if isinstance(settings.first_moment, str) and not settings.mass:
        raise InputError("first_moment 'f-sum' needs the mass, or rs and theta")
    return settings


def of_gas(settings: Settings, name: str) -> Any:
    """A property of `ElectronGas`: a number, or a DataArray if the state varies."""

    def value(rs: float, theta: float) -> float:
        return np.nan if np.isnan(rs + theta) else getattr(ElectronGas(float(rs), float(theta)), name)

    values = xr.apply_ufunc(np.vectorize(value), settings.rs, settings.theta, keep_attrs=False)
    return values.reset_coords(drop=True) if isinstance(values, xr.DataArray) else float(values)


def likely_beta(settings: Settings, place: Mapping[str, Any] = {}) -> float | None:
    """beta as one state gives it, for data that do not. Their `place` in a cube may supply rs or theta."""
    if settings.rs is None and settings.theta is None:
        return None
    rs, theta = (
        place.get(name) if v is None else v for name, v in (("rs", settings.rs), ("theta", settings.theta))
    )
    return (
        ElectronGas(rs, theta).beta
        if isinstance(rs, int | float) and isinstance(theta, int | float)
        else None
    )


def check_state(gas: ElectronGas, source: str, beta: float, tau: np.ndarray, default: str) -> None:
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
            f"{source}: beta = {beta:.6g}, but rs = {gas.rs:g} and theta = {gas.theta:g} give "
            f"{gas.beta:.6g}/Hartree. This is the usual sign of wrong units"
            + (f": tau seems to be in units of {likely[0]}" if likely else "")
        )
    if default == "static" and not covers_half_period(tau / beta):
        raise InputError("the default model 'static' needs F over all of [0, beta/2]; use 'rpa'")


def wavenumbers(itcf: xr.Dataset, settings: Settings) -> xr.DataArray | None:
    """q in the units that go with the mass, if there is one: inverse Bohr for the electron gas."""
    if settings.mass is None:
        return None
    q = next((itcf[name] for name in WAVENUMBERS if name in itcf.coords), None)
    if q is None or q.attrs.get("long_name") == "index" or q.dtype.kind not in "fiu":
        raise InputError("with rs and theta, or a mass, each spectrum needs its wavenumber: give --q")
    if np.any(q.values <= 0):
        raise InputError(f"with rs and theta, or a mass, q must be positive, not {np.nanmin(q.values):g}")
    return q * (of_gas(settings, "q_F") if settings.q_unit == "qF" else 1.0)
