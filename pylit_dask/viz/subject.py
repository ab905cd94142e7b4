"""Remove from a result what a plot must not show."""

import warnings

import xarray as xr

from ..analysis.estimates import flags_of
from ..analysis.intact import check_intact
from ..errors import InputError, InputWarning
from .layers import Layers

# These describe one spectrum's posterior, and cannot be averaged with those of others.
_DRAWS = ("draw_code", "draw_weight", "draw_mass")
_OF_THE_POSTERIOR = ("S_lo", "S_hi", "expected_error", "mode_energy_err", *_DRAWS)


def fit_to_draw(chosen: xr.Dataset, whole: xr.Dataset, layers: Layers) -> xr.Dataset:
    """Return the chosen spectra, without their band if xarray has averaged or otherwise altered it."""
    try:
        check_intact(chosen)
    except InputError as error:
        if layers.band:
            warnings.warn(f"no band is drawn: {error}", InputWarning, stacklevel=4)
        chosen = chosen.drop_vars(_OF_THE_POSTERIOR, errors="ignore")
    if "status" in chosen and chosen["status"].dtype.kind == "f":
        # With valid draws, `where` has only added NaN. Without them, these may be averages of flags.
        is_masked = any(name in chosen for name in _DRAWS)
        chosen = chosen.assign(status=flags_of(chosen["status"] * is_masked))
    is_counted = "q" not in whole.coords or whole["q"].attrs.get("long_name") == "index"
    if is_counted and "qx" not in whole.coords and whole.sizes.get("q", 1) == 1 and "q" in chosen.dims:
        is_only = "q" not in whole.coords or whole["q"].item() == 0
        if is_only:  # "q = 0" would name a wavenumber that the data do not have
            chosen = chosen.drop_vars("q", errors="ignore").assign_attrs(lone=1)
    return chosen
