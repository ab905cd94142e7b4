"""S over omega and one dimension of the cube."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize

from ..analysis.select import middle, only, q_dim, thinning
from ..core.numerics.grid import cell_edges
from ..errors import unknown
from .axes import S_label, add_legend, as_shown, axes_or_new, omega_label, title_of, visible_range
from .columns import columns_of
from .dispersion import dispersion_name, draw_estimate, draw_references, with_dispersion, with_interval
from .facets import dimension
from .layers import Layers
from .notation import spectrum_symbol, tex

_MOST_COLUMNS = 2000
_MOST_PEAKS = 200  # the interval of each needs all draws of its spectrum
_PEAK, _REFERENCES = "#35c48d", ("#5fd4e8", "white")  # colours that stand out on the dark map


def heatmap(
    result: xr.Dataset,
    ax: Any,
    layers: Layers,
    scale: str,
    dispersion: bool,
    x: str | None = None,
    unit: str | None = None,
    signed: bool = False,
    **style: Any,
) -> Any:
    """`signed` is for an off-diagonal element of a matrix, which has both signs and so no peak."""
    if scale not in (scales := ("peak", "linear") if signed else ("peak", "linear", "log")):
        raise unknown("scale", scale, scales)
    dispersion = dispersion and not signed
    dim = dimension(result, x) or q_dim(result)
    chosen = as_shown(middle(result, (dim,)).isel({dim: thinning(result.sizes[dim], _MOST_COLUMNS)}), unit)
    columns, some = columns_of(chosen, dim), thinning(chosen.sizes[dim], _MOST_PEAKS)
    peaks = with_dispersion(chosen.isel({dim: some}), layers) if dispersion else only(chosen, ["S"])
    # The image is computed with the peaks, so that no spectrum of a lazy result is solved twice.
    image = xr.Variable(("column", "omega"), chosen["S"].transpose(dim, "omega").data)
    data = peaks.drop_vars("S").assign(image=image).compute()
    ax, S, at = axes_or_new(ax), data["image"].values[np.argsort(columns.x)], np.sort(columns.x)
    omega, greatest = np.array(data["omega"], float), np.nan_to_num(abs(S)).max() or 1.0
    low, high = visible_range(omega, abs(S), 0.002 if scale == "log" else 0.02)
    if scale == "peak":
        S, greatest = S / (abs(S).max(axis=1, keepdims=True) + 1e-300), 1.0
    floor = 1e-4 * greatest if scale == "log" else 0.0
    least, most = style.pop("vmin", -greatest if signed else floor), style.pop("vmax", greatest)
    norm = LogNorm(least, most, clip=True) if scale == "log" else Normalize(least, most)
    margins = np.diff(at)[[0, -1]] if at.size > 1 else np.ones(2)
    edges = np.concatenate([[at[0] - margins[0] / 2], (at[1:] + at[:-1]) / 2, [at[-1] + margins[1] / 2]])
    style = {"norm": norm, "cmap": "RdBu_r" if signed else "magma", "rasterized": True} | style
    mesh = ax.pcolormesh(edges, cell_edges(omega), (S if signed else np.maximum(S, 1e-300)).T, **style)
    extend = "max" if most < greatest else "neither"
    shown = f"{tex(spectrum_symbol(data))} over its maximum" if scale == "peak" else S_label(chosen)
    ax.figure.colorbar(mesh, ax=ax, extend=extend, label=shown)
    if dispersion:
        places = columns._replace(x=columns.x[some])
        name = with_interval(dispersion_name(result), data, layers)
        draw_estimate(ax, data, places, layers, color=_PEAK, mec="k", mew=0.4, label=name)
        draw_references(ax, data, places, _REFERENCES, named=True)
        dark = {"frameon": True, "facecolor": "k", "edgecolor": "none", "labelcolor": "w", "framealpha": 0.6}
        add_legend(ax, loc="upper left", fontsize="x-small", **dark)
    columns.mark(ax)
    ax.set(ylabel=omega_label(data), xlim=edges[[0, -1]], ylim=(low, high), title=title_of(data))
    return ax
