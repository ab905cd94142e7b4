"""A panel for each value along one or two dimensions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.spectra import cube_dims
from ..errors import InputError, unknown

_MOST_PANELS = 64


def dimension(result: xr.Dataset, name: str | None) -> str | None:
    """The dimension of the cube that a name, or a coordinate along it, stands for."""
    if name is None:
        return None
    dims = result[name].dims if name in result.coords else (name,)
    if len(dims) != 1 or dims[0] not in cube_dims(result):
        raise unknown("dimension", name, cube_dims(result))
    return str(dims[0])


def faceted(
    result: xr.Dataset, ax: Any, row: str | None, col: str | None, draw: Callable[[xr.Dataset, Any], Any]
) -> Any:
    """Draw a panel for each `row` and `col`, and return the array of axes; without either, draw once."""
    import matplotlib.pyplot as plt

    dims = dimension(result, row), dimension(result, col)
    if dims == (None, None):
        return draw(result, ax)
    rows, columns = (result.sizes[dim] if dim else 1 for dim in dims)
    if rows * columns > _MOST_PANELS or (ax is not None and np.size(ax) != rows * columns):
        raise InputError(f"this takes {rows} by {columns} axes, and at most {_MOST_PANELS} can be drawn")
    if ax is None:
        size = (0.6 + 3.8 * columns, 0.3 + 3.0 * rows)
        ax = plt.subplots(rows, columns, figsize=size, layout="constrained")[1]
    panels = np.reshape(np.asarray(ax, object), (rows, columns))
    for (n, m), panel in np.ndenumerate(panels):
        draw(result.isel({dim: [k] for dim, k in zip(dims, (n, m), strict=True) if dim}), panel)
        panel.title.set_fontsize("small")
        panel.set_xlabel(panel.get_xlabel() if n == rows - 1 else "")
        panel.set_ylabel(panel.get_ylabel() if m == 0 else "")
        if (n, m) != (0, columns - 1) and panel.get_legend():
            panel.get_legend().remove()
    return panels
