"""The coordinates of a result, and the names of its units."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.numerics.jit import Floats
from ..core.transforms.domain import MOMENT_ORDERS
from ..io.defaults import DefaultTable
from ..io.validate import axis_of
from ..kinds import KINDS
from ..physics.system import gas_of
from ..schema import NUMBER, RESULT, Variable, dims_along
from ..settings import Settings


def labels_of(
    itcf: xr.Dataset, settings: Settings, q: Floats | None, omega: Floats
) -> tuple[dict[str, Any], dict[str, str]]:
    """The coordinates that carry units, and the names of those units for `schema.Variable`."""
    gas = gas_of(settings)
    time = "1/Hartree" if gas else str(itcf["tau"].attrs.get("units", "")) if "tau" in itcf.coords else ""
    frequency = time[2:] if time.startswith("1/") else f"1/{time or '[tau]'}"
    units = {"omega": frequency, "tau": time or "[tau]"}
    coords: dict[str, Any] = {str(name): coord.variable.copy() for name, coord in itcf.coords.items()}
    if "tau" in coords:
        coords["tau"].attrs = {"long_name": "imaginary time"} | ({"units": time} if time else {})
    else:
        frequency = str(itcf["omega_n"].attrs.get("units", "")) or frequency
        units = {"omega": frequency, "tau": frequency[2:] if frequency.startswith("1/") else f"1/{frequency}"}
        coords["omega_n"].attrs = {"long_name": "Matsubara frequency", "units": frequency}
    coords["omega"] = ("omega", omega, {"long_name": "frequency", "units": frequency})
    if gas and q is not None:
        if "q_length" not in coords:
            coords["q"].attrs = {"units": "q_F" if settings.q_unit == "qF" else "1/Bohr"}
        coords["q_over_q_F"] = ("q", q / gas.q_F)
        coords["omega_over_omega_p"] = ("omega", omega / gas.omega_p)
    return coords, units


def labels_of_settings(settings: Settings, kind: str, tables: list[DefaultTable] | None) -> dict[str, Any]:
    coords: dict[str, Any] = {
        # The integral of S / omega exists only where detailed balance cancels its pole.
        "order": MOMENT_ORDERS[kind != "symmetric" :],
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
        is_complex = itcf["F_bins" if "F_bins" in itcf else "F"].dtype.kind == "c"
        variables |= {
            name: variables[name]._replace(is_complex=is_complex) for name in ("F", "F_err", "F_fit")
        }
        variables["noise_correlation"] = variables["noise_correlation"]._replace(dimension=NUMBER)
    return variables
