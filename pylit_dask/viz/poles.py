"""The poles of a spectrum, as rows of its summary."""

import numpy as np
import xarray as xr

from .axes import with_error
from .notation import unit_text

_ROWS = {"poles": "pole_energy", "widths": "pole_width", "weights": "pole_weight"}
POLE_VARIABLES = ("S", *(name + suffix for name in _ROWS.values() for suffix in ("", "_err")))
_LISTED = 6  # poles, the heaviest
_DIGITS = 1e-6  # An error below this part of its value is left out, with the digits beyond it.


def _figure(value: float, error: float) -> str:
    return with_error(value, error) if value and error > _DIGITS * abs(value) else f"{value:.6g}"


def pole_facts(first: xr.Dataset, spectra: int) -> dict[str, str]:
    """Describe the poles of the first of so many spectra, if it has any."""
    one = first.isel(spectrum=0).compute().dropna("pole")
    if not (count := one.sizes["pole"]):
        return {}
    one, rows = one.isel(pole=np.sort(np.argsort(-one["pole_weight"].values)[:_LISTED])), {}
    for label, name in _ROWS.items():
        if one[name].any() or name != "pole_width":
            unit = unit_text(one[name])
            rows[label] = ", ".join(map(_figure, one[name].values, one[f"{name}_err"].values))
            rows[label] += f"; in {unit}" if unit else ""
    if count > _LISTED:
        rows["poles"] += f" (the heaviest of {count})"
    if spectra > 1:
        rows["poles"] += " (first spectrum)"
    return rows
