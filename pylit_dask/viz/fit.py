"""Pictures of how one spectrum was found: residuals, the path along lam, and the kernels."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.transforms.domain import DETAILED_BALANCE, mass_weights
from ..core.transforms.symmetric import laplace_table
from ..graph.rebuild import SHAPE_VARIABLES, kernel_masses, method_of
from .axes import ACCENT, DEFAULT, ESTIMATE, axes_or_new, omega_scale, one_q, q_title, with_units
from .cube import frame_spectrum

_SELECTORS = {"auto": ("auto", "-"), "gull": ("Gull", ":"), "chi2_kink": (r"$\chi^2$ kink", "--")}


def scaled_residuals(data: xr.Dataset) -> xr.DataArray:
    return (data["F"] - data["F_fit"]) / data["F_err"].where(data["F_err"] > 0)


def residuals(result: xr.Dataset, q: Any, ax: Any) -> Any:
    one, ax = one_q(result, q, ["F", "F_fit", "F_err"]), axes_or_new(ax)
    values = scaled_residuals(one)
    ax.axhspan(-1, 1, color="0.92", lw=0)
    ax.axhline(0, color="0.5", lw=0.7)
    ax.plot(one["tau"], values, ".", color=ESTIMATE, ms=4)
    reach = 1.1 * max(2.0, abs(values).fillna(0).max().item())
    time = with_units(r"$\tau$", result["tau"])
    ax.set(
        xlabel=time, ylabel=r"$(F - F_\mathrm{fit})\,/\,\delta F$", ylim=(-reach, reach), title=q_title(one)
    )
    return ax


def path(result: xr.Dataset, q: Any, ax: Any, kernel_set: str | None, regularizer: str | None) -> Any:
    chosen = method_of(result, kernel_set, regularizer)
    one, ax = one_q(chosen, q, ["lam_value", "chi2", "posterior", "lam_weight"]), axes_or_new(ax)
    title = f"{q_title(one)}: {one['kernel_set'].item()}, {one['regularizer'].item()}"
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


def _kernels_of(
    result: xr.Dataset, q: Any, kernel_set: str | None, more: list[str]
) -> tuple[xr.Dataset, Any]:
    one = one_q(method_of(result, kernel_set, None), q, [*SHAPE_VARIABLES, *more])
    if one["kernel_center"].isnull().any():
        return one, None
    return one, kernel_masses(
        one["kernel_set"].item(), result.attrs["beta"], *(one[n].values for n in SHAPE_VARIABLES)
    )


def kernels(result: xr.Dataset, q: Any, ax: Any, kernel_set: str | None) -> Any:
    one, masses = _kernels_of(result, q, kernel_set, ["coefficients", "lam_weight", "S"])
    ax, beta, top = axes_or_new(ax), result.attrs["beta"], 1.0
    if masses is not None:
        nodes, coefficients = (
            one["node_omega"].values,
            one["lam_weight"].values[0] @ one["coefficients"].values,
        )
        parts = coefficients[:, None] * masses / mass_weights(DETAILED_BALANCE, nodes * beta) * beta
        omega, top = nodes / omega_scale(result).unit, 1.08 * parts.sum(axis=0).max()
        ax.plot(omega, parts.sum(axis=0), color=ESTIMATE, lw=1.5, label="their sum")
        ax.plot(omega, parts.T, color="0.45", lw=0.6)[0].set_label(
            f"{one['kernel_set'].item()} kernels, as weighted"
        )
        ax.legend(frameon=False, fontsize="small")
    frame_spectrum(ax, result, one, top)
    return ax


def singular_values(result: xr.Dataset, q: Any, ax: Any) -> Any:
    ax, beta = axes_or_new(ax), result.attrs["beta"]
    for name in np.atleast_1d(result["kernel_set"].values):
        one, masses = _kernels_of(result, q, name, ["F"])
        if masses is not None:
            matrix = masses @ laplace_table(
                one["node_omega"].values * beta, np.minimum(one["tau"].values / beta, 1)
            )
            values = np.linalg.svd(matrix, compute_uv=False)
            ax.semilogy(np.arange(1, values.size + 1), values / values[0], "o-", ms=3, lw=1, label=name)
            ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="index", ylabel="singular value over the greatest", title=q_title(one))
    return ax
