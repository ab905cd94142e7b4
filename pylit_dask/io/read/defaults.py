"""Default models that the user brings, as one table for each spectrum."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Floats
from ...dataset.aligned import aligned, matched
from ...dataset.spectra import cube_dims
from ...errors import InputError
from ...settings import finite_numbers
from ..files.paths import Paths
from ..files.patterns import followers, placed
from ..files.table import parse_table
from ..files.text import read_text

# The same default models are read for one inversion after another, and parsing them takes a tenth as long.
_parsed = lru_cache(128)(parse_table)
_SMALL = 200_000  # characters; longer files are not cached, which bounds the memory


class DefaultTable(NamedTuple):
    omega: Floats  # ascending
    D: Floats
    source: str

    def from_zero(self, beta: float) -> "DefaultTable":
        """Extend a symmetric model to omega = 0, if its grid starts within one and a half steps of it."""
        omega, D, _ = self
        if not 0 < omega[0] <= 1.5 * (omega[1] - omega[0]):
            return self
        first = D[0] * math.exp(-min(0.5 * beta * omega[0], 1.0))
        return self._replace(omega=np.append(0.0, omega), D=np.append(first, D))


def _table(omega: Floats, D: Floats, symmetric: bool, source: str) -> DefaultTable:
    """Check and sort a model. For symmetric data only omega >= 0 counts. Rounding may leave D below 0."""
    if not (np.isfinite(omega).all() and np.isfinite(D).all()):
        where = omega[np.argmin(np.isfinite(omega + D))]
        raise InputError(f"{source}: the default model is NaN or infinite at omega = {where:g}")
    if D.min() < -1e-9 * D.max():
        raise InputError(f"{source}: the default model is negative at omega = {omega[D.argmin()]:g}")
    order = np.argsort(omega, kind="stable")
    omega, D = omega[order], np.maximum(D[order], 0.0)
    if symmetric and omega[0] < 0 < omega[-1]:  # detailed balance fixes the negative side
        D = np.append(np.interp(0.0, omega, D), D[omega > 0])
        omega = np.append(0.0, omega[omega > 0])
    if omega.size < 2 or (symmetric and omega[0] < 0) or not np.diff(omega) @ (D[1:] + D[:-1]) > 0:
        raise InputError(f"{source}: the default model has no weight{' at omega >= 0' if symmetric else ''}")
    return DefaultTable(omega, D, source)


def _from_array(default: xr.DataArray, symmetric: bool) -> tuple[list[DefaultTable], xr.DataArray]:
    if "omega" not in default.coords or "omega" not in default.dims:
        raise InputError(f"default must have a coordinate omega; its dimensions are {default.dims}")
    omega = finite_numbers("the default model's omega", default["omega"].values)
    rows = np.asarray(default.transpose(..., "omega").values, float).reshape(-1, omega.size)
    numbers = default.isel(omega=0, drop=True)
    numbers = numbers.copy(data=np.arange(len(rows)).reshape(numbers.shape))
    return [_table(omega, row, symmetric, "default") for row in rows], numbers


def _from_file(path: Path, symmetric: bool) -> list[DefaultTable]:
    """Read the columns omega and D for each q, or a long table of q, omega and D."""
    text = read_text(path)
    table = (_parsed if len(text) < _SMALL else parse_table)(path, text)
    values, names = table.values, [name.casefold() for name in table.names or ()]
    if values.shape[1] < 2:
        raise InputError(f"{path}: a default model needs the columns omega and D")
    if values.shape[1] == 3 and np.unique(values[:, 0]).size <= len(values) // 2:
        order = np.argsort(values[:, 0], kind="stable")
        parts = np.split(values[order], np.flatnonzero(np.diff(values[order, 0])) + 1)
        return [_table(part[:, 1], part[:, 2], symmetric, str(path)) for part in parts]
    first = next((k for k, name in enumerate(names) if name.startswith(("omega", "ω"))), 0)
    kept = [k for k in range(values.shape[1]) if k != first and (not names or names[k])]
    return [_table(values[:, first], values[:, k], symmetric, str(path)) for k in kept]


def _along_dimensions(numbers: xr.DataArray, itcf: xr.Dataset, source: str) -> xr.DataArray:
    """Where a field is a coordinate of the data, go over to the dimension along which it lies."""
    for name in [str(name) for name in numbers.dims if name in itcf.coords and name not in itcf.dims]:
        if itcf[name].ndim == 1 and (dim := itcf[name].dims[0]) not in numbers.dims:
            others = tuple(str(other) for other in numbers.dims if other != name)
            numbers = matched(source, numbers, itcf.swap_dims({dim: name}), own=others)
            numbers = numbers.drop_vars(name).rename({name: dim})
    return numbers


def _from_files(paths: Paths, itcf: xr.Dataset, symmetric: bool) -> tuple[list[DefaultTable], Any]:
    files = placed(paths)
    found = [(table, place) for path, place in files for table in _from_file(path, symmetric)]
    along = followers([place for _, place in files], list(map(str, itcf.dims)))
    tables = [table for table, _ in found]
    fields = [name for name in files[0][1] if name in itcf.dims or name not in along]
    if not fields:
        dims = cube_dims(itcf)
        count = math.prod(itcf.sizes[dim] for dim in dims)
        if len(tables) not in (1, count, itcf.sizes["q" if "q" in dims else dims[-1]]):
            given = f"{len(tables)} default models were given for {count} spectra"
            raise InputError(f"{tables[0].source}: {given}; give one, or one for each")
        return tables, np.arange(len(tables))
    places = pd.DataFrame([place for _, place in found])[fields]
    within = places.groupby(fields).cumcount()  # several at one place go along q
    if within.any():
        places["q"] = within
    if math.prod(places.nunique().tolist()) != len(places) or (within.any() and "q" in fields):
        raise InputError(
            f"{tables[0].source}: each combination of {', '.join(fields)} needs its default models"
        )
    numbers = pd.Series(np.arange(len(found)), pd.MultiIndex.from_frame(places)).to_xarray()
    return tables, _along_dimensions(
        numbers.drop_vars("q") if within.any() else numbers, itcf, tables[0].source
    )


def read_defaults(default: xr.DataArray | Paths, itcf: xr.Dataset) -> tuple[list[DefaultTable], xr.DataArray]:
    """Return the tables, and the number of the one that goes with each spectrum."""
    symmetric = itcf.attrs.get("kind", "symmetric") == "symmetric"
    if isinstance(default, xr.DataArray):
        tables, numbers = _from_array(default, symmetric)
    else:
        tables, numbers = _from_files(default, itcf, symmetric)
    return tables, aligned(tables[0].source, numbers, itcf)
