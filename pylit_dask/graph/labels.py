"""The coordinates of a result, and the names of its units."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.numerics.jit import Floats
from ..core.transforms.domain import MOMENT_ORDERS
from ..io.defaults import DefaultTable
from ..physics.system import gas_of
from ..settings import Settings


def labels_of(
    itcf: xr.Dataset, settings: Settings, q: Floats | None, omega: Floats
) -> tuple[dict[str, Any], dict[str, str]]:
    """The coordinates that carry units, and the names of those units for `schema.Variable`."""
    gas = gas_of(settings)
    time = "1/Hartree" if gas else str(itcf["tau"].attrs.get("units", ""))
    frequency = time[2:] if time.startswith("1/") else f"1/{time or '[tau]'}"
    units = {"omega": frequency, "tau": time or "[tau]"}
    coords: dict[str, Any] = {str(name): coord.variable.copy() for name, coord in itcf.coords.items()}
    coords["tau"].attrs = {"long_name": "imaginary time"} | ({"units": time} if time else {})
    coords["omega"] = ("omega", omega, {"long_name": "frequency", "units": frequency})
    if gas and q is not None:
        if "q_length" not in coords:
            coords["q"].attrs = {"units": "q_F" if settings.q_unit == "qF" else "1/Bohr"}
        coords["q_over_q_F"] = ("q", q / gas.q_F)
        coords["omega_over_omega_p"] = ("omega", omega / gas.omega_p)
    return coords, units


def labels_of_settings(settings: Settings, tables: list[DefaultTable] | None) -> dict[str, Any]:
    coords: dict[str, Any] = {
        "order": MOMENT_ORDERS,
        "kernel_set": np.array(settings.kernel_sets, object),
        "regularizer": np.array(settings.regularizers, object),
        "selector": np.array(settings.selectors, object),
        "lam": np.array(settings.lam) if settings.lam else np.arange(settings.n_lam),
    }
    if tables and tables[0].source != "default":
        coords["default_file"] = ("q", np.array([table.source for table in tables], object))
    if settings.windows:
        lows, highs = np.array(settings.windows).T
        coords |= {"window_lo": ("window", lows), "window_hi": ("window", highs)}
    return coords
