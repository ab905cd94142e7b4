"""What is known of the physical system: its state, and its wavenumbers in the units that go with it."""

import numpy as np
import xarray as xr

from ..core.numerics.jit import Floats
from ..errors import InputError
from ..settings import Settings
from .electron_gas import ElectronGas, covers_half_period

_BETA_TOLERANCE = 2e-3  # rs and theta are often given to three digits


def gas_of(settings: Settings) -> ElectronGas | None:
    return ElectronGas(settings.rs, settings.theta) if settings.rs and settings.theta else None


def likely_beta(settings: Settings) -> float | None:
    """beta as the state gives it, for data that do not."""
    gas = gas_of(settings)
    return gas.beta if gas else None


def check_state(itcf: xr.Dataset, settings: Settings, default: str) -> None:
    gas, beta = gas_of(settings), itcf.attrs.get("beta", np.inf)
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
