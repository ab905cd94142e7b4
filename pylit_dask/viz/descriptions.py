"""What the plots, the report and the commands say about each kind of result.

A new kind of result extends `Description`, and has an entry in `DESCRIPTIONS`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..analysis.fit import residual_parts
from ..analysis.select import thinning
from ..dataset.spectra import axis_of, kind_of, points_of, power_of_beta
from ..kinds import MEASURED_KIND
from .advice import MEASURED_NOTES, MEASURED_WARNINGS, NOTES, WARNINGS
from .axes import with_error, with_units

_OF_THE_TEMPERATURE = ("beta", "temperature", "temperature_err", "laplace_range", "laplace_beta")
_DECADES = 5  # of a signal that are shown, at most
_ROOM = 2.0  # factor around the temperature within which its convergence is shown


class Panel(NamedTuple):
    """A small picture that the report draws for each spectrum. The dots and the line are pairs (x, y)."""

    labels: tuple[str, str]
    limits: Any
    dots: Any
    line: Any


class Description:
    """The result of inverting a correlation function. `one` is a single spectrum, in memory."""

    warnings, notes = WARNINGS, NOTES
    data_name, residual_label = "F", r"$(F - F_\mathrm{fit})\,/\,\delta F$"
    variables: tuple[str, ...] = ("F", "F_fit", "F_err")  # all that the methods below read

    def points(self, one: xr.Dataset) -> np.ndarray:
        """Where the data were taken."""
        return points_of(one)

    def axis_label(self, result: xr.Dataset) -> str:
        symbol = "ωₙ" if axis_of(result) == "omega_n" else "τ"
        return symbol if power_of_beta(result) else with_units(symbol, result[axis_of(result)])

    def residuals(self, one: xr.Dataset) -> dict[str, np.ndarray]:
        """The residuals in standard errors, by the name of each part of the data."""
        return residual_parts(one)

    def numbers(self, one: xr.Dataset) -> list[str]:
        """The numbers that only this kind of result has, in words."""
        return []

    def panels(self, one: xr.Dataset, most: int) -> list[Panel]:
        """Further panels, each with at most so many points."""
        return []

    def pictures(self, result: xr.Dataset) -> dict[Callable[..., Any], str]:
        """Plots, with their captions, that replace the report's usual overview."""
        return {}


class SignalDescription(Description):
    """The result of deconvolving a measured signal."""

    warnings, notes = WARNINGS | MEASURED_WARNINGS, MEASURED_NOTES
    data_name, residual_label = "signal", "(signal - fit) / error"
    variables = ("F", "signal", "signal_fit", "signal_residual", *_OF_THE_TEMPERATURE)

    def points(self, one: xr.Dataset) -> np.ndarray:
        return one["pixel_omega"].values

    def axis_label(self, result: xr.Dataset) -> str:
        return with_units("ω", result["omega"])

    def residuals(self, one: xr.Dataset) -> dict[str, np.ndarray]:
        return {"": one["signal_residual"].values}

    def numbers(self, one: xr.Dataset) -> list[str]:
        return [f"T = {with_error(one['temperature'].item(), one['temperature_err'].item())}"]

    def panels(self, one: xr.Dataset, most: int) -> list[Panel]:
        floor, cuts, F = signal_floor(one), one["laplace_range"].values, one["F"].values
        signal, fit = (one[name][thinning(one[name].size, most)] for name in ("signal", "signal_fit"))
        return [
            Panel(
                (self.axis_label(one), "log₁₀ of the signal and its fit"),
                [np.log10(floor), np.log10(one["signal"].max().clip(floor)) + 0.2],
                (signal["pixel_omega"], np.log10(np.maximum(signal.values, floor))),
                (fit["omega"], np.log10(np.maximum(fit.values, floor))),
            ),
            Panel((with_units("τ", one["beta"]), "F"), [0, 1.1 * F.max()], ([], []), (points_of(one), F)),
            Panel(
                (with_units("range of integration, ±", one["omega"]), "T: Laplace ratio (dots), and used"),
                temperature_range(one),
                (cuts, 1 / one["laplace_beta"].values),
                ([0, cuts[-1]], [one["temperature"].item()] * 2),
            ),
        ]

    def pictures(self, result: xr.Dataset) -> dict[Callable[..., Any], str]:
        from . import measured, spectra  # the commands that only print do not load Matplotlib

        if result["status"].size > 1:
            return {}
        return {
            measured.signal: "The signal and its fit",
            spectra.spectrum: "S with its band",
            measured.itcf: "F over tau",
            measured.temperature: "Convergence of the temperature",
        }


DESCRIPTIONS: dict[str, Description] = {MEASURED_KIND: SignalDescription()}


def description_of(result: xr.Dataset) -> Description:
    return DESCRIPTIONS.get(kind_of(result), Description())


def signal_floor(one: xr.Dataset) -> float:
    """Where a logarithmic axis for the signal starts."""
    positive = one["signal"].values[one["signal"].values > 0]
    return float(max(positive.min(), positive.max() / 10**_DECADES) / 2) if positive.size else 1.0


def temperature_range(one: xr.Dataset) -> tuple[float, float]:
    """A range that holds the temperature and the last values of the Laplace ratio."""
    marks = np.append(1 / one["laplace_beta"].values[-3:], one["temperature"].values)
    return (0.0, _ROOM * float(np.nanmax(marks))) if np.isfinite(marks).any() else (0.0, 1.0)
