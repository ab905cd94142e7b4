"""Apply a function to the masses of the estimate, or of the draws, however a result stores them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..dataset.spectra import is_matrix
from .intact import with_draws
from .nodes import SHAPE_VARIABLES, Nodes, for_each_spectrum, method_of, over_draws, over_elements
from .select import METHOD_DIMS

# From a spectrum's nodes, the output grid and masses over (row, node), to a number or a curve for each row.
Observable = Callable[[Nodes, Floats, Floats], np.ndarray]


def observed(result: xr.Dataset, observable: Observable, draws: bool, **output: Any) -> xr.DataArray:
    """The observable over omega, of S or else of each draw. `output` is as for `for_each_spectrum`.

    If S is complex, the observable must be linear.
    """
    if draws:
        return over_draws(with_draws(result), observable, **output)
    if is_matrix(result):
        return over_elements(result, observable, "node_mass", **output)
    chosen = method_of(result, None, None).isel(selector=0, missing_dims="ignore")
    name = chosen["kernel_set"].item()

    def of_estimate(nodes: Nodes, omega: Floats, weights: Floats, path: Floats, *shapes: Floats) -> Any:
        if np.isnan(weights[0]):
            return np.full(omega.size, np.nan, output.get("dtype", float))
        return observable(nodes, omega, (weights @ path @ nodes.kernels(name, *shapes))[None])

    values = for_each_spectrum(chosen, of_estimate, "lam_weight", "coefficients", *SHAPE_VARIABLES, **output)
    return values.drop_vars(METHOD_DIMS)
