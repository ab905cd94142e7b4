"""How one spectrum fits its data: the residuals, the kernels, and the singular values of their transform."""

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.inference.misfit import scaled_residuals
from ..dataset.spectra import axis_of, beta_of, kind_of, points_of
from ..graph.problems.correlation.axis import Axis
from .nodes import SHAPE_VARIABLES, Nodes

KERNEL_VARIABLES = (*SHAPE_VARIABLES, "node_omega")


def residual_parts(one: xr.Dataset) -> dict[str, Floats]:
    """(F - F_fit) / F_err, under the names "Re" and "Im", or under an empty name if F is real."""
    parts = {"Re": np.real, "Im": np.imag} if one["F"].dtype.kind == "c" else {"": np.real}
    data = [one[name].values for name in ("F", "F_fit", "F_err")]
    return {name: scaled_residuals(*map(part, data)) for name, part in parts.items()}


def _kernels(one: xr.Dataset) -> tuple[Nodes, Floats]:
    nodes = Nodes.of(kind_of(one), float(beta_of(one)), one["node_omega"].values)
    return nodes, nodes.kernels(one["kernel_set"].item(), *(one[name].values for name in SHAPE_VARIABLES))


def weighted_kernels(one: xr.Dataset) -> Floats:
    """Each kernel times its coefficient, over (kernel, node). Their sum is the regularized estimate."""
    nodes, masses = _kernels(one)
    return nodes.spectra((one["lam_weight"].values[0] @ one["coefficients"].values)[:, None] * masses)


def relative_singular_values(one: xr.Dataset) -> Floats:
    """The singular values of the map from the kernels' coefficients to the data, over the greatest."""
    one = one.isel({axis_of(one): one["F"].notnull().values})
    axis = Axis(kind_of(one), axis_of(one), points_of(one), float(beta_of(one)))
    transform = axis.data_map(one["F"].values, one["F_err"].values).transform
    matrix = _kernels(one)[1] @ transform.table(one["node_omega"].values * axis.time)
    values = np.linalg.svd(matrix, compute_uv=False)
    return values / values[0]
