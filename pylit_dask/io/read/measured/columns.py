"""Measured spectra in a text table or a NumPy array: the energy, then signals, perhaps with errors."""

import re

import numpy as np
import xarray as xr

from ....dataset.roles import ERROR_ROLES, role_of, standard_error
from ....errors import InputError
from ...files.containers import loaded, open_npy
from ...files.file import NPY, File
from ...files.table import Table, parse_table
from .axis import ENERGY, with_axis

_ENDS_IN_UNIT = re.compile(r"[(\[_ ][km]?eV\W*$")


def _role(name: str) -> str:
    return role_of(re.sub(r"^d(?=[isy]\b|signal|counts|intens)", "err", name, flags=re.IGNORECASE)) or ""


def read(file: File) -> xr.Dataset:
    """Read the table. A negative error masks its pixel.

    A third column without a name is the error if it is under half of the second in a fifth of the pixels.
    A second shot would be as large as the first, and an error need be small only where there is a signal.
    """
    if file.storage == NPY:
        table = Table(file.path, loaded(open_npy(file.path)).astype(float), None)
    else:
        table = parse_table(file.path, file.text, masks=True)
    if table.values.ndim != 2 or (count := table.values.shape[1]) < 2:
        raise InputError("needs two columns, the energy and the signal")
    names, attrs = table.names or [""] * count, {}
    first = next((k for k, name in enumerate(names) if ENERGY.match(name) or _ENDS_IN_UNIT.search(name)), 0)
    order = sorted(range(count), key=lambda k: (k != first, count == 3 and _role(names[k]) in ERROR_ROLES))
    (axis, *columns), names = table.values.T[order], [names[k] for k in order]
    roles = list(map(_role, names[1:]))
    if not table.names and len(columns) == 2 and np.mean(columns[1] <= 0.5 * np.abs(columns[0])) > 0.2:
        roles[1] = "F_err"
        attrs["assumed"] = "the third column is the error of the second"
    kept = [k for k, role in enumerate(roles) if role not in ERROR_ROLES]
    found = xr.Dataset({"signal": (("shot", "pixel"), np.array(columns)[kept])})
    if len(kept) < len(roles):
        if len(roles) % 2 or kept != list(range(0, len(roles), 2)):
            raise InputError("after the energy, each signal needs an error beside it, or none does")
        errors = [standard_error(roles[k + 1], np.abs(columns[k + 1]), columns[k]) for k in kept]
        found["error"] = found["signal"].dims, np.where([columns[k + 1] < 0 for k in kept], -1.0, errors)
    if len(kept) == 1:
        found = found.squeeze("shot")
    elif table.names:
        found = found.assign_coords(shot=np.array([names[k + 1] for k in kept], object))
    else:
        attrs["assumed"] = "each column after the first is another shot"
    return with_axis(found, axis, names[0]).assign_attrs(attrs)
