"""Default models that the user brings, as one table for each spectrum."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.numerics.jit import Floats
from ..errors import InputError
from ..settings import finite_numbers
from .paths import Paths, expand
from .table import read_table


class DefaultTable(NamedTuple):
    omega: Floats  # ascending
    D: Floats
    source: str


def _table(omega: Floats, D: Floats, beta: float | None, source: str) -> DefaultTable:
    """`beta` is given for symmetric data, of which only omega >= 0 counts."""
    if not (np.isfinite(omega).all() and np.isfinite(D).all()):
        where = omega[np.argmin(np.isfinite(omega + D))]
        raise InputError(f"{source}: the default model is NaN or infinite at omega = {where:g}")
    if D.min() < -1e-9 * D.max():
        raise InputError(f"{source}: the default model is negative at omega = {omega[D.argmin()]:g}")
    order = np.argsort(omega, kind="stable")
    omega, D = omega[order], np.maximum(D[order], 0.0)
    if beta is None:
        if omega.size < 2 or not np.diff(omega) @ (D[1:] + D[:-1]) > 0:
            raise InputError(f"{source}: the default model has no weight")
        return DefaultTable(omega, D, source)
    if omega[0] < 0 < omega[-1]:  # detailed balance fixes the negative side
        D = np.append(np.interp(0.0, omega, D), D[omega > 0])
        omega = np.append(0.0, omega[omega > 0])
    if omega.size < 2 or omega[0] < 0 or not np.diff(omega) @ (D[1:] + D[:-1]) > 0:
        raise InputError(f"{source}: the default model has no weight at omega >= 0")
    if 0 < omega[0] <= 1.5 * (omega[1] - omega[0]):  # a grid that merely leaves out 0
        D = np.append(D[0] * math.exp(-min(0.5 * beta * omega[0], 1.0)), D)
        omega = np.append(0.0, omega)
    return DefaultTable(omega, D, source)


def _from_array(default: xr.DataArray, q: np.ndarray, beta: float | None) -> list[DefaultTable]:
    if "omega" not in default.coords or set(default.dims) - {"q"} != {"omega"}:
        raise InputError(
            f"default must have a coordinate omega and may have q; its dimensions are {default.dims}"
        )
    omega = finite_numbers("the default model's omega", default["omega"].values)
    rows = np.asarray(default.transpose(..., "omega").values, float).reshape(-1, omega.size)
    if "q" in default.indexes and not np.array_equal(labels := default["q"].values, q):
        rows = rows[[_row_of(label, labels) for label in q]]
    return [_table(omega, row, beta, "default") for row in rows]


def _row_of(label: object, labels: np.ndarray) -> int:
    numeric = labels.dtype.kind in "fiu" and isinstance(label, np.number)
    same = np.isclose(labels, np.asarray(label), rtol=1e-6, atol=0) if numeric else labels == label
    if not same.any():
        raise InputError(f"default has no model for q = {label}; its q must be those of the data")
    return int(same.argmax())


def _from_file(path: Path, beta: float | None) -> list[DefaultTable]:
    """Columns omega and D for each q, or a long table of q, omega and D."""
    table = read_table(path)
    values, names = table.values, [name.casefold() for name in table.names or ()]
    if values.shape[1] < 2:
        raise InputError(f"{path}: a default model needs the columns omega and D")
    if values.shape[1] == 3 and np.unique(values[:, 0]).size <= len(values) // 2:
        order = np.argsort(values[:, 0], kind="stable")
        parts = np.split(values[order], np.flatnonzero(np.diff(values[order, 0])) + 1)
        return [_table(part[:, 1], part[:, 2], beta, str(path)) for part in parts]
    first = next((k for k, name in enumerate(names) if name.startswith(("omega", "ω"))), 0)
    kept = [k for k in range(values.shape[1]) if k != first and (not names or names[k])]
    return [_table(values[:, first], values[:, k], beta, str(path)) for k in kept]


def read_defaults(default: xr.DataArray | Paths, q: np.ndarray, beta: float | None) -> list[DefaultTable]:
    """One table for each q. A single one serves all."""
    if isinstance(default, xr.DataArray):
        tables = _from_array(default, q, beta)
    else:
        tables = [table for path in expand(default) for table in _from_file(path, beta)]
    if len(tables) not in (1, q.size):
        raise InputError(
            f"{tables[0].source}: {len(tables)} default models were given for {q.size} spectra; "
            "give one, or one for each"
        )
    return tables * (q.size // len(tables))
