"""Pictures of S: over all q, for a few, and for one."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from ..core.numerics.grid import cell_edges
from ..errors import unknown
from ..graph.rebuild import draws_of
from .axes import (
    ACCENT,
    DEFAULT,
    ESTIMATE,
    TRUTH,
    S_label,
    axes_or_new,
    nearest,
    omega_scale,
    one_q,
    q_title,
    symbol_of,
    visible_range,
    with_q,
    with_units,
)
from .findings import shape_in_words

_CURVES = ["S", "S_lo", "S_hi", "D", "S_true"]
_MOST_COLUMNS, _MOST_SLICES, _MOST_TICKS = 2000, 8, 20


def _q_axis(data: xr.Dataset) -> tuple[np.ndarray, str, bool]:
    """Positions, their label, and whether they are wavenumbers rather than places in a list."""
    gas = "q_over_q_F" in data.coords
    q = data["q_over_q_F" if gas else "q"]
    if q.dtype.kind not in "fiu" or "qx" in data.coords or np.unique(q).size < max(q.size, 2):
        return np.arange(float(q.size)), "$q$", False
    if q.attrs.get("long_name") == "index":
        return q.values.astype(float), "index of $q$", True
    return q.values.astype(float), r"$q\,/\,q_\mathrm{F}$" if gas else with_units("$q$", q), True


def _over_peak(result: xr.Dataset) -> str:
    return r"$S(q,\omega)\,/\,S_\mathrm{max}(q)$".replace("S", symbol_of(result))


def heatmap(result: xr.Dataset, ax: Any, scale: str, dispersion: bool) -> Any:
    if scale not in ("peak", "linear", "log"):
        raise unknown("scale", scale, ("peak", "linear", "log"))
    result = with_q(result)
    names = ["S", "omega_peak", "D", *["omega_peak_err"] * ("omega_peak_err" in result)]
    data = result[names].isel(q=slice(None, None, -(-result.sizes["q"] // _MOST_COLUMNS))).compute()
    x, x_label, numeric = _q_axis(data)
    data, x = data.isel(q=np.argsort(x)), np.sort(x)
    ax, frequency, S = axes_or_new(ax), omega_scale(result), data["S"].transpose("q", "omega").values
    omega, greatest = data["omega"].values / frequency.unit, np.nan_to_num(S).max() or 1.0
    low, high = visible_range(omega, S)
    if scale == "peak":
        S, greatest = S / (S.max(axis=1, keepdims=True) + 1e-300), 1.0
    norm = LogNorm(1e-4 * greatest, greatest, clip=True) if scale == "log" else Normalize(0, greatest)
    margins = np.diff(x)[[0, -1]] if x.size > 1 else np.ones(2)
    edges = np.concatenate([[x[0] - margins[0] / 2], (x[1:] + x[:-1]) / 2, [x[-1] + margins[1] / 2]])
    values = np.maximum(S, 1e-300).T
    mesh = ax.pcolormesh(edges, cell_edges(omega), values, norm=norm, cmap="magma", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=_over_peak(result) if scale == "peak" else S_label(result))
    if dispersion:
        line = numeric and x.size > 1
        style: dict[str, Any] = {"ls": "--" if line else "", "marker": "" if line else "_", "ms": 9}
        if json.loads(result.attrs["settings"])["default"] not in ("auto", "flat"):
            peaks = np.where(
                data["D"].notnull().all("omega"), omega[data["D"].fillna(0).argmax("omega")], np.nan
            )
            ax.plot(x, peaks, color="#5fd4e8", lw=1.2, label="peak of the default model", **style)
        errors = data["omega_peak_err"] / frequency.unit if "omega_peak_err" in data else None
        style = {"ls": "-" if line else "", "marker": "o" * (x.size <= 60), "ms": 4, "mec": "k", "mew": 0.4}
        ax.errorbar(
            x,
            data["omega_peak"] / frequency.unit,
            errors,
            color=ACCENT,
            lw=1.2,
            label=f"peak of ${symbol_of(result)}$",
            **style,
        )
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=2, frameon=False, fontsize="small")
    if not numeric:
        shown = np.arange(0, x.size, -(-x.size // _MOST_TICKS))
        texts = [q_title(data.isel(q=k)).removeprefix("$q$ = ") for k in shown]
        ax.set_xticks(x[shown], texts, rotation=90 * (x.size > 4), fontsize="small")
    elif x_label.startswith("index"):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=x_label, ylabel=frequency.label, xlim=edges[[0, -1]], ylim=(low, high))
    return ax


def _draw(
    ax: Any, one: xr.Dataset, omega: np.ndarray, unit: float, offset: float, ceiling: float, named: bool
) -> None:
    def curve(name: str) -> np.ndarray:
        shown = one[name].values / unit
        return offset + (
            np.minimum(shown, ceiling) if name == "S_hi" else np.where(shown > ceiling, np.nan, shown)
        )

    def label(text: str) -> str | None:
        return text if named else None

    ax.plot(omega, curve("S"), color=ESTIMATE, lw=1.5, label=label("estimate"), zorder=3)
    if "S_lo" in one:
        ax.fill_between(
            omega, curve("S_lo"), curve("S_hi"), color=ESTIMATE, alpha=0.2, lw=0, label=label("90 % band")
        )
    ax.plot(omega, curve("D"), "--", color=DEFAULT, lw=1.1, label=label("default model"))
    if "S_true" in one:
        ax.plot(omega, curve("S_true"), ":", color=TRUTH, lw=1.2, label=label("truth"), zorder=4)


def slices(result: xr.Dataset, q: Any, ax: Any) -> Any:
    result = with_q(result)
    count = result.sizes["q"]
    if q is None:
        chosen = np.unique(np.linspace(0, count - 1, min(count, _MOST_SLICES)).round().astype(int))
    else:
        chosen = np.array([nearest(result, one) for one in np.atleast_1d(q)])
    data = result[[name for name in (*_CURVES, "expected_error") if name in result]].isel(q=chosen).compute()
    ax, frequency = axes_or_new(ax, max(4.0, 0.7 * chosen.size)), omega_scale(result)
    omega, spacing = data["omega"].values / frequency.unit, 1.3
    for k in range(chosen.size):
        one = data.isel(q=k)
        peak = one["S"].max().item()
        ax.axhline(k * spacing, color="0.85", lw=0.6, zorder=0)
        _draw(ax, one, omega, peak if peak > 0 else 1.0, k * spacing, 1.28, named=k == 0)
        text = q_title(one) + ("" if peak > 0 else ", failed")
        if peak > 0 and "expected_error" in one:
            text += f", error {100 * one['expected_error'].item():.0f} %"
        ax.text(
            0.99, k * spacing + 0.55, text, ha="right", fontsize="small", transform=ax.get_yaxis_transform()
        )
    limits = {
        "xlim": visible_range(omega, data["S"].transpose("q", ...).values),
        "ylim": (-0.05, chosen.size * spacing),
    }
    ax.set(xlabel=frequency.label, ylabel=f"{_over_peak(result)}, offset", yticks=[], **limits)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, frameon=False, fontsize="small")
    return ax


def frame_spectrum(ax: Any, result: xr.Dataset, one: xr.Dataset, top: float) -> None:
    frequency = omega_scale(result)
    limits = visible_range(one["omega"].values / frequency.unit, one["S"].values)
    ax.set(xlabel=frequency.label, ylabel=S_label(result), title=q_title(one), xlim=limits)
    ax.set_ylim(0, top if top > 0 else 1.0)


def spectrum(result: xr.Dataset, q: Any, ax: Any, draws: int) -> Any:
    stored = ["draw_code", "draw_weight", "node_omega"] if draws else []
    one, ax = one_q(result, q, [*_CURVES, "expected_error", *stored]), axes_or_new(ax)
    omega = one["omega"].values / omega_scale(result).unit
    _draw(ax, one, omega, 1.0, 0.0, np.inf, named=True)
    if draws:
        ax.plot(omega, draws_of(one)[:draws].T, color="0.45", lw=0.5)[0].set_label("draws")
    highest = max(one[name].max().item() for name in _CURVES if name in one)
    frame_spectrum(ax, result, one, min(1.05 * highest, 2.5 * one["S"].max().item()))
    if "expected_error" in one and one["expected_error"].notnull():
        ax.set_title(f"{ax.get_title()}; {shape_in_words(one['expected_error'].item())}", fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    return ax


def methods(result: xr.Dataset, q: Any, ax: Any) -> Any:
    one, ax = one_q(result, q, [*_CURVES, "S_method"]), axes_or_new(ax)
    omega, S = one["omega"].values / omega_scale(result).unit, one["S_method"]
    if "S_lo" in one:
        ax.fill_between(omega, one["S_lo"], one["S_hi"], color="0.9", lw=0, label="90 % band")
    styles = dict(zip(S["selector"].values, ("-", "--", "-."), strict=False))
    for n, pair in enumerate(row for of_set in S for row in of_set):
        name = f"{pair['kernel_set'].item()}, {pair['regularizer'].item()}"
        for s, (row, style) in enumerate(zip(pair, styles.values(), strict=False)):
            ax.plot(omega, row, style, color=f"C{n}", lw=1.1, label=None if s else name)
    for selector, style in styles.items():
        ax.plot([], [], style, color="0.4", lw=1.1, label=selector)
    if "S_true" in one:
        ax.plot(omega, one["S_true"], ":", color=TRUTH, lw=1.5, label="truth")
    frame_spectrum(ax, result, one, min(1.1 * S.max().item(), 2.5 * one["S"].max().item()))
    ax.legend(frameon=False, fontsize="x-small")
    return ax
