"""What the plots, the report and the commands say about each kind of result.

A new kind of result extends `Description`, and has an entry in `DESCRIPTIONS`.
"""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..analysis import leading
from ..analysis.fit import residual_parts
from ..analysis.observables import gap, total
from ..analysis.real_axis import quasiparticle_weight
from ..analysis.select import q_dim, thinning
from ..core.flags import NoiseNote
from ..dataset.spectra import axis_of, cube_dims, is_matrix, kind_of, points_of, power_of_beta
from ..kinds import MEASURED_KIND
from ..physics.zone import on_usual_path
from ..schema import POOR_CHI2
from .advice import (
    MATSUBARA_WARNINGS,
    MEASURED_NOTES,
    MEASURED_WARNINGS,
    NOTES,
    WARNINGS,
)
from .notation import has_momentum, notation_of, with_units
from .plots import Plots

_OF_THE_TEMPERATURE = ("beta", "temperature", "temperature_err", "laplace_range", "laplace_beta")
_MODE = {"mode": "mode_energy", "mode weight": "mode_weight"}
_MOST_SUMMED = 256  # spectra in the report's density of states; of more, it takes a random sample
_MOST_DRAWN = 100  # spectra whose estimates a picture of the report shows
_DECADES = 5  # of a signal that are shown, at most
_ROOM = 2.0  # factor around the temperature within which its convergence is shown


class Panel(NamedTuple):
    """A small picture that the report draws for each spectrum. The dots and the line are pairs (x, y)."""

    labels: tuple[str, str]
    limits: Any
    dots: Any
    line: Any


def _drawn_part(line: xr.Dataset) -> xr.Dataset:
    line = on_usual_path(line)
    return line.isel({q_dim(line): thinning(line.sizes[q_dim(line)], _MOST_DRAWN)})


def _typical(values: np.ndarray) -> str:
    return f"median {np.median(values):.2f}, greatest {values.max():.2f}"


def _dispersion(line: xr.Dataset, ax: Any) -> None:
    Plots(_drawn_part(line)).dispersion(ax=ax)


def _gap(line: xr.Dataset, ax: Any) -> None:
    Plots(gap(_drawn_part(line))).plot(ax=ax)


def _density_of_states(line: xr.Dataset, ax: Any) -> None:
    dim = q_dim(line)
    count = min(line.sizes[dim], _MOST_SUMMED)
    # An even stride could pick a few lines of the zone, and so a random sample is taken.
    some = line.isel({dim: np.sort(np.random.default_rng(0).permutation(line.sizes[dim])[:count])})
    mean = total(some, dim, 1 / count)
    which = f"{count} of the {line.sizes[dim]}" if count < line.sizes[dim] else f"the {count}"
    Plots(mean).plot(ax=ax, ylabel="density of states", title=f"mean over {which} wave vectors")


def _real_axis(line: xr.Dataset, ax: Any) -> None:
    Plots(line).real_axis(ax=ax)


class Description:
    """The result of inverting a correlation function. `one` is a single spectrum, in memory."""

    warnings, notes = WARNINGS, NOTES
    variables: tuple[str, ...] = ("F", "F_fit", "F_err")  # all that the methods below read

    def warnings_of(self, result: xr.Dataset) -> dict[Any, str]:
        return self.warnings | (MATSUBARA_WARNINGS if axis_of(result) == "omega_n" else {})

    def method(self, settings: dict[str, Any]) -> str:
        names = ", ".join(settings[name][0] for name in ("kernel_sets", "regularizers", "selectors"))
        usual = f"{names}; default model: {settings['default']}"
        return (
            f"a few poles, or where none fit: {usual}" if "poles" in (settings.get("expect") or ()) else usual
        )

    def browsed(self, result: xr.Dataset) -> xr.Dataset:
        """The single spectra through which the report steps. Any further dimension comes last."""
        return result

    def points(self, one: xr.Dataset) -> np.ndarray:
        """Where the data were taken."""
        return points_of(one)

    def axis(self, result: xr.Dataset) -> tuple[str, xr.DataArray]:
        """The symbol of `points`, and something that has their unit."""
        symbol = "ωₙ" if axis_of(result) == "omega_n" else "τ"
        return symbol, xr.DataArray() if power_of_beta(result) else result[axis_of(result)]

    def residual_label(self, result: xr.Dataset) -> str:
        argument = "iωₙ" if axis_of(result) == "omega_n" else "τ"
        return f"({notation_of(result).data}({argument}) \N{MINUS SIGN} fit) / error"

    def residuals(self, one: xr.Dataset) -> dict[str, np.ndarray]:
        """The residuals in standard errors, by the name of each part of the data."""
        return residual_parts(one)

    def fit_facts(self, result: xr.Dataset, solved: np.ndarray) -> dict[str, str]:
        """Rows of the summary on the fit of the spectra in a mask, which replace or join the usual ones."""
        return {}

    def own_estimates(self, some: xr.Dataset) -> dict[str, xr.Dataset]:
        """Those that suit this kind of result."""
        return {} if leading.is_mode(some) else {"peak": leading.dispersion(some)}

    def estimates(self, some: xr.Dataset) -> dict[str, xr.Dataset]:
        """The estimates with which a summary leads, by their names."""
        found = {name: leading.stored(some, variable) for name, variable in _MODE.items() if variable in some}
        found |= self.own_estimates(some)
        if "elastic_weight" in some:
            found["elastic weight"] = leading.stored(some, "elastic_weight")
        return found

    def leading_pictures(self, line: xr.Dataset) -> dict[Callable[..., Any], str]:
        """Plots of those estimates, with their captions, for a line of spectra through the cube."""
        return {_dispersion: "The dispersion with its interval"} if line["status"].size > 1 else {}

    def panels(self, one: xr.Dataset, most: int) -> list[Panel]:
        """Further panels, each with at most so many points."""
        return []

    def pictures(self, result: xr.Dataset) -> dict[Callable[..., Any], str]:
        """Plots of the whole result, with their captions, that replace the report's usual overview."""
        return {}


class FermionDescription(Description):
    """The spectral function of fermions."""

    def own_estimates(self, some: xr.Dataset) -> dict[str, xr.Dataset]:
        return {"gap": gap(some)} if leading.has_draws(some) else super().own_estimates(some)

    def leading_pictures(self, line: xr.Dataset) -> dict[Callable[..., Any], str]:
        if line["status"].size == 1 or not leading.has_draws(line):
            return {}
        pictures: dict[Callable[..., Any], str] = {_gap: "The gap with its interval"}
        if has_momentum(line) and "distance" not in line.coords:  # a path does not sample the zone
            pictures[_density_of_states] = "The density of states with its band"
        return (super().leading_pictures(line) if leading.is_mode(line) else {}) | pictures


class SelfEnergyDescription(Description):
    """The spectrum of a self-energy."""

    def own_estimates(self, some: xr.Dataset) -> dict[str, xr.Dataset]:
        found = {"Z": quasiparticle_weight(some)} if leading.has_draws(some) else {}
        return found | {"constant": leading.stored(some, "constant")}

    def leading_pictures(self, line: xr.Dataset) -> dict[Callable[..., Any], str]:
        return {_real_axis: "The self-energy on the real axis"}


class SignalDescription(Description):
    """The result of deconvolving a measured signal."""

    warnings, notes = WARNINGS | MEASURED_WARNINGS, MEASURED_NOTES
    variables = ("F", "signal", "signal_fit", "signal_residual", *_OF_THE_TEMPERATURE)

    def points(self, one: xr.Dataset) -> np.ndarray:
        return one["pixel_omega"].values

    def axis(self, result: xr.Dataset) -> tuple[str, xr.DataArray]:
        return "ω", result["omega"]

    def residual_label(self, result: xr.Dataset) -> str:
        return "(signal \N{MINUS SIGN} fit) / error"

    def residuals(self, one: xr.Dataset) -> dict[str, np.ndarray]:
        return {"": one["signal_residual"].values}

    def fit_facts(self, result: xr.Dataset, solved: np.ndarray) -> dict[str, str]:
        if "offset" not in result:  # older stores hold only the misfit by the raised errors
            return {}
        chi2, free, scale, offset, notes = (
            result[name].transpose(*cube_dims(result)).values.ravel()[solved]
            for name in ("chi2_per_point", "chi2_without_balance", "noise_scale", "offset", "noise_notes")
        )
        whose = "the estimated" if np.all(notes & NoiseNote.ESTIMATED) else "the signal's own"
        rows = {"fit": f"chi2 per point by {whose} errors: {_typical(chi2)}"}
        if (poor := chi2 > POOR_CHI2).any():
            balance, raised = free <= POOR_CHI2, scale > 1
            causes = {
                "would fit without detailed balance, so the two sides disagree (efficiency, background, the "
                "detector's edge, or beta)": np.sum(poor & raised & balance),
                "would fit with no S >= 0 (bad pixels, as at the detector's edge, or a wrong "
                "instrument function)": np.sum(poor & raised & ~balance),
                "within the noise of the instrument function": np.sum(poor & ~raised),
            }
            why = "; ".join(f"{count} {cause}" for cause, count in causes.items() if count)
            rows["misfit"] = f"{poor.sum()} of {poor.size} not fitted within their errors: {why}"
        if (scale > 1).any():
            rows["errors"] = f"raised by a factor (noise_scale): {_typical(scale)}"
        if offset.any() and not isinstance(json.loads(result.attrs["settings"]).get("offset"), float):
            rows["axes"] = f"an offset was fitted for {np.count_nonzero(offset)} of {offset.size}"
        return rows

    def own_estimates(self, some: xr.Dataset) -> dict[str, xr.Dataset]:
        found = {"T": leading.stored(some, "temperature")} | super().own_estimates(some)
        if "offset" in some and some["offset"].fillna(0).any():
            found["offset"] = leading.stored(some, "offset")
        if json.loads(some.attrs["settings"]).get("background"):
            found["background"] = leading.stored(some, "background")
        return found

    def panels(self, one: xr.Dataset, most: int) -> list[Panel]:
        floor, cuts, F = signal_floor(one), one["laplace_range"].values, one["F"].values
        signal, fit = (one[name][thinning(one[name].size, most)] for name in ("signal", "signal_fit"))
        return [
            Panel(
                (with_units(*self.axis(one)), "log₁₀ of the signal and its fit"),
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
        if result["status"].size > 1:
            return {}
        return {
            lambda one, ax: Plots(one).signal(ax=ax): "The signal and its fit",
            lambda one, ax: Plots(one).spectrum(ax=ax): "S with its band",
            lambda one, ax: Plots(one).itcf(ax=ax): "F over tau",
            lambda one, ax: Plots(one).temperature(ax=ax): "Convergence of the temperature",
        }


DESCRIPTIONS: dict[str, Description] = {
    "fermion": FermionDescription(),
    "self_energy": SelfEnergyDescription(),
    MEASURED_KIND: SignalDescription(),
}


def description_of(result: xr.Dataset) -> Description:
    if is_matrix(result):
        from .matrix_description import MatrixDescription  # which builds on this module

        return MatrixDescription()
    return DESCRIPTIONS.get(kind_of(result), Description())


def signal_floor(one: xr.Dataset) -> float:
    """Where a logarithmic axis for the signal starts."""
    positive = one["signal"].values[one["signal"].values > 0]
    return float(max(positive.min(), positive.max() / 10**_DECADES) / 2) if positive.size else 1.0


def temperature_range(one: xr.Dataset) -> tuple[float, float]:
    """A range that holds the temperature and the last values of the Laplace ratio."""
    marks = np.append(1 / one["laplace_beta"].values[-3:], one["temperature"].values)
    return (0.0, _ROOM * float(np.nanmax(marks))) if np.isfinite(marks).any() else (0.0, 1.0)
