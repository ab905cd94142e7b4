"""Errors that stand in a file of their own, beside the data."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..files import containers
from ..files.table import read_table
from ..formats import arrays
from ..formats.base import Raw

_ENDINGS = ("_err", "_error", "_errors", ".err")


def errors_beside(path: Path) -> Path | None:
    """G_error.dat for G.dat, and the like."""
    named = (path.with_name(f"{path.stem}{ending}{path.suffix}") for ending in _ENDINGS)
    return next((other for other in named if other.is_file()), None)


def with_errors(raw: Raw, path: Path) -> Raw:
    """The file has the errors in the places of the values, with or without the first column."""
    F, is_array = raw.arrays.get("F"), arrays.kind_of(path) == ".npy"
    if F is None or len(raw.arrays) > 1:
        raise InputError(f"{path}: the data have errors or bins of their own")
    try:
        values = containers.loaded(containers.open_npy(path)) if is_array else read_table(path).values
    except ValueError as error:
        raise InputError(re.sub(f"^({re.escape(str(path))}:? ?)?", f"{path}: ", str(error))) from None
    rows = values.reshape(-1, F.shape[1]) if is_array and values.size == F.size else np.atleast_2d(values.T)
    if (
        raw.tau is not None
        and len(rows) > 1
        and rows.shape[1] == raw.tau.size
        and np.allclose(rows[0], raw.tau)
    ):
        rows = rows[1:]
    if np.iscomplexobj(F) and rows.shape == (2 * len(F), F.shape[1]):
        rows = rows[::2] + 1j * rows[1::2]
    if rows.shape != F.shape:
        raise InputError(
            f"{path}: does not hold an error for each of the {F.size} values, at the same points"
        )
    return replace(
        raw, arrays={"F": F, "F_err": rows}, assumed=[*raw.assumed, f"{path.name} holds the errors"]
    )
