"""The kind of problem that `deconvolve` solves."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.problem.grid import GRID_SIZE
from ....core.transforms.thermometer import CUTS
from ....dataset.examined import Cube
from ....dataset.signal import check_signals, means_counts, signal_set
from ....dataset.spectra import Names, Spectra, cube_dims, is_lazy, spread
from ....errors import InputError, unknown
from ....io.read.signals import read_signals
from ....kinds import MEASURED_KIND
from ....schema import MEASURED, UNSTATED_UNITS, UnitNames, Variable
from ....settings import Settings, SignalSettings
from ....settings.signal import SHARED_WITH_INVERSION
from ...executor import Executor
from ...inspection import inspect_input
from ...job import OwnTasks
from ...source import Block, Source
from ..base import Cost, Labels, ProblemKind, stated_unit
from .examine import FEWEST_PIXELS
from .tasks import assemble_block, band_block, describe_block, prepare_block

_WORK = 50  # quick estimates that take as long as one signal, most of it for the temperature
_ORDERS = np.arange(4)  # of the moments
_TIMES = 101  # at which F is given, from 0 to beta
_GAP = 3.0  # usual steps between pixels, from which on the output grid has points in between
_MOST_POINTS = 5000  # of a grid for signals whose pixels differ


def _covering(pixels: Floats) -> Floats:
    """The pixels' own energies, so that the fit can be compared with the signal; or else an even grid."""
    rows = np.unique(pixels.reshape(-1, pixels.shape[-1]), axis=0)
    places = np.unique(rows[np.isfinite(rows)])
    gaps = np.diff(np.sort(rows, axis=1), axis=1)
    step = np.median(gaps[gaps > 0])
    if len(rows) > 1:
        return np.linspace(places[0], places[-1], min(round(np.ptp(places) / step) + 1, _MOST_POINTS))
    wide = np.flatnonzero(np.diff(places) > _GAP * step)
    step = max(step, np.ptp(places) / _MOST_POINTS)
    fill = [
        np.linspace(places[n], places[n + 1], round((places[n + 1] - places[n]) / step) + 1)[1:-1]
        for n in wide
    ]
    return np.sort(np.concatenate([places, *fill]))


def _check_block(counts: bool, _: Block, spectra: Spectra) -> None:
    check_signals(spectra, counts)


class Signals(ProblemKind):
    """The arguments are those of `deconvolve`. With `may_defer`, lazy input is not read before the solves."""

    kind = MEASURED_KIND

    def __init__(
        self,
        signal: Any,
        instrument: Any,
        error: Any,
        beta: Any,
        probe: Any,
        keywords: dict[str, Any],
        may_defer: bool = False,
    ) -> None:
        own = SignalSettings.declared()
        if others := [name for name in keywords if name not in own | SHARED_WITH_INVERSION]:
            raise unknown("setting", others[0], own | SHARED_WITH_INVERSION)
        self.settings = Settings.checked(
            **{name: value for name, value in keywords.items() if name not in own}
        )
        self.terms = SignalSettings.checked(
            **{name: value for name, value in keywords.items() if name in own}
        )
        self.counts = means_counts(error)
        data = signal_set(*read_signals(signal, instrument, error), beta, probe)
        pixels = data["pixel_omega"].values
        if self.terms.within and self.terms.uses(pixels).sum(axis=-1).max() < FEWEST_PIXELS:
            raise InputError(
                f"within holds fewer than {FEWEST_PIXELS} pixels of the signal, whose energy loss runs from "
                f"{np.nanmin(pixels):g} to {np.nanmax(pixels):g}"
            )
        arrays = {str(name): values for name, values in data.data_vars.items()}
        arrays |= {"omega": data["pixel_omega"], "instrument_omega": data["instrument_omega"]}
        spectra = Spectra(
            axis="omega",
            points=np.empty(0),
            power=0,
            beta=spread(data, data["given_beta"]),
            names=Names.of(data),
            arrays={name: spread(data, values, str(values.dims[-1])) for name, values in arrays.items()},
        )
        self.cube = Cube(data, {dim: data.sizes[dim] for dim in cube_dims(data)}, is_lazy(data), spectra)
        self.source = Source(spectra, {"label": self.cube.label_codes()})
        self.tasks = OwnTasks(
            partial(prepare_block, self.terms, self.counts), describe_block, assemble_block, band_block
        )
        self.deferred = may_defer and self.cube.is_lazy

    def inspect(self, executor: Executor) -> np.ndarray:
        return inspect_input(self.cube, self.source, partial(_check_block, self.counts), executor)[1]

    def identity(self) -> list[Any]:
        return [self.cube.data[name].values for name in ("given_beta", *self.cube.sizes)]

    def record(self) -> dict[str, Any]:
        return {
            "default": self.default,
            **self.settings.record(),
            "counts": self.counts,
            **asdict(self.terms),
        }

    def cost(self) -> Cost:
        pixels = self.cube.data.sizes["pixel"]
        return Cost(_WORK * max(1, pixels / 1000), memory=16 * GRID_SIZE * pixels)

    def output_grid(self) -> Floats:
        omega = self.settings.output_grid(two_sided=True)
        pixels = self.cube.data["pixel_omega"].values
        return _covering(np.where(self.terms.uses(pixels), pixels, np.nan)) if omega is None else omega

    def labels(self, omega: Floats) -> Labels:
        data, beta = self.cube.data, self.cube.data["given_beta"]
        stated = stated_unit(data["pixel_omega"].attrs.get("units", ""), self.settings, "the signal")
        units = UnitNames(stated or UNSTATED_UNITS[1])
        tau, tau_unit = np.linspace(0, 1, _TIMES), "beta"
        if not beta.ndim and beta.notnull():
            tau, tau_unit = tau * beta.item(), units.of_power(-1)
        own = data.coords.to_dataset().drop_encoding().drop_vars(["given_beta", "instrument_omega"])
        if stated:
            own["pixel_omega"] = own["pixel_omega"].assign_attrs(units=stated).variable
        dataset = own.assign_coords(
            omega=("omega", omega, {"long_name": "energy lost by the probe", "units": units.omega}),
            tau=("tau", tau, {"long_name": "imaginary time", "units": tau_unit}),
            order=_ORDERS,
        )
        return Labels(dataset, units)

    def sizes(self) -> dict[str, int]:
        return {"tau": _TIMES, "order": _ORDERS.size, "pixel": self.cube.data.sizes["pixel"], "cut": CUTS}

    def variables(self) -> dict[str, Variable]:
        return {name: one for name, one in MEASURED.items() if one.exists(self.settings, self.kind, ())}
