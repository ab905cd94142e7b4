"""An estimate with its interval, along one dimension of the cube: the dispersion, or any other."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from ..analysis import leading
from ..analysis.select import middle, q_dim
from ..analysis.units import OWN
from .axes import DEFAULT, ESTIMATE, TRUTH, add_legend, as_shown, axes_or_new, omega_label, title_of
from .columns import Columns, columns_of
from .facets import dimension, overlaid
from .layers import Layers
from .trust import is_doubtful

_MOST_MARKERS = 60  # beyond this, a line with a band is easier to read than points with bars


def with_dispersion(result: xr.Dataset, layers: Layers, within: leading.Window = None) -> xr.Dataset:
    """Return S with the dispersion, and the peaks of the truth and of a default model that was chosen."""
    found = leading.dispersion(result, within)
    more = {name: found[name].variable for name in ("value", "lo", "hi")}
    is_chosen = json.loads(result.attrs.get("settings", "{}")).get("default") not in ("auto", "flat")
    if layers.default_model and is_chosen and "D" in result:
        more["default_peak"] = leading.highest(result["D"], within).variable
    if layers.truth and "S_true" in result:
        more["true_peak"] = leading.highest(result["S_true"], within).variable
    return result[[name for name in ("S", "status") if name in result]].assign(more)


def dispersion_name(result: xr.Dataset, within: leading.Window = None) -> str:
    return "mode" if leading.is_mode(result, within) else "peak"


def draw_estimate(ax: Any, data: xr.Dataset, columns: Columns, layers: Layers, **style: Any) -> None:
    """Draw `value` with its interval. A point whose spectrum is in doubt is hollow."""
    order = np.argsort(columns.x)
    x, value, lo, hi = columns.x[order], *(data[name].values[order] for name in ("value", "lo", "hi"))
    is_dense = columns.continuous and x.size > _MOST_MARKERS
    # Values of both signs often belong to two branches, between which a line would jump.
    joined = columns.continuous and not np.any(value < 0)
    own = {"linestyle": "-" if joined else "", "marker": "" if is_dense and joined else "o"}
    style = own | {"markersize": 4, "linewidth": 1.0, "zorder": 3, "gid": "estimate"} | style
    line = ax.plot(x, value, **style)[0]
    color = line.get_color()
    if layers.band and is_dense and joined:
        ax.fill_between(x, lo, hi, color=color, alpha=0.3, lw=0, gid="interval")
    elif layers.band:
        ax.vlines(x, lo, hi, color=color, lw=1.2, gid="interval")
    if layers.flags and "status" in data and (doubtful := is_doubtful(data["status"].values[order])).any():
        hollow = {"marker": "o", "ms": line.get_markersize(), "mfc": "white", "mec": color, "zorder": 4}
        label = None if any(other.get_gid() == "flagged" for other in ax.lines) else "flagged"
        ax.plot(x[doubtful], value[doubtful], ls="", label=label, gid="flagged", **hollow)


def draw_references(
    ax: Any, data: xr.Dataset, columns: Columns, colors: tuple[str, str], named: bool
) -> None:
    """Draw the peaks of the default model and of the truth."""
    order, joined = np.argsort(columns.x), columns.continuous and columns.x.size > 1
    references = (("default_peak", "default model", "--"), ("true_peak", "truth", ":"))
    for (name, label, dashes), color in zip(references, colors, strict=True):
        if name in data:
            style: dict[str, Any] = {"ls": dashes} if joined else {"ls": "", "marker": "_", "ms": 9}
            style |= {"color": color, "lw": 1.3, "zorder": 5, "label": label if named else None}
            ax.plot(columns.x[order], data[name].values[order], **style)


def with_interval(name: str, data: xr.Dataset, layers: Layers) -> str:
    """The legend's words for an estimate."""
    return f"{name}, with 90 % interval" if layers.band and data["lo"].notnull().any() else name


def along_cube(
    data: xr.Dataset, ax: Any, layers: Layers, dim: str, hue: str | None, name: str, style: dict[str, Any]
) -> Any:
    """Draw an estimate in memory over `dim`, and once for each value along `hue`."""
    ax, columns, style = axes_or_new(ax), columns_of(data, dim), normalize_kwargs(style, Line2D)
    earlier, name = sum(line.get_gid() == "estimate" for line in ax.lines), with_interval(name, data, layers)
    if hue is None:
        own = {"color": f"C{earlier}" if earlier else ESTIMATE, "label": name}
        draw_estimate(ax, data, columns, layers, **own | style)
        draw_references(ax, data, columns, (DEFAULT, TRUTH), named=not earlier)
    else:
        for k, (one, label, color) in enumerate(overlaid(data, hue, (dim,))):
            own_columns = columns_of(one, dim)
            draw_estimate(ax, one, own_columns, layers, **{"color": color} | style | {"label": label})
            draw_references(ax, one, own_columns, (DEFAULT, TRUTH), named=k == 0)
    columns.mark(ax)
    ax.set_title(title_of(data))
    # Matplotlib's own choice of a place takes no notice of the intervals.
    heights = data["hi"].fillna(data["value"]).fillna(0).max([hue] if hue else []).values
    rises = columns.x[heights.argmax()] > np.median(columns.x)
    ax.set_ymargin(0.1)
    add_legend(
        ax, loc="upper left" if rises else "upper right", title=style.get("label", name) if hue else None
    )
    return ax


def dispersion(
    result: xr.Dataset,
    ax: Any,
    layers: Layers,
    within: leading.Window = None,
    x: str | None = None,
    hue: str | None = None,
    unit: str | None = None,
    **style: Any,
) -> Any:
    dim, hue = dimension(result, x) or q_dim(result), dimension(result, hue)
    chosen = middle(result, (dim, hue))
    # A window is in the unit of the axis. Unless the user names one, it must be that which `peak` takes.
    converted = as_shown(chosen, unit or (OWN if within else None))
    data = with_dispersion(converted, layers, within)
    ax = along_cube(data.compute(), ax, layers, dim, hue, dispersion_name(result, within), style)
    ax.set_ylabel(omega_label(converted))
    return ax
