"""Pictures of matrices: a panel for each element, or else the trace or one element along the cube."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from ..analysis.leading import has_draws, retarded_parts
from ..analysis.matrices import on_diagonal, trace_of
from ..analysis.nodes import draws_of
from ..analysis.observables import total
from ..analysis.select import middle, only
from ..analysis.units import OWN
from ..dataset.spectra import label
from ..errors import InputError, unknown
from ..schema import MATRIX, ORBITALS
from . import dispersion, estimates, fit, heatmap, spectra
from .axes import BAND, DEFAULT, ESTIMATE, S_label, as_shown, omega_label, title_of, visible_range
from .descriptions import description_of
from .facets import dimension, overlaid
from .layers import Layers
from .notation import arguments, axis_label, literal, notation_of
from .trust import verdict

MOST_ORBITALS = 8  # along each side of a grid of panels
_PARTS: dict[str, Any] = {"Re": np.real, "Im": np.imag}
_NAMES = {"real": "Re", "imag": "Im"}
_STYLES = {"Re": {"color": ESTIMATE, "linestyle": "-"}, "Im": {"color": DEFAULT, "linestyle": "--"}}
_MARGIN = 0.6  # a panel shows a band up to this share of the range of its curves beyond them


def _chosen(part: str | None) -> list[str]:
    if part is not None and part not in _NAMES:
        raise unknown("part", part, _NAMES)
    return [_NAMES[part]] if part else list(_PARTS)


class _Grid:
    """A panel for each element. `ax` is divided into them, and shrinks to hold their title."""

    def __init__(self, result: xr.Dataset, ax: Any) -> None:
        import matplotlib.pyplot as plt

        self.labels = [result[dim].values.tolist() for dim in ORBITALS]
        rows, columns = map(len, self.labels)
        if max(rows, columns) > MOST_ORBITALS:
            raise InputError(
                f"this takes {rows} by {columns} panels; select at most {MOST_ORBITALS} with orbital=[...] "
                "and orbital2=[...], or draw the trace with pylit.total('orbital').pylit.plot()"
            )
        if ax is None:
            size = (max(6.0, 1 + 2.2 * columns), max(4.0, 1 + 1.6 * rows))
            ax = plt.subplots(figsize=size, layout="constrained")[1]
        self.ax, self.panels = ax, np.array([[ax]], object)
        if rows * columns > 1:
            if np.ndim(ax) or ax.get_subplotspec() is None:
                raise InputError("ax must be one subplot, which is divided into a panel for each element")
            heading, body = ax.get_subplotspec().subgridspec(2, 1, height_ratios=[1e-3, 1], hspace=0)
            self.panels = body.subgridspec(rows, columns).subplots(sharex=True, squeeze=False)
            ax.set_subplotspec(heading)
            ax.set_axis_off()

    def each(self) -> list[tuple[dict[str, int], Any]]:
        return [(dict(zip(ORBITALS, at, strict=True)), panel) for at, panel in np.ndenumerate(self.panels)]

    def finish(self, layers: Layers, title: str, xlabel: str, ylabel: str) -> Any:
        for (i, j), panel in np.ndenumerate(self.panels):
            name = literal(f"{label(self.labels[0][i])}, {label(self.labels[1][j])}")
            panel.text(0.03, 0.96, name, transform=panel.transAxes, va="top", fontsize="small", color="0.3")
            panel.axhline(0, color="0.7", lw=0.6, zorder=0)
            panel.tick_params(labelsize="small" if self.panels.size <= 4 else "x-small")
        for panel in self.panels[-1]:
            panel.set_xlabel(xlabel)
        self.panels[len(self.panels) // 2, 0].set_ylabel(ylabel)
        if layers.legend and (corner := self.panels[0, -1]).get_legend_handles_labels()[0]:
            corner.legend(frameon=False, fontsize="x-small", loc="best")
        shown = title if layers.title is True else layers.title or ""
        self.ax.set_title(shown, fontsize="medium")
        return self.panels if self.panels.size > 1 else self.ax


def _title(one: xr.Dataset, layers: Layers) -> str:
    return "; ".join(filter(None, (title_of(one), verdict(one) if layers.flags else "")))


def _curve(ax: Any, omega: np.ndarray, value: Any, band: Any, style: dict[str, Any]) -> None:
    line = ax.plot(omega, value, **{"linewidth": 1.3, "zorder": 3, "gid": "estimate"} | style)[0]
    if band is not None and not np.isnan(band[0]).all():
        name = None if ax.collections else BAND
        ax.fill_between(omega, *band, color=line.get_color(), alpha=0.2, lw=0, label=name)


def _frame(grid: _Grid, data: xr.Dataset) -> None:
    """Show the frequencies that hold weight, and keep a wide band from flattening the curves."""
    omega = data["omega"].values
    for _, panel in grid.each():
        panel.set_xlim(
            visible_range(omega, np.abs(data["S"].transpose(..., "omega").values).reshape(-1, omega.size))
        )
        values = np.concatenate([[0], *(line.get_ydata() for line in panel.lines if line.get_gid())])
        low, high, (bottom, top) = np.nanmin(values), np.nanmax(values), panel.dataLim.intervaly
        if high > low:
            reach, room = _MARGIN * (high - low), 0.05 * (high - low)
            panel.set_ylim(max(min(bottom, 0), low - reach) - room, min(max(top, 0), high + reach) + 3 * room)


def _spectrum(
    result: xr.Dataset,
    ax: Any,
    layers: Layers,
    draws: int = 0,
    hue: str | None = None,
    unit: str | None = None,
    part: str | None = None,
    **style: Any,
) -> Any:
    dim, style = dimension(result, hue), normalize_kwargs(style, Line2D)
    names = layers.curves() + layers.verdicts(result) + (["draw_mass", "node_omega", "seal"] if draws else [])
    data = as_shown(only(middle(result, (dim,)), names).compute(), unit)
    grid, omega, is_complex = _Grid(data, ax), data["omega"].values, data["S"].dtype.kind == "c"
    for one, name, color in overlaid(data, dim) if dim else [(data, "", None)]:
        drawn = draws_of(one.isel(draw=slice(draws), missing_dims="ignore")) if draws else None
        for at, panel in grid.each():
            element, is_real = one.isel(at), not is_complex or on_diagonal(one).isel(at)
            for key in [key for key in _chosen(part) if part or key == "Re" or not is_real]:
                take, words = _PARTS[key], " ".join(filter(None, (key if is_complex else "", name)))
                own = _STYLES[key] | {"label": words or "estimate"} | ({"color": color} if dim else {})
                band = [take(element[edge].values) for edge in ("S_lo", "S_hi")] if "S_lo" in one else None
                _curve(panel, omega, take(element["S"].values), band, own | style)
                if drawn is not None:
                    panel.plot(omega, take(drawn.isel(at).values).T, color="0.45", lw=0.4)
    _frame(grid, data)
    title = title_of(data) if dim else _title(data, layers)
    return grid.finish(layers, title, omega_label(data), S_label(data))


def _real_axis(
    result: xr.Dataset,
    ax: Any,
    layers: Layers,
    part: str | None,
    eta: float,
    unit: str | None = None,
    **style: Any,
) -> Any:
    one = as_shown(middle(result), unit or (OWN if eta else None)).compute()
    grid, parts = _Grid(one, ax), retarded_parts(one, eta, layers.band)
    for at, panel in grid.each():
        for key in _chosen(part):
            found, own = parts[key].isel(at), _STYLES[key] | {"label": key} | normalize_kwargs(style, Line2D)
            _curve(panel, one["omega"].values, found["value"].values, [found["lo"], found["hi"]], own)
    _frame(grid, one)
    ylabel = axis_label(f"{notation_of(one).retarded}({arguments(one)})", one["S"])
    return grid.finish(layers, _title(one, layers), omega_label(one), ylabel)


def _residuals(result: xr.Dataset, ax: Any, layers: Layers, **style: Any) -> Any:
    one = only(middle(result), ["S", "F", "F_fit", "F_err"]).compute()
    grid, description = _Grid(one, ax), description_of(one)
    for at, panel in grid.each():
        panel.axhspan(-1, 1, color="0.92", lw=0)
        for key, values in description.residuals(one.isel(at)).items():
            own = _STYLES[key or "Re"] | {"linestyle": "", "marker": ".", "markersize": 3, "label": key}
            panel.plot(description.points(one), values, **own | normalize_kwargs(style, Line2D))
        reach = max(2.0, *np.abs(panel.get_ylim()))
        panel.set_ylim(-reach, 1.25 * reach)
    return grid.finish(
        layers, title_of(one), axis_label(*description.axis(one)), description.residual_label(one)
    )


def _single(result: xr.Dataset, with_band: bool, part: str | None) -> tuple[xr.Dataset, bool]:
    """The one element that was selected, or else the trace; and whether it may have both signs."""
    if any(result.sizes[dim] > 1 for dim in ORBITALS):
        trace = trace_of(result).assign_coords(element="trace")
        if with_band and has_draws(result):
            summed = total(result, "orbital")
            trace = trace.assign(S_lo=summed["lo"].variable, S_hi=summed["hi"].variable)
        return trace, False
    element, key = result.squeeze(ORBITALS), _chosen(part)[0]
    parts = {name: _PARTS[key](element[name]) for name in ("S", "S_lo", "S_hi") if name in element}
    element = element.assign_coords(part=key) if part or element["S"].dtype.kind == "c" else element
    return element.assign(parts), key == "Im" or not on_diagonal(element)


_GRIDS: dict[Any, Callable[..., Any]] = {
    spectra.spectrum: _spectrum,
    estimates.real_axis: _real_axis,
    fit.residuals: _residuals,
}


def draw_matrices(
    plot: Callable[..., Any], result: xr.Dataset, ax: Any, layers: Layers, *extra: Any, **keywords: Any
) -> Any:
    """Draw what stands for a plot of single spectra, if the result holds matrices."""
    on_diagonal(result)  # raises if the labels were dropped
    for dim in [dim for dim in ORBITALS if dim not in result.dims]:
        along = [name for name in result.data_vars if dim in MATRIX[str(name)].dims]
        others = result.drop_vars([*along, dim])
        result = result[along].expand_dims(dim).merge(others, compat="override")
    if plot in _GRIDS:
        return _GRIDS[plot](result, ax, layers, *extra, **keywords)
    if plot is fit.bins:
        return layers.finish(plot(result, ax, layers, *extra, **keywords))
    if plot not in (heatmap.heatmap, spectra.slices, dispersion.dispersion):
        raise InputError(f"{plot.__name__}: has no meaning for matrices")
    single, is_signed = _single(result, layers.band and plot is spectra.slices, keywords.pop("part", None))
    if is_signed and plot is not heatmap.heatmap:
        raise InputError(
            f"{plot.__name__} needs the trace or an element on the diagonal; use spectrum or heatmap"
        )
    return layers.finish(
        plot(single, ax, layers, *extra, **keywords | ({"signed": True} if is_signed else {}))
    )
