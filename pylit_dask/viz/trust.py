"""How far to trust a spectrum, in a few words."""

import numpy as np
import xarray as xr

from ..core.flags import UNEXPLAINED, Status

# How well a shape is known, by the least `expected_error` for which it is said.
SHAPES = {0.0: "well known", 0.25: "known in outline", 0.5: "not known"}
# Plots do not mark these flags: they have been allowed for, or say nothing against the curve that is drawn.
_HARMLESS = (
    Status.KINK_FAILED
    | Status.POSTERIOR_AT_EDGE
    | Status.ERRORS_TOO_SMALL
    | Status.DEFAULT_AMISS
    | Status.NO_UPSHIFT
    | Status.RANGE_TOO_NARROW
    | Status.NO_TEMPERATURE
)


def is_doubtful(status: np.ndarray) -> np.ndarray:
    return status & ~_HARMLESS.value != 0


def is_unknown(status: np.ndarray, expected_error: np.ndarray) -> np.ndarray:
    """Whether the data leave the shape open."""
    return (status & UNEXPLAINED != 0) | (expected_error >= max(SHAPES))


def flags_in_words(status: int) -> str:
    """The names of the flags that put a spectrum in doubt."""
    return ", ".join(str(flag.name).lower().replace("_", " ") for flag in Status(status) & ~_HARMLESS)


def shape_in_words(one: xr.Dataset) -> str:
    """Of one spectrum; nothing if its shape was not assessed."""
    if "status" in one and one["status"].item() & UNEXPLAINED:
        return "shape not known"
    if "expected_error" not in one or np.isnan(error := one["expected_error"].item()):
        return ""
    known = SHAPES[max(least for least in SHAPES if least <= error)]
    return f"shape {known}: expected error {100 * error:.0f} %"


def verdict(one: xr.Dataset) -> str:
    """The shape of one spectrum, and its flags."""
    flags = flags_in_words(one["status"].item()) if "status" in one else ""
    return " ".join(filter(None, (shape_in_words(one), flags and f"({flags})")))
