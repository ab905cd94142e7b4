"""What all plots share: labels, titles and the range worth showing."""

from typing import Any

import numpy as np
import xarray as xr

from ..analysis.select import in_words, middle, names_of, only
from ..analysis.units import OWN, PLASMA, in_units, plasma_frequency, unit_of
from .notation import axis_label, has_momentum, literal, notation_of, spectrum_symbol

ESTIMATE, DEFAULT, TRUTH, ACCENT = "#1f5fa8", "#d9731a", "#222222", "#2a9d6f"
BAND = "90 % band"


def axes_or_new(ax: Any, height: float = 4.0) -> Any:
    import matplotlib.pyplot as plt

    return ax if ax is not None else plt.subplots(figsize=(6.0, height), layout="constrained")[1]


def with_error(value: float, error: float) -> str:
    if np.isnan(value):
        return "unknown"
    return f"{value:.5g} +- {error:.2g}" if error > 0 else f"{value:.5g}"


def with_bounds(value: float, lo: float, hi: float) -> str:
    """A value and its interval, with enough digits to show the width of the interval to two."""
    if not (np.isfinite([value, lo, hi]).all() and hi > lo):
        return with_error(value, np.nan)
    digits = int(np.clip(np.ceil(np.log10(max(abs(lo), abs(hi)) / (hi - lo))) + 2, 3, 8))
    return f"{value:.{digits}g} [{lo:.{digits}g}, {hi:.{digits}g}]"


def as_shown(result: xr.Dataset, unit: str | None = None) -> xr.Dataset:
    """Convert the whole result, so that the area under S is its weight on whatever axis it is drawn.

    Unless a unit was asked for, the electron gas in atomic units is shown in those of its plasma frequency.
    """
    is_gas = plasma_frequency(result) and unit_of(result) == "Hartree"
    return in_units(result, unit or (PLASMA if is_gas else OWN))


def omega_label(result: xr.Dataset) -> str:
    return axis_label("ω", result["omega"])


def S_label(result: xr.Dataset) -> str:
    return axis_label(spectrum_symbol(result), result["S"])


def one_of(result: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Compute these variables for one spectrum, and nothing else."""
    return only(middle(result), names).compute()


def as_title(result: xr.Dataset, names: dict[str, str]) -> str:
    q = f"${notation_of(result).momentum}$" if has_momentum(result) else "$q$"
    words = {q if name == "q" else literal(name): literal(text) for name, text in names.items()}
    return in_words(words).replace(" qF", r" $q_\mathrm{F}$")


def title_of(one: xr.Dataset) -> str:
    return as_title(one, names_of(one))


def add_legend(ax: Any, **style: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"frameon": False, "fontsize": "small"} | style)


def visible_range(omega: np.ndarray, S: np.ndarray, tail: float = 0.005) -> tuple[float, float]:
    """From the start of the grid, or of the weight below zero, to where every spectrum has faded."""
    S = np.nan_to_num(np.atleast_2d(S))
    weights = np.cumsum(S * np.gradient(omega), axis=1)
    shares = (weights / (weights[:, -1:] + 1e-300))[weights[:, -1] > 0]
    if not shares.size:
        return omega[0], omega[-1]
    first = omega[np.argmax(shares > tail, axis=1).min()]
    last = omega[np.argmax(shares > 1 - tail, axis=1).max()]
    left, right = min(1.15 * first, 0.0), max(1.15 * last, omega[np.argmax(omega > 0)])
    return max(omega[0], left), min(omega[-1], right)


def mark_cut(ax: Any, omega: np.ndarray, high: np.ndarray, top: float, color: Any) -> None:
    """One arrow where a band runs furthest beyond the top. The axes must have their range."""
    left, right = ax.get_xlim()
    cut = (high > top) & (left <= omega) & (omega <= right)
    if cut.any():
        style = {"marker": r"$\uparrow$", "ms": 7, "mew": 0, "color": color, "clip_on": False, "gid": "cut"}
        ax.plot(omega[cut][high[cut].argmax()], top, scalex=False, scaley=False, **style)
