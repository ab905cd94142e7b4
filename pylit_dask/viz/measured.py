"""Pictures of a measured signal: its fit, F(tau), and how the temperature converges."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from ..dataset.spectra import points_of
from ..errors import InputError
from ..schema import BAND_SIGMAS
from .axes import (
    ACCENT,
    BAND,
    DEFAULT,
    ESTIMATE,
    as_shown,
    axes_or_new,
    omega_label,
    one_of,
    title_of,
    with_error,
)
from .descriptions import signal_floor, temperature_range
from .layers import Layers
from .notation import arguments, axis_label, labelled


def _one(result: xr.Dataset, names: list[str], unit: str | None) -> xr.Dataset:
    if "signal" not in result:
        raise InputError("this result is not from a measured signal; see deconvolve")
    return as_shown(one_of(result, ["S", *names]), unit)


def _line(style: dict[str, Any], **own: Any) -> dict[str, Any]:
    return {"color": ESTIMATE, "linewidth": 1.5} | own | normalize_kwargs(style, Line2D)


def _say(ax: Any, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", transform=ax.transAxes)


def signal(result: xr.Dataset, ax: Any, _: Layers, unit: str | None = None, **style: Any) -> Any:
    """The axis is logarithmic, since the temperature lies in the faint side."""
    one, ax = _one(result, ["signal", "signal_fit"], unit), axes_or_new(ax)
    ax.plot(one["pixel_omega"], one["signal"], ".", color="0.45", ms=3, label="signal")
    ax.plot(one["omega"], one["signal_fit"], **_line(style, label="fit", color=DEFAULT))
    ax.plot(one["omega"], one["S"], "--", color=ESTIMATE, lw=1.1, label="$S$")
    top = np.fmax(np.fmax(one["signal"].max().item(), one["S"].max().item()), floor := signal_floor(one))
    ax.set(
        ylim=(floor, 2 * top),
        yscale="log",
        xlabel=omega_label(one),
        ylabel="signal",
        title=title_of(one),
    )
    ax.legend(frameon=False, fontsize="small")
    return ax


def itcf(result: xr.Dataset, ax: Any, layers: Layers, unit: str | None = None, **style: Any) -> Any:
    one, ax = _one(result, ["F", "F_err", "beta"], unit), axes_or_new(ax)
    tau, style = points_of(one), _line(style, label="with the elastic line")
    ax.set(
        xlabel=axis_label("τ", one["beta"]),
        ylabel=axis_label(f"F({arguments(one, 'τ')})", one["F"]),
        title=title_of(one),
    )
    if one["F"].isnull().all():
        _say(ax, "no temperature, so no F")
        return ax
    ax.plot(tau, one["F"], **style)
    if "F_err" in one and layers.band:
        edges = (one["F"] + side * BAND_SIGMAS * one["F_err"] for side in (-1, 1))
        ax.fill_between(tau, *edges, color=style["color"], alpha=0.2, lw=0, label=BAND)
    ax.axvline(one["beta"] / 2, color="0.5", lw=0.7, ls=":", label=r"$\beta/2$")
    ax.legend(frameon=False, fontsize="small")
    return ax


def temperature(result: xr.Dataset, ax: Any, layers: Layers, unit: str | None = None, **style: Any) -> Any:
    one = _one(result, ["laplace_range", "laplace_beta", "temperature", "temperature_err"], unit)
    ax, T, error = axes_or_new(ax), one["temperature"].item(), one["temperature_err"].item()
    low, top = temperature_range(one)
    ratio, cuts = 1 / one["laplace_beta"].values, one["laplace_range"].values
    style = _line(style, marker="o", markersize=3, label="minimum of the Laplace ratio")
    ax.plot(cuts, np.where(ratio <= top, ratio, np.nan), **style)
    if (beyond := cuts[ratio > top]).size:
        ax.plot(beyond, np.full(beyond.size, top), "^", ms=4, color=style["color"], clip_on=False)
    if np.isfinite(T):
        origin = "detailed balance" if error else "given"
        ax.axhline(T, color=ACCENT, lw=1.2, label=f"{origin}: {with_error(T, error).replace('+-', '±')}")
        if layers.band:
            ax.axhspan(T - BAND_SIGMAS * error, T + BAND_SIGMAS * error, color=ACCENT, alpha=0.2, lw=0)
    else:
        _say(ax, "these data give no temperature")
    ax.set(
        xlabel=labelled("range of integration, ±", one["laplace_range"]),
        ylabel=labelled("$T$", one["temperature"]),
        xlim=(0, None),
        ylim=(low, top),
        title=title_of(one),
    )
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    return ax
