"""What all plots share: labels, titles and the range worth showing."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..analysis.select import in_words, middle, names_of, only
from ..analysis.units import PLASMA, plasma_frequency, unit_of
from ..dataset.spectra import kind_of
from ..kinds import RESULT_KINDS

ESTIMATE, DEFAULT, TRUTH, ACCENT = "#1f5fa8", "#d9731a", "#222222", "#2a9d6f"
_NOTICEABLE, _RUNS_ON = 0.05, "band runs on"  # a band of this share of the height is marked where it is cut
_IN_PLASMA_UNITS = r"$\omega\,/\,\omega_\mathrm{p}$", "ω / ωp"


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
    units = str(variable.attrs.get("units", ""))
    units = units.replace("[tau]", "unit of τ").replace("[omega]", "unit of ω").replace(PLASMA, "ωp")
    return f"{symbol} ({literal(units)})" if units not in ("", "unit of ω") else symbol


def with_error(value: float, error: float) -> str:
    if np.isnan(value):
        return "unknown"
    return f"{value:.5g} +- {error:.2g}" if error else f"{value:.5g}"


def omega_scale(result: xr.Dataset, unit: str | None = None) -> Scale:
    """Unless a unit was asked for, the electron gas in atomic units is shown over its plasma frequency."""
    omega_p = plasma_frequency(result)
    if unit_of(result) == PLASMA or (unit is None and omega_p and unit_of(result) == "Hartree"):
        return Scale(omega_p if omega_p and unit_of(result) != PLASMA else 1.0, *_IN_PLASMA_UNITS)
    return Scale(1.0, with_units(r"$\omega$", result["omega"]), with_units("ω", result["omega"]))


def symbol_of(result: xr.Dataset) -> str:
    return RESULT_KINDS[kind_of(result)].symbol


def S_label(result: xr.Dataset) -> str:
    return with_units(rf"${symbol_of(result)}(q,\omega)$", result["S"])


def one_of(result: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Compute these variables for one spectrum, and nothing else."""
    return only(middle(result), names).compute()


def as_title(names: dict[str, str]) -> str:
    words = {"$q$" if name == "q" else literal(name): literal(text) for name, text in names.items()}
    return in_words(words).replace(" qF", r" $q_\mathrm{F}$")


def title_of(one: xr.Dataset) -> str:
    return as_title(names_of(one))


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


def mark_cut(
    ax: Any, omega: np.ndarray, high: np.ndarray, top: float, color: Any, floor: float = 0.0
) -> None:
    """Arrows where a band runs on, beyond the top or the sides. The axes must have their range."""
    (left, right), style = ax.get_xlim(), {"ls": "", "ms": 4, "color": color, "clip_on": False, "gid": "cut"}
    places = np.linspace(left, right, 90)
    cut = omega[(high > top) & (left <= omega) & (omega <= right)]
    above = np.unique(np.searchsorted(places, cut).clip(max=places.size - 1))
    marks = [(places[above], np.full(above.size, top), "^")]
    for edge, beyond, arrow in ((left, omega < left, "<"), (right, omega > right, ">")):
        if np.any(high[beyond] - floor > _NOTICEABLE * (top - floor)):
            marks.append((np.array([edge]), np.array([floor + _NOTICEABLE * (top - floor)]), arrow))
    for x, y, arrow in marks:
        if x.size:
            label = None if any(line.get_label() == _RUNS_ON for line in ax.lines) else _RUNS_ON
            ax.plot(x, y, marker=arrow, label=label, scalex=False, scaley=False, **style)
