"""A panel for each value along one or two dimensions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.spectra import cube_dims
from ..errors import InputError, unknown

_MOST_PANELS = 64


def dimension(result: xr.Dataset, name: str | None) -> str | None:
    """That of the cube which a name, or a coordinate along it, stands for."""
    if name is None:
        return None
    dims = result[name].dims if name in result.coords else (name,)
    if len(dims) != 1 or dims[0] not in cube_dims(result):
        raise unknown("dimension", name, cube_dims(result))
    return str(dims[0])


def faceted(
    result: xr.Dataset, ax: Any, row: str | None, col: str | None, draw: Callable[[xr.Dataset, Any], Any]
) -> Any:
    """Without `row` and `col`, what `draw` gives. Else an array of axes over both, which `ax` may supply."""
    import matplotlib.pyplot as plt

    dims = dimension(result, row), dimension(result, col)
    if dims == (None, None):
        return draw(result, ax)
    rows, columns = (result.sizes[dim] if dim else 1 for dim in dims)
    if rows * columns > _MOST_PANELS or (ax is not None and np.size(ax) != rows * columns):
        raise InputError(f"this takes {rows} by {columns} axes, and at most {_MOST_PANELS} can be drawn")
    if ax is None:
        ax = plt.subplots(
            rows, columns, figsize=(0.6 + 3.8 * columns, 0.3 + 3.0 * rows), layout="constrained"
        )[1]
    panels = np.reshape(np.asarray(ax, object), (rows, columns))
    for (n, m), panel in np.ndenumerate(panels):
        draw(result.isel({dim: [k] for dim, k in zip(dims, (n, m), strict=True) if dim}), panel)
        panel.title.set_fontsize("small")
        panel.set(xlabel=panel.get_xlabel() * (n == rows - 1), ylabel=panel.get_ylabel() * (m == 0))
        if (n, m) != (0, columns - 1) and panel.get_legend():
            panel.get_legend().remove()
    return panels
