"""The energy axis of a measured spectrum."""

import re
from typing import Any

import numpy as np
import xarray as xr

UNIT = re.compile(r"(?<![a-zA-Z])[kmuµ]?eV\b")
ENERGY = re.compile(r"omega|energy", re.IGNORECASE)


def with_axis(found: xr.Dataset, values: Any, described: str) -> xr.Dataset:
    """Add omega with any unit that is described. It lies along `pixel`, so that its values may repeat."""
    unit = UNIT.search(described)
    return found.assign_coords(omega=("pixel", np.asarray(values, float), {"units": unit[0]} if unit else {}))
