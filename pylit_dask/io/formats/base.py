"""What the readers are told, and what they return."""

from dataclasses import dataclass, field
from typing import Any

from ...core.numerics.jit import Floats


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
    assumed: list[str] = field(default_factory=list)
