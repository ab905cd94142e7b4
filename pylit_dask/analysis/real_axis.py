"""The retarded function on the real axis, from the spectral function A.

G(omega + i0) = P int A(w) / (omega - w) dw - i pi A(omega).
For bosons, the spectrum of the commutator, S(w) (1 - exp(-beta w)), enters with a minus sign.
"""

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.numerics.hilbert import principal_value
from ..core.transforms.domain import images
from ..dataset.spectra import kind_of
from ..kinds import MEASURED_KIND
from .nodes import SHAPE_VARIABLES, Nodes, for_each_spectrum, method_of


def _commutator(grid: Floats, S: Floats, mirrored: bool) -> Floats:
    """Return -S(w) (1 - exp(-beta w)), from the larger of S(w) and S(-w). The grid is beta w."""
    larger = np.interp(-grid, grid, S) if mirrored else S * np.exp(np.minimum(np.abs(grid), 700))
    return np.where(grid > 0, S, -larger) * np.expm1(-np.abs(grid))


def retarded(result: xr.Dataset) -> xr.DataArray:
    """Integrate each spectrum on its own grid, so that weight beyond the output grid counts too."""
    chosen = method_of(result, None, None).isel(selector=0, missing_dims="ignore")
    kind, name = kind_of(result), chosen["kernel_set"].item()

    def function(nodes: Nodes, omega: Floats, weights: Floats, path: Floats, *shapes: Floats) -> np.ndarray:
        if np.isnan(weights[0]) or (kind == MEASURED_KIND and not nodes.domain.mirrored):
            return np.full(omega.size, np.nan, complex)
        grid, S = nodes.grid, nodes.spectra(weights @ path @ nodes.kernels(name, *shapes))
        if nodes.domain.mirrored:
            grid, S = np.append(-grid[:0:-1], grid), np.append((S * images(nodes.domain, grid))[:0:-1], S)
        if kind in ("symmetric", "boson", MEASURED_KIND):
            S = _commutator(grid, S, nodes.domain.mirrored)
        at = omega * nodes.time
        return principal_value(grid, S, at) - 1j * np.pi * np.interp(at, grid, S, 0.0, 0.0)

    values = for_each_spectrum(
        chosen, function, "lam_weight", "coefficients", *SHAPE_VARIABLES, dtype=complex
    )
    values = values.drop_vars(["kernel_set", "regularizer", "selector"]) + result.get("constant", 0.0)
    return values.rename("retarded").assign_attrs(result["S"].attrs, long_name="retarded function")
