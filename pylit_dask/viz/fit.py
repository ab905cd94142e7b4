"""Pictures of how one spectrum was found: residuals, the path along lam, and the kernels."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from ..analysis.fit import KERNEL_VARIABLES, relative_singular_values, weighted_kernels
from ..analysis.nodes import method_of
from ..analysis.select import middle
from ..core.flags import BinFault
from ..errors import InputError
from .axes import ACCENT, DEFAULT, ESTIMATE, as_shown, axes_or_new, one_of, title_of
from .descriptions import description_of
from .layers import Layers
from .notation import axis_label, notation_of, tex
from .spectra import frame_spectrum

_SELECTORS = {"auto": ("auto", "-"), "gull": ("Gull", ":"), "chi2_kink": (r"$\chi^2$ kink", "--")}


def residuals(result: xr.Dataset, ax: Any, _: Layers, **style: Any) -> Any:
    one, ax, reach = one_of(result, ["F", "F_fit", "F_err", "signal_residual"]), axes_or_new(ax), 2.0
    description = description_of(one)
    ax.axhspan(-1, 1, color="0.92", lw=0)
    ax.axhline(0, color="0.5", lw=0.7)
    for (name, values), color in zip(description.residuals(one).items(), (ESTIMATE, DEFAULT), strict=False):
        own = {"linestyle": "", "marker": ".", "color": color, "markersize": 4, "label": name}
        ax.plot(description.points(one), values, **own | normalize_kwargs(style, Line2D))
        reach = max(reach, np.nan_to_num(abs(values)).max())
    if one["F"].dtype.kind == "c" or "label" in style:
        ax.legend(frameon=False, fontsize="small")
    reach = max(1.1 * reach, ax.get_ylim()[1])
    ax.set(
        xlabel=axis_label(*description.axis(result)),
        ylabel=description.residual_label(one),
        title=title_of(one),
    )
    ax.set_ylim(-reach, reach)
    return ax


def bins(result: xr.Dataset, ax: Any, _: Layers, **style: Any) -> Any:
    if "bin_history" not in result:
        raise InputError("this result is not from bins")
    one, ax = one_of(result, ["bin_history", "bin_fault"]), axes_or_new(ax)
    ax.axhspan(-1, 1, color="0.92", lw=0)
    own = {"marker": ".", "color": ESTIMATE, "markersize": 3, "linewidth": 0.5}
    ax.plot(one["bin"], one["bin_history"], **own | normalize_kwargs(style, Line2D))
    for fault, color in zip(BinFault, ("#c8401a", DEFAULT), strict=True):
        if (faulty := one["bin_history"][one["bin_fault"].values & fault > 0]).size:
            ax.plot(faulty["bin"], faulty, "o", color=color, ms=4, label=str(fault.name).lower())
            ax.legend(frameon=False, fontsize="small")
    ax.set(
        xlabel="bin",
        ylabel=f"departure of {tex(notation_of(one).data)}, over the scatter",
        title=title_of(one),
    )
    return ax


def path(result: xr.Dataset, ax: Any, _: Layers, kernel_set: str | None, regularizer: str | None) -> Any:
    chosen = method_of(result, kernel_set, regularizer)
    one, ax = one_of(chosen, ["lam_value", "chi2", "posterior", "lam_weight"]), axes_or_new(ax)
    title = f"{title_of(one)}: {one['kernel_set'].item()}, {one['regularizer'].item()}"
    ax.set(xlabel=r"regularization weight $\lambda$", ylabel=r"$\chi^2$", title=title)
    if one["chi2"].isnull().all():
        return ax
    lam, chi2 = one["lam_value"].values, one["chi2"].values
    ax.plot(lam, chi2, "o-", color=ESTIMATE, ms=3, lw=1.2, label=r"$\chi^2$")
    ax.set(xscale="log", yscale="log" if chi2.max() > 10 * chi2.min() > 0 else "linear")
    for weights in one["lam_weight"]:
        name, style = _SELECTORS.get(weights["selector"].item(), (weights["selector"].item(), "-."))
        ax.axvline(np.exp(weights.values @ np.log(lam)), color=ACCENT, ls=style, lw=1.2, label=name)
    right = ax.twinx()
    area = right.fill_between(lam, one["posterior"] / one["posterior"].max(), color=DEFAULT, alpha=0.25, lw=0)
    right.set(ylabel="posterior over its maximum", ylim=(0, 1.05))
    handles, names = ax.get_legend_handles_labels()
    right.legend([*handles, area], [*names, "posterior"], fontsize="small", loc="upper left", framealpha=0.9)
    return ax


def kernels(result: xr.Dataset, ax: Any, _: Layers, kernel_set: str | None, unit: str | None = None) -> Any:
    chosen = method_of(as_shown(middle(result), unit), kernel_set, None)
    one = one_of(chosen, [*KERNEL_VARIABLES, "coefficients", "lam_weight", "S"])
    ax, top = axes_or_new(ax), 1.0
    if one["kernel_center"].notnull().all():
        parts, label = weighted_kernels(one), f"{one['kernel_set'].item()} kernels, as weighted"
        omega, top = one["node_omega"].values, 1.08 * parts.sum(axis=0).max()
        ax.plot(omega, parts.sum(axis=0), color=ESTIMATE, lw=1.5, label="their sum")
        ax.plot(omega, parts.T, color="0.45", lw=0.6)[0].set_label(label)
        ax.legend(frameon=False, fontsize="small")
    frame_spectrum(ax, one, top)
    return ax


def singular_values(result: xr.Dataset, ax: Any, _: Layers) -> Any:
    ax = axes_or_new(ax)
    for name in np.atleast_1d(result["kernel_set"].values):
        one = one_of(method_of(result, name, None), [*KERNEL_VARIABLES, "F", "F_err"])
        if one["kernel_center"].notnull().all():
            values = relative_singular_values(one)
            ax.semilogy(np.arange(1, values.size + 1), values, "o-", ms=3, lw=1, label=name)
            ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="index", ylabel="singular value over the greatest", title=title_of(one))
    return ax
