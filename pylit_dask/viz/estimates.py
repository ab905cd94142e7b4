"""Pictures of estimates: any that the user took from a result, and the retarded function."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from ..analysis.leading import retarded_parts
from ..analysis.matrices import in_parts
from ..analysis.poles import has_real_poles, resolving_eta
from ..analysis.select import middle, q_dim
from ..analysis.units import OWN
from ..errors import InputError, unknown
from .axes import (
    BAND,
    DEFAULT,
    ESTIMATE,
    add_legend,
    as_shown,
    axes_or_new,
    omega_label,
    title_of,
    visible_range,
)
from .dispersion import along_cube
from .facets import dimension, overlaid
from .layers import Layers
from .notation import arguments, axis_label, labelled, literal, notation_of, tex
from .trust import flags_in_words

_PARTS = {"real": "Re", "imag": "Im"}
_MARGIN = 0.6  # the axes show a band up to this share of the range of the curves beyond them


def as_cube(found: xr.Dataset) -> xr.Dataset:
    """An estimate with the variable S over omega, by which selection finds the dimensions of a cube."""
    if not {"value", "lo", "hi"} <= set(found.data_vars):
        raise InputError("plot draws an estimate, as in dsf.pylit.total('q').pylit.plot(); see also spectrum")
    found = in_parts(found, ("value", "err", "lo", "hi"))
    value = found["value"]
    if "status" in found:  # that of a matrix holds for each of its elements
        found = found.assign(
            status=found["status"].broadcast_like(value.isel(omega=0, drop=True, missing_dims="ignore"))
        )
    if "omega" in value.dims:
        return found.assign(S=value)
    return found.drop_vars("omega", errors="ignore").assign(S=value.variable.set_dims((*value.dims, "omega")))


def _curve(ax: Any, found: xr.Dataset, layers: Layers, style: dict[str, Any]) -> None:
    omega = found["omega"].values
    line = ax.plot(omega, found["value"], **{"linewidth": 1.5, "zorder": 3, "gid": "estimate"} | style)[0]
    if layers.band and found["lo"].notnull().any():
        ax.fill_between(omega, found["lo"], found["hi"], color=line.get_color(), alpha=0.2, lw=0, gid="band")


def _frame(ax: Any, data: xr.Dataset, S: np.ndarray, layers: Layers, widen: bool) -> None:
    """Show the frequencies that hold the weight of S, and keep a wide band from flattening the curves."""
    left, right = visible_range(data["omega"].values, S)
    if widen:
        left, right = min(left, ax.get_xlim()[0]), max(right, ax.get_xlim()[1])
    values = np.concatenate([[0], *(line.get_ydata() for line in ax.lines if line.get_gid() == "estimate")])
    low, high = np.nanmin(values), np.nanmax(values)
    bottom, top = ax.dataLim.intervaly
    if high > low:
        reach, room = _MARGIN * (high - low), 0.04 * (high - low)
        ax.set_ylim(max(bottom, low - reach) - room if low < 0 else 0, min(top, high + reach) + room)
    flags = ""
    if layers.flags and "status" in data:
        flags = flags_in_words(int(np.bitwise_or.reduce(data["status"].values, axis=None)))
    title = " ".join(filter(None, (title_of(data), flags and f"({flags})")))
    ax.set(xlim=(left, right), xlabel=omega_label(data), title=title)
    if any(area.get_gid() == "band" for area in ax.collections) and not widen:
        ax.fill_between([], [], color="0.5", alpha=0.25, lw=0, label=BAND)


def estimate(
    found: xr.Dataset,
    ax: Any,
    layers: Layers,
    x: str | None = None,
    hue: str | None = None,
    ylabel: str | None = None,
    **style: Any,
) -> Any:
    if "unit" in style:
        raise InputError("an estimate keeps its unit; convert the result first, with pylit.in_units")
    hue, name = dimension(found, hue), literal(ylabel or found["value"].attrs.get("long_name", "value"))
    if "omega" not in found["value"].dims:
        dim = dimension(found, x) or q_dim(found)
        ax = along_cube(middle(found, (dim, hue)).compute(), ax, layers, dim, hue, "estimate", style)
    else:
        ax, data, style = axes_or_new(ax), middle(found, (hue,)).compute(), normalize_kwargs(style, Line2D)
        earlier = sum(line.get_gid() == "estimate" for line in ax.lines)
        if hue is None:
            _curve(ax, data, layers, {"color": f"C{earlier}" if earlier else ESTIMATE} | style)
        else:
            for one, label, color in overlaid(data, hue):
                _curve(ax, one, layers, {"color": color} | style | {"label": label})
        _frame(ax, data, abs(data["value"].transpose(..., "omega").values), layers, widen=bool(earlier))
        add_legend(ax)
    ax.set_ylabel(labelled(name, found["value"]))
    return ax


def real_axis(
    result: xr.Dataset,
    ax: Any,
    layers: Layers,
    part: str | None,
    eta: float,
    unit: str | None = None,
    **style: Any,
) -> Any:
    if part is not None and part not in _PARTS:
        raise unknown("part", part, _PARTS)
    one, ax = as_shown(middle(result), unit or (OWN if eta else None)).compute(), axes_or_new(ax)
    earlier = sum(line.get_gid() == "estimate" for line in ax.lines)
    if not eta and has_real_poles(one):  # Their weight would not show.
        eta = resolving_eta(one)
        ax.text(0.02, 0.98, f"η = {eta:.2g}", transform=ax.transAxes, va="top")
    symbol, parts = notation_of(one).retarded, retarded_parts(one, eta, layers.band)
    names = [_PARTS[part]] if part else list(parts)
    for n, name in enumerate(names):
        color = f"C{earlier + n}" if earlier else (ESTIMATE, DEFAULT)[n]
        own = {"color": color, "label": tex(f"{name} {symbol}"), "linestyle": "--" if n else "-"}
        _curve(ax, parts[name], layers, own | normalize_kwargs(style, Line2D))
    ax.axhline(0, color="0.7", lw=0.6, zorder=0)
    _frame(ax, one, one["S"].values, layers, widen=bool(earlier))
    shown = f"{_PARTS[part]} {symbol}" if part else symbol
    ax.set_ylabel(axis_label(f"{shown}({arguments(one)})", one["S"]))
    add_legend(ax)
    return ax
