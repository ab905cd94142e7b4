"""What the reader of a file format returns."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ...core.arrays import Floats
from ..files.patterns import Place

DIAGONAL_ONLY = "the diagonal of the matrix is wanted, and the rest was left out (else use --matrix)"


@dataclass
class Raw:
    """The spectra of one file at one state point, as the file states them."""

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
    orbitals: list[Any] = field(default_factory=list)  # of a matrix; each q then has its n^2 rows, row by row
    is_plain_table: bool = False  # no code's layout says what its functions are
    assumed: list[str] = field(default_factory=list)
    attrs: dict[str, Any] = field(default_factory=dict)  # the file's own
    cube: xr.Dataset | None = None  # in place of `arrays`, `tau` and `q`, if the file has further dimensions
    place: Place = field(default_factory=dict)  # of this part of a table, along further dimensions
    state: Place = field(default_factory=dict)  # further coordinates that the place fixes

    @property
    def values(self) -> Any:
        return self.arrays["F_bins" if "F_bins" in self.arrays else "F"]
