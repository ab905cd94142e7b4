"""What all plots share: units, labels, the choice of q and the range worth showing."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kinds import KINDS
from ..schema import Q_COMPONENTS
from .findings import label, wave_vectors

ESTIMATE, DEFAULT, TRUTH, ACCENT = "#1f5fa8", "#d9731a", "#222222", "#2a9d6f"


class Scale(NamedTuple):
    """Values are shown divided by `unit`."""

    unit: float
    label: str  # for Matplotlib
    plain: str


def axes_or_new(ax: Any, height: float = 4.0) -> Any:
    import matplotlib.pyplot as plt

    return ax if ax is not None else plt.subplots(figsize=(6.0, height), layout="constrained")[1]


def literal(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def with_units(symbol: str, variable: xr.DataArray) -> str:
    units = str(variable.attrs.get("units", "")).replace("[tau]", "unit of τ")
    return f"{symbol} ({literal(units)})" if units else symbol


def omega_scale(result: xr.Dataset) -> Scale:
    if "omega_p" in result.attrs:
        return Scale(result.attrs["omega_p"], r"$\omega\,/\,\omega_\mathrm{p}$", "ω / ωp")
    return Scale(1.0, with_units(r"$\omega$", result["omega"]), with_units("ω", result["omega"]))


def symbol_of(result: xr.Dataset) -> str:
    return KINDS[result.attrs.get("kind", "symmetric")].symbol


def S_label(result: xr.Dataset) -> str:
    return with_units(rf"${symbol_of(result)}(q,\omega)$", result["S"])


def with_q(result: xr.Dataset) -> xr.Dataset:
    """Undo the selection of a single q."""
    if "q" in result.dims:
        return result
    along = [name for name in ("q_over_q_F", *Q_COMPONENTS, "q_length") if name in result.coords]
    return result.reset_coords(along).expand_dims("q").set_coords(along)


def nearest(result: xr.Dataset, q: Any) -> int:
    """The position of this q; without one, of the middle spectrum."""
    labels = result["q"].values
    if q is None:
        return (labels.size - 1) // 2
    if labels.dtype.kind in "fiu":
        return int(np.abs(labels - q).argmin())
    if q not in labels:
        raise InputError(f"there is no q = {q!r}")
    return int(np.argmax(labels == q))


def one_q(result: xr.Dataset, q: Any, names: list[str]) -> xr.Dataset:
    """Compute these variables for one q, and nothing else."""
    result = with_q(result)
    return result[[name for name in names if name in result]].isel(q=nearest(result, q)).compute()


def q_text(one: xr.Dataset) -> str:
    """The wavenumber or wave vector of one spectrum, without 'q ='."""
    if vectors := wave_vectors(one):
        return vectors[0]
    if "q_over_q_F" in one.coords:
        return f"{one['q_over_q_F'].item():.3g} qF"
    return label(one["q"].item())


def q_title(one: xr.Dataset) -> str:
    return "$q$ = " + literal(q_text(one)).replace(" qF", r" $q_\mathrm{F}$")


def visible_range(omega: np.ndarray, S: np.ndarray) -> tuple[float, float]:
    """From the start of the grid, or of the weight below zero, to where every spectrum has faded."""
    S = np.nan_to_num(np.atleast_2d(S))
    weights = np.cumsum(S * np.gradient(omega), axis=1)
    shares = (weights / (weights[:, -1:] + 1e-300))[weights[:, -1] > 0]
    if not shares.size:
        return omega[0], omega[-1]
    first, last = (
        omega[np.argmax(shares > 0.002, axis=1).min()],
        omega[np.argmax(shares > 0.995, axis=1).max()],
    )
    return max(omega[0], min(1.15 * first, 0.0)), min(
        omega[-1], max(1.15 * last, omega[np.argmax(omega > 0)])
    )
