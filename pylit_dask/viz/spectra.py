"""Pictures of spectra: one, several laid over each other, or stacked."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from ..analysis.nodes import draws_of
from ..analysis.select import middle, names_of, only, q_dim
from ..core.flags import UNEXPLAINED
from .axes import (
    BAND,
    DEFAULT,
    ESTIMATE,
    TRUTH,
    S_label,
    add_legend,
    as_shown,
    as_title,
    axes_or_new,
    mark_cut,
    omega_label,
    one_of,
    title_of,
    visible_range,
)
from .facets import check_hue, dimension, overlaid
from .layers import Layers
from .notation import spectrum_symbol, tex
from .trust import flags_in_words, verdict

CURVES = Layers().curves()
_REFERENCES = {
    "D": ("default model", {"ls": "--", "color": DEFAULT, "lw": 1.1}),
    "S_true": ("truth", {"ls": ":", "color": TRUTH, "lw": 1.2, "zorder": 4}),
}
_MOST_SLICES = 8
_TITLE_LENGTH = 56  # characters that fit above the axes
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
        edges, label = (shift(one[name].values, None) for name in ("S_lo", "S_hi")), BAND
        ax.fill_between(omega, *edges, color=style["color"], alpha=0.2, lw=0, label=label if alone else None)
    for name, (label, own) in _REFERENCES.items():
        if name in one:
            ax.plot(omega, shift(one[name].values, np.nan), label=label if alone else None, **own)
    return style["color"]


def _remark(one: xr.Dataset) -> str:
    """What a slice says beside its name."""
    if not one["S"].max() > 0:
        return "no spectrum"
    if "status" not in one:
        return ""
    status = one["status"].item()
    assessed = "expected_error" in one and not status & UNEXPLAINED
    error = f"expected error {100 * one['expected_error'].item():.0f} %" if assessed else ""
    return ", ".join(filter(None, (error, flags_in_words(status))))


def slices(
    result: xr.Dataset,
    ax: Any,
    layers: Layers,
    every: bool,
    along: str | None = None,
    unit: str | None = None,
    **style: Any,
) -> Any:
    """Stack up to eight spectra along one dimension, unless `every` one was asked for."""
    dim = dimension(result, along) or q_dim(result)
    result, count = middle(result, (dim,)), result.sizes[dim]
    shown = count if every else min(count, _MOST_SLICES)
    chosen = np.unique(np.linspace(0, count - 1, shown).round().astype(int))
    data = as_shown(
        only(result, layers.curves() + layers.verdicts(result)).isel({dim: chosen}).compute(), unit
    )
    ax = axes_or_new(ax, max(4.0, 0.7 * chosen.size))
    shared = names_of(data)
    omega, spacing, cut = data["omega"].values, 1.3, 1.24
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
            mark_cut(ax, omega, floor + one["S_hi"].values / height, floor + cut, color)
        name = as_title(one, {name: text for name, text in names_of(one).items() if name not in shared})
        place = {"ha": "right", "transform": ax.get_yaxis_transform()}
        ax.text(0.99, floor + 0.75, name, fontsize="small", **place)
        ax.text(0.99, floor + 0.4, _remark(one), fontsize="x-small", color="0.35", **place)
    ylabel = f"{tex(spectrum_symbol(data))} over its maximum, offset"
    ax.set(xlabel=omega_label(data), ylabel=ylabel, yticks=[])
    ax.set_title(as_title(data, shared), pad=22 if layers.legend else None)
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "borderaxespad": 0.1}
    add_legend(ax, ncols=4, columnspacing=1.0, **above)
    return ax


def frame_spectrum(ax: Any, one: xr.Dataset, top: float, widen: bool = False) -> None:
    """With `widen`, what the axes already show stays in view."""
    left, right = visible_range(one["omega"].values, one["S"].values)
    if widen:
        left, right = min(left, ax.get_xlim()[0]), max(right, ax.get_xlim()[1])
        top = np.fmax(top, ax.get_ylim()[1])
    ax.set(xlabel=omega_label(one), ylabel=S_label(one), title=title_of(one), xlim=(left, right))
    ax.set_ylim(0, top if top > 0 else 1.0)


def _add(ax: Any, one: xr.Dataset, draws: int, unit: str | None, style: dict[str, Any], alone: bool) -> None:
    earlier = sum(line.get_gid() == _DRAWN for line in ax.lines)
    one = as_shown(one, unit)
    if not alone:
        one = one.drop_vars("D", errors="ignore")
    omega = one["omega"].values
    style = {"color": f"C{earlier}" if earlier else ESTIMATE} | style
    color = _draw(ax, one, omega, style, alone and not earlier)
    if draws:
        drawn = draws_of(one.isel(draw=slice(draws), missing_dims="ignore"))
        ax.plot(omega, drawn.T, color="0.45", lw=0.5)[0].set_label(None if earlier else "draws")
    highest = max(one[name].max().item() for name in CURVES if name in one)
    frame_spectrum(ax, one, min(1.05 * highest, _HEADROOM * one["S"].max().item()), widen=bool(earlier))
    for line in [line for line in ax.lines if line.get_gid() == "cut"]:
        line.remove()  # among several spectra, an arrow would not say whose band it is
    if "S_hi" in one and not earlier:
        mark_cut(ax, omega, one["S_hi"].values, ax.get_ylim()[1], color)


def spectrum(
    result: xr.Dataset,
    ax: Any,
    layers: Layers,
    draws: int = 0,
    hue: str | None = None,
    unit: str | None = None,
    **style: Any,
) -> Any:
    ax, dim, style = axes_or_new(ax), dimension(result, hue), normalize_kwargs(style, Line2D)
    names = layers.curves() + layers.verdicts(result)
    if draws:
        names += ["draw_code", "draw_weight", "node_omega"]
    if dim is None:
        one, earlier = one_of(result, names), any(line.get_gid() == _DRAWN for line in ax.lines)
        first = ax.get_title().partition(";")[0]
        name = title_of(one) if earlier else "estimate"
        _add(ax, one, draws, unit, {"label": name} | style, alone=not earlier and "label" not in style)
        if earlier:  # a title must not name one of several spectra
            for line in [line for line in ax.lines if line.get_label() == "estimate"]:
                line.set_label(first)
            ax.set_title(first if first == title_of(one) else "")
        elif words := verdict(one):
            gap = "\n" if len(title_of(one) + words) > _TITLE_LENGTH else " "
            ax.set_title(f"{title_of(one)};{gap}{words}".lstrip(";\n "), fontsize="medium")
    else:
        check_hue(result, dim)
        data = only(middle(result, (dim,)), names).compute()
        for one, label, color in overlaid(data, dim):
            if one["S"].notnull().any():
                _add(ax, one, draws, unit, {"color": color} | style | {"label": label}, alone=False)
        ax.set_title(title_of(data))
    add_legend(ax, title=style.get("label") if dim else None)
    return ax


def methods(result: xr.Dataset, ax: Any, layers: Layers, unit: str | None = None, **style: Any) -> Any:
    one, ax = as_shown(one_of(result, [*layers.curves(), "S_method"]), unit), axes_or_new(ax)
    omega, S = one["omega"].values, one["S_method"]
    if "S_lo" in one:
        ax.fill_between(omega, one["S_lo"], one["S_hi"], color="0.9", lw=0, label=BAND)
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
    frame_spectrum(ax, one, min(1.05 * highest, _HEADROOM * one["S"].max().item()))
    if "S_hi" in one:
        mark_cut(ax, omega, one["S_hi"].values, ax.get_ylim()[1], "0.6")
    ax.legend(frameon=False, fontsize="x-small")
    return ax
