"""A panel, or a curve, for each value along a dimension."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.select import middle, names_of
from ..dataset.spectra import cube_dims
from ..errors import InputError, unknown
from .axes import as_title

_MOST_PANELS, _MOST_CURVES = 64, 40


def dimension(result: xr.Dataset, name: str | None) -> str | None:
    """The dimension of the cube that a name, or a coordinate along it, stands for."""
    if name is None:
        return None
    dims = result[name].dims if name in result.coords else (name,)
    if len(dims) != 1 or dims[0] not in cube_dims(result):
        raise unknown("dimension", name, cube_dims(result))
    return str(dims[0])


def check_hue(result: xr.Dataset, dim: str) -> None:
    if (count := result.sizes[dim]) > _MOST_CURVES:
        raise InputError(f"hue: {dim} has {count} values; select at most {_MOST_CURVES}")


def overlaid(data: xr.Dataset, dim: str, but: tuple[str, ...] = ()) -> Iterator[tuple[xr.Dataset, str, Any]]:
    """The data at each value along `dim`, with a label and a colour. The dimensions in `but` stay."""
    from matplotlib import colormaps

    check_hue(data, dim)
    count, shared = data.sizes[dim], names_of(data)
    colors = [f"C{k}" for k in range(count)]
    if data[dim].dtype.kind in "fiu" or count > 10:
        colors = list(colormaps["viridis"](np.linspace(0, 0.85, count)))
    for k, color in enumerate(colors):
        one = middle(data.isel({dim: [k]}), but)
        own = {name: text for name, text in names_of(one).items() if name not in shared}
        yield one, as_title(one, own), color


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
