"""Files whose arrays have further named dimensions, or a beta for each spectrum."""

import re

import numpy as np
import xarray as xr

from .... import limits
from ....dataset.roles import ERROR_ROLES, role_of, standard_error
from ....errors import InputError
from ...files.containers import Container, Item, lazy_if_large, loaded
from ..options import Options
from ..raw import Raw

_OWN = ("bin", "tau", "tau2")  # dimensions that are not the cube's


def _roles(found: dict[str, Item], known: dict[str, str]) -> dict[str, str | None]:
    """Find the role of each dimension of the data. Without other evidence, the last is the time."""
    dims = found.get("F_bins", found.get("F", Item(None))).dims or ()
    # Beside a dimension that is known to be the time, T is a temperature.
    roles: dict[str, str | None] = {}
    for dim in dims:
        role = known.get(dim) or (None if role_of(dim) in known.values() else role_of(dim))
        role = "tau" if role == "omega_n" else role
        roles[dim] = role if role in (*_OWN, "q") else None
    for role, place in [("tau", -1), ("bin", 0)] if "F_bins" in found else [("tau", -1)]:
        if role not in roles.values() and (free := [dim for dim in dims if not roles[dim]]):
            roles[free[place]] = role
    return roles


def is_cube(container: Container, found: dict[str, Item], known: dict[str, str], options: Options) -> bool:
    """Tell whether the data have dimensions beyond bin, q and tau. A lone one without labels is q."""
    roles = _roles(found, known)
    others = [dim for dim, role in roles.items() if not role]
    if not roles or any(re.fullmatch(r"(phony_)?dim_\d+", dim) for dim in others):
        return False
    labelled = options.q is None and any(name.rpartition("/")[2] in others for name in container.coords)
    varies = any(
        np.size(found[role].array) > 1 and len(found[role].dims or ()) > least
        for role, least in (("beta", 0), ("tau", 1))
        if role in found
    )
    several = sum(role not in _OWN for role in roles.values()) > 1
    return labelled or varies or several or "tau_value" in container.items


def _variable(item: Item, names: dict[str, str], values: object = None) -> xr.Variable:
    dims = [names.get(dim, dim) for dim in item.dims or ()]
    values = loaded(item.array).reshape(item.array.shape if dims else ()) if values is None else values
    return xr.Variable(dims, values, getattr(item.array, "attrs", None))


def read(
    container: Container, found: dict[str, Item], known: dict[str, str], raw: Raw, options: Options
) -> Raw:
    roles = _roles(found, known)
    names = {dim: raw.axis if role == "tau" else "bin" for dim, role in roles.items() if role in _OWN}
    names |= {theirs: ours for ours, theirs in options.names.items() if ours in ("q", "tau2")}
    variables = {}
    for role in found.keys() & {"F", "F_bins", "F_cov", "sign", *ERROR_ROLES}:
        item = found[role]
        axes = [k for k, dim in enumerate(item.dims or ()) if dim in roles and roles[dim] not in _OWN]
        variables[role] = _variable(item, names, lazy_if_large(item.array, axes, always="Zarr" in raw.layout))
    for role in variables.keys() & set(ERROR_ROLES) if "F" in variables else ():
        variables["F_err"] = standard_error(role, variables.pop(role), variables["F"])
    if "F" in variables and "bin" in variables["F"].dims:
        variables["F_bins"] = variables.pop("F")
    coords = {
        names.get(short, short): _variable(item, names)
        for name, item in container.items.items()
        if ((short := name.rpartition("/")[2]) in ("rs", "theta") or name in container.coords)
        and item.dims is not None
        and set(item.dims) <= set(roles)
        and item is not found.get("tau")
    }
    cube = xr.Dataset(variables, coords)
    limits.check_points(cube.sizes.get(raw.axis, 0))
    if "beta" in found and np.size(found["beta"].array) > 1:
        cube, raw.beta = cube.assign_coords(beta=_variable(found["beta"], names)), None
    if options.tau is not None or ("tau" not in found and raw.axis == "tau"):
        times = np.arange(float(cube.sizes[raw.axis])) if options.tau is None else options.tau.ravel()
        if times.size != cube.sizes[raw.axis]:
            raise InputError(f"has {cube.sizes[raw.axis]} values for each spectrum, but {times.size} times")
        cube, raw.tau_unit = cube.assign_coords({raw.axis: times}), "slice" if options.tau is None else None
    elif "tau" in found:
        cube = cube.assign_coords({raw.axis: _variable(found["tau"], names)})
    if options.skip_bins and "bin" not in cube.dims:
        raise InputError("holds no bins to skip")
    raw.cube = cube.isel(bin=slice(options.skip_bins, None), missing_dims="ignore")
    return raw
