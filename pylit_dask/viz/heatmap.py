"""S over omega and one dimension of the cube."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from ..analysis.select import middle, only, q_dim, thinning, vector_texts
from ..analysis.units import OWN, in_units
from ..core.numerics.grid import cell_edges
from ..dataset.spectra import label
from ..errors import unknown
from .axes import (
    ACCENT,
    S_label,
    axes_or_new,
    literal,
    omega_scale,
    symbol_of,
    title_of,
    visible_range,
    with_units,
)
from .facets import dimension

_MOST_COLUMNS, _MOST_TICKS = 2000, 20


class _Columns(NamedTuple):
    x: np.ndarray
    label: str
    continuous: bool  # or else places in a list
    ticks: Mapping[float, str] = {}


def _columns(data: xr.Dataset, dim: str) -> _Columns:
    along = {name for name, coord in data.coords.items() if coord.dims == (dim,)}
    if "distance" in along:
        named = zip(data["distance"].values, data["point"].values, strict=True)
        return _Columns(data["distance"].values, "$q$", True, {x: literal(name) for x, name in named if name})
    values = data["q_over_q_F" if "q_over_q_F" in along else dim]
    symbol = "$q$" if dim == "q" else literal(dim)
    if values.dtype.kind not in "fiu" or "qx" in along or np.unique(values).size < max(values.size, 2):
        texts = vector_texts(data) if "qx" in along else list(map(label, data[dim].values.tolist()))
        shown = range(values.size)[thinning(values.size, _MOST_TICKS)]
        return _Columns(np.arange(float(values.size)), symbol, False, {k: literal(texts[k]) for k in shown})
    if values.attrs.get("long_name") == "index":
        return _Columns(values.values.astype(float), f"index of {symbol}", True)
    name = r"$q\,/\,q_\mathrm{F}$" if "q_over_q_F" in along else with_units(symbol, values)
    return _Columns(values.values.astype(float), name, True)


def over_peak(result: xr.Dataset) -> str:
    return r"$S(q,\omega)\,/\,S_\mathrm{max}(q)$".replace("S", symbol_of(result))


def _dispersion(ax: Any, data: xr.Dataset, x: np.ndarray, unit: float, line: bool) -> None:
    style: dict[str, Any] = {"ls": "--" if line else "", "marker": "" if line else "_", "ms": 9}
    if json.loads(data.attrs["settings"])["default"] not in ("auto", "flat"):
        peaks = data["omega"].values[data["D"].fillna(0).argmax("omega")] / unit
        peaks = np.where(data["D"].notnull().all("omega"), peaks, np.nan)
        ax.plot(x, peaks, color="#5fd4e8", lw=1.2, label="peak of the default model", **style)
    errors = data["omega_peak_err"] / unit if "omega_peak_err" in data else None
    # A spectrum with both signs often has two peaks, between which a line would jump.
    joined = line and data["omega"][0] >= 0
    marker = "" if joined and x.size > 60 else "o"
    style = {"ls": "-" if joined else "", "marker": marker, "ms": 4, "mec": "k", "mew": 0.4, "lw": 1.2}
    name = f"peak of ${symbol_of(data)}$"
    ax.errorbar(x, data["omega_peak"] / unit, errors, color=ACCENT, label=name, **style)
    ax.legend(loc="upper left", fontsize="x-small", framealpha=0.8)


def heatmap(
    result: xr.Dataset,
    ax: Any,
    scale: str,
    dispersion: bool,
    x: str | None = None,
    unit: str | None = None,
    **style: Any,
) -> Any:
    if scale not in ("peak", "linear", "log"):
        raise unknown("scale", scale, ("peak", "linear", "log"))
    dim = dimension(result, x) or q_dim(result)
    data = only(middle(result, (dim,)), ("S", "omega_peak", "D", "omega_peak_err"))
    data = in_units(data.isel({dim: thinning(result.sizes[dim], _MOST_COLUMNS)}).compute(), unit or OWN)
    columns = _columns(data, dim)
    data, at = data.isel({dim: np.argsort(columns.x)}), np.sort(columns.x)
    ax, frequency, S = axes_or_new(ax), omega_scale(data, unit), data["S"].transpose(dim, "omega").values
    omega, greatest = data["omega"].values / frequency.unit, np.nan_to_num(S).max() or 1.0
    low, high = visible_range(omega, S, 0.002 if scale == "log" else 0.02)
    if scale == "peak":
        S, greatest = S / (S.max(axis=1, keepdims=True) + 1e-300), 1.0
    least, most = style.pop("vmin", 1e-4 * greatest if scale == "log" else 0.0), style.pop("vmax", greatest)
    norm = LogNorm(least, most, clip=True) if scale == "log" else Normalize(least, most)
    margins = np.diff(at)[[0, -1]] if at.size > 1 else np.ones(2)
    edges = np.concatenate([[at[0] - margins[0] / 2], (at[1:] + at[:-1]) / 2, [at[-1] + margins[1] / 2]])
    style = {"norm": norm, "cmap": "magma", "rasterized": True} | style
    mesh = ax.pcolormesh(edges, cell_edges(omega), np.maximum(S, 1e-300).T, **style)
    extend = "max" if most < greatest else "neither"
    shown = over_peak(data) if scale == "peak" else S_label(data)
    ax.figure.colorbar(mesh, ax=ax, extend=extend, label=shown)
    if dispersion:
        _dispersion(ax, data, at, frequency.unit, columns.continuous and at.size > 1)
    if columns.ticks:
        listed = {} if columns.continuous else {"rotation": 90 * (at.size > 4), "fontsize": "small"}
        ax.set_xticks(list(columns.ticks), list(columns.ticks.values()), **listed)
    elif columns.label.startswith("index"):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(
        xlabel=columns.label,
        ylabel=frequency.label,
        xlim=edges[[0, -1]],
        ylim=(low, high),
        title=title_of(data),
    )
    return ax
