"""Pictures of spectra: one, several laid over each other, or stacked."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from ..analysis.nodes import draws_of
from ..analysis.select import middle, names_of, only, q_dim
from ..analysis.units import OWN, in_units
from ..errors import InputError
from .axes import (
    DEFAULT,
    ESTIMATE,
    TRUTH,
    S_label,
    as_title,
    axes_or_new,
    mark_cut,
    omega_scale,
    one_of,
    title_of,
    visible_range,
)
from .facets import dimension
from .findings import shape_in_words
from .heatmap import over_peak

CURVES = ["S", "S_lo", "S_hi", "D", "S_true"]
_REFERENCES = {
    "D": ("default model", {"ls": "--", "color": DEFAULT, "lw": 1.1}),
    "S_true": ("truth", {"ls": ":", "color": TRUTH, "lw": 1.2, "zorder": 4}),
}
_MOST_SLICES, _MOST_CURVES = 8, 40
_HEADROOM = 2.5  # a band is shown up to this many times the peak of S
_DRAWN = "spectrum"  # marks the lines of estimates


def _draw(
    ax: Any, one: xr.Dataset, omega: np.ndarray, style: dict[str, Any], alone: bool, shift: Any = None
) -> Any:
    """Draw one spectrum and return its colour. Its parts have legend entries only if it is `alone`."""
    shift = shift or (lambda values, _: values)
    style = {"color": ESTIMATE, "linewidth": 1.5, "zorder": 3, "gid": _DRAWN} | style
    ax.plot(omega, shift(one["S"].values, np.nan), **style)
    if "S_lo" in one:
        edges, label = (shift(one[name].values, None) for name in ("S_lo", "S_hi")), "90 % band"
        ax.fill_between(omega, *edges, color=style["color"], alpha=0.2, lw=0, label=label if alone else None)
    for name, (label, own) in _REFERENCES.items():
        if name in one:
            ax.plot(omega, shift(one[name].values, np.nan), label=label if alone else None, **own)
    return style["color"]


def slices(
    result: xr.Dataset, ax: Any, every: bool, along: str | None = None, unit: str | None = None, **style: Any
) -> Any:
    """Stack up to eight spectra along one dimension, unless `every` one was asked for."""
    dim = dimension(result, along) or q_dim(result)
    result, count = middle(result, (dim,)), result.sizes[dim]
    shown = count if every else min(count, _MOST_SLICES)
    chosen = np.unique(np.linspace(0, count - 1, shown).round().astype(int))
    data = in_units(only(result, (*CURVES, "expected_error")).isel({dim: chosen}).compute(), unit or OWN)
    ax = axes_or_new(ax, max(4.0, 0.7 * chosen.size))
    frequency, shared = omega_scale(data, unit), names_of(data)
    omega, spacing, cut = data["omega"].values / frequency.unit, 1.3, 1.24
    ax.set_xlim(visible_range(omega, data["S"].transpose(dim, ...).values))
    ax.set_ylim(-0.05, chosen.size * spacing)
    style = {"label": "estimate"} | normalize_kwargs(style, Line2D)
    for k in range(chosen.size):
        one, floor = middle(data.isel({dim: [k]})), k * spacing
        peak = one["S"].max().item()
        height = peak if peak > 0 else 1.0

        def shift(
            values: np.ndarray, beyond: float | None, floor: float = floor, height: float = height
        ) -> np.ndarray:
            return floor + np.where(values / height > cut, cut if beyond is None else beyond, values / height)

        ax.axhline(floor, color="0.85", lw=0.6, zorder=0)
        color = _draw(ax, one, omega, style | ({"label": None} if k else {}), alone=k == 0, shift=shift)
        if "S_hi" in one:
            mark_cut(ax, omega, floor + one["S_hi"].values / height, floor + cut, color, floor)
        text = as_title({name: text for name, text in names_of(one).items() if name not in shared})
        if not peak > 0:
            text += ", no spectrum"
        elif "expected_error" in one:
            text += f", error {100 * one['expected_error'].item():.0f} %"
        ax.text(0.99, floor + 0.55, text, ha="right", fontsize="small", transform=ax.get_yaxis_transform())
    ax.set(xlabel=frequency.label, ylabel=f"{over_peak(data)}, offset", yticks=[])
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=3,
        frameon=False,
        fontsize="small",
        title=as_title(shared) or None,
    )
    return ax


def frame_spectrum(ax: Any, one: xr.Dataset, top: float, unit: str | None, widen: bool = False) -> None:
    """With `widen`, what the axes already show stays in view."""
    frequency = omega_scale(one, unit)
    left, right = visible_range(one["omega"].values / frequency.unit, one["S"].values)
    if widen:
        left, right = min(left, ax.get_xlim()[0]), max(right, ax.get_xlim()[1])
        top = np.fmax(top, ax.get_ylim()[1])
    ax.set(xlabel=frequency.label, ylabel=S_label(one), title=title_of(one), xlim=(left, right))
    ax.set_ylim(0, top if top > 0 else 1.0)


def _mark_bands(ax: Any, band: tuple[np.ndarray, np.ndarray, Any] | None) -> None:
    """The marks of earlier spectra move with the range, so the axes keep their bands."""
    for line in [line for line in ax.lines if line.get_gid() == "cut"]:
        line.remove()
    bands = getattr(ax, "pylit_bands", []) if sum(line.get_gid() == _DRAWN for line in ax.lines) > 1 else []
    ax.pylit_bands = [*bands, band] if band else bands
    for omega, high, color in ax.pylit_bands:
        mark_cut(ax, omega, high, ax.get_ylim()[1], color)


def _add(ax: Any, one: xr.Dataset, draws: int, unit: str | None, style: dict[str, Any], alone: bool) -> None:
    earlier = sum(line.get_gid() == _DRAWN for line in ax.lines)
    if draws:
        one = one.isel(draw=slice(draws))
        one = one.assign(drawn=draws_of(one))
    one = in_units(one, unit or OWN)
    if not alone:
        one = one.drop_vars("D", errors="ignore")
    omega = one["omega"].values / omega_scale(one, unit).unit
    style = {"color": f"C{earlier}" if earlier else ESTIMATE} | style
    color = _draw(ax, one, omega, style, alone and not earlier)
    if draws:
        ax.plot(omega, one["drawn"].T, color="0.45", lw=0.5)[0].set_label(None if earlier else "draws")
    highest = max(one[name].max().item() for name in CURVES if name in one)
    frame_spectrum(ax, one, min(1.05 * highest, _HEADROOM * one["S"].max().item()), unit, widen=bool(earlier))
    _mark_bands(ax, (omega, one["S_hi"].values, color) if "S_hi" in one else None)


def spectrum(
    result: xr.Dataset, ax: Any, draws: int = 0, hue: str | None = None, unit: str | None = None, **style: Any
) -> Any:
    ax, dim, style = axes_or_new(ax), dimension(result, hue), normalize_kwargs(style, Line2D)
    names = [*CURVES, "expected_error", *(["draw_code", "draw_weight", "node_omega"] if draws else [])]
    if dim is None:
        one, earlier = one_of(result, names), any(line.get_gid() == _DRAWN for line in ax.lines)
        first = ax.get_title().partition(";")[0]
        name = title_of(one) if earlier else "estimate"
        _add(ax, one, draws, unit, {"label": name} | style, alone=not earlier and "label" not in style)
        if earlier:  # a title must not name one of several spectra
            for line in [line for line in ax.lines if line.get_label() == "estimate"]:
                line.set_label(first)
            ax.set_title(first if first == title_of(one) else "")
        elif "expected_error" in one and one["expected_error"].notnull():
            shape = shape_in_words(one["expected_error"].item())
            ax.set_title(f"{title_of(one)}; {shape}".lstrip("; "), fontsize="medium")
    else:
        if (count := result.sizes[dim]) > _MOST_CURVES:
            raise InputError(f"hue: {dim} has {count} values; select at most {_MOST_CURVES}")
        data = only(middle(result, (dim,)), names).compute()
        shared, ordered = names_of(data), data[dim].dtype.kind in "fiu" or count > 10
        colors = [f"C{k}" for k in range(count)]
        if ordered:
            colors = list(colormaps["viridis"](np.linspace(0, 0.85, count)))
        for k, color in enumerate(colors):
            if (one := middle(data.isel({dim: [k]})))["S"].notnull().any():
                own = as_title({name: text for name, text in names_of(one).items() if name not in shared})
                _add(ax, one, draws, unit, {"color": color} | style | {"label": own}, alone=False)
        ax.set_title(as_title(shared))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", title=style.get("label") if dim else None)
    return ax


def methods(result: xr.Dataset, ax: Any, unit: str | None = None, **style: Any) -> Any:
    one, ax = in_units(one_of(result, [*CURVES, "S_method"]), unit or OWN), axes_or_new(ax)
    omega, S = one["omega"].values / omega_scale(one, unit).unit, one["S_method"]
    if "S_lo" in one:
        ax.fill_between(omega, one["S_lo"], one["S_hi"], color="0.9", lw=0, label="90 % band")
    dashes = dict(zip(S["selector"].values, ("-", "--", "-."), strict=False))
    for n, pair in enumerate(row for of_set in S for row in of_set):
        name = f"{pair['kernel_set'].item()}, {pair['regularizer'].item()}"
        for s, (row, dash) in enumerate(zip(pair, dashes.values(), strict=False)):
            own = {"linestyle": dash, "color": f"C{n}", "linewidth": 1.1, "label": None if s else name}
            ax.plot(omega, row, **own | normalize_kwargs(style, Line2D))
    for selector, dash in dashes.items():
        ax.plot([], [], dash, color="0.4", lw=1.1, label=selector)
    if "S_true" in one:
        ax.plot(omega, one["S_true"], ":", color=TRUTH, lw=1.5, label="truth")
    highest = max(S.max().item(), one.get("S_hi", S).max().item())
    frame_spectrum(ax, one, min(1.05 * highest, _HEADROOM * one["S"].max().item()), unit)
    if "S_hi" in one:
        mark_cut(ax, omega, one["S_hi"].values, ax.get_ylim()[1], "0.6")
    ax.legend(frameon=False, fontsize="x-small")
    return ax
