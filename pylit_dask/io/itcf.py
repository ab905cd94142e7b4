"""Open imaginary-time correlation functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..physics.electron_gas import ElectronGas
from ..settings import Settings, finite_numbers
from .paths import Paths, expand
from .text import read_numbers
from .validate import arrays_of, check_values, spectrum_names, standard_form, with_beta

INPUT_KEYWORDS = ("q", "beta")


def open_itcf(
    paths: Paths, q: Sequence[float] | float | None = None, beta: float | None = None
) -> xr.Dataset:
    """Read F(q, tau) from one file per q, with columns tau, F and optionally the error of F."""
    return load_itcf(paths, {"q": q, "beta": beta}, Settings())


def load_itcf(paths: Paths, options: dict[str, Any], settings: Settings) -> xr.Dataset:
    """`open_itcf`, where the state of the electron gas may stand in for beta."""
    q, beta = options.get("q"), options.get("beta")
    files = expand(paths)
    tables = [read_numbers(file) for file in files]
    for file, table in zip(files, tables, strict=True):
        if table.shape[1] not in (2, 3):
            raise InputError(f"{file}: expected columns tau, F and optionally its error")
        if table.shape != tables[0].shape or not np.allclose(table[:, 0], tables[0][:, 0]):
            raise InputError(f"{file}: its times or columns differ from those of {files[0]}")
    columns = np.stack(tables).transpose(2, 0, 1)
    names = ["F", "F_err"][: len(columns) - 1]
    itcf = xr.Dataset(
        {name: (("q", "tau"), values) for name, values in zip(names, columns[1:], strict=True)},
        {"tau": columns[0, 0], "file": ("q", np.array([str(file) for file in files], object))},
        {"source": str(files[0]), "beta": beta},
    )
    if q is not None:
        labels = finite_numbers("q", q)
        if labels.size != len(files):
            raise InputError(f"{labels.size} values of q were given for {len(files)} spectra")
        itcf = itcf.assign_coords(q=labels)
    itcf = standard_form(itcf)
    check_values(arrays_of(itcf), itcf["tau"].values, spectrum_names(itcf))
    return with_beta(
        itcf, ElectronGas(settings.rs, settings.theta).beta if settings.rs and settings.theta else None
    )
