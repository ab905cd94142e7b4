"""What the readers are told, and what they return."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core.arrays import Floats
from ..files.patterns import Place


@dataclass(frozen=True)
class Options:
    """The keywords of `open_itcf`, checked."""

    q: Floats | None = None
    beta: float | None = None
    layout: str | None = None
    columns: tuple[str, ...] | None = None
    names: dict[str, str] = field(default_factory=dict)
    tau: Floats | None = None
    tau_unit: str | None = None
    dtau: float | None = None
    skip_bins: int = 0
    drop_bins: tuple[int, ...] = ()
    kind: str | None = None
    errors: Path | None = None
    path: str | None = None


@dataclass
class Raw:
    layout: str  # in words, for the user
    arrays: dict[str, Any]  # the variables of `schema.INPUT`, with their dimensions in its order
    tau: Floats | None = None  # None for time slices that the file only counts
    q: Any = None  # numbers, vectors as rows, or names
    beta: Any = None  # as the file has it
    tau_unit: str | None = None  # "beta" or "slice", where the file says so
    time_units: str | None = None
    run: str | None = None  # files with the same run hold further bins of the same spectra
    axis: str = "tau"  # or "omega_n", which `tau` then holds; None there means the first ones of the kind
    kind: str | None = None  # where the file tells
    norm: float | None = None  # the whole weight, where the file states it exactly
    labels: dict[str, Any] = field(default_factory=dict)  # further coordinates of the spectra
    assumed: list[str] = field(default_factory=list)
    attrs: dict[str, Any] = field(default_factory=dict)  # the file's own
    cube: xr.Dataset | None = None  # in place of `arrays`, `tau` and `q`, if the file has further dimensions
    place: Place = field(default_factory=dict)  # of this part of a table, along further dimensions
    state: Place = field(default_factory=dict)  # further coordinates that the place fixes

    @property
    def values(self) -> Any:
        return self.arrays["F_bins" if "F_bins" in self.arrays else "F"]


def as_text(value: Any) -> str:
    """An attribute of an HDF5 file, which may be bytes or an array of one."""
    value = np.ravel(value)[0] if np.size(value) == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
