"""The plan for measured signals."""

import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr
from dask.base import tokenize

from ...._version import __version__
from ....core.arrays import Floats
from ....core.transforms.thermometer import CUTS
from ....dataset.signal import check_signals
from ....dataset.spectra import Names, Spectra, cube_dims, is_lazy, spread
from ....kinds import MEASURED_KIND
from ....schema import FORMAT_VERSION, MEASURED, Variable
from ....settings import Measuring, Settings, Span
from ...inspection import Reach, Survey, survey
from ...plan import Job, Plan, fingerprint
from ...sizing import signal_blocks, survey_blocks
from ...source import Block, Known, Source
from ...stream import Stream, in_waves
from ..correlation.labels import Labels, kept_attrs, method_coords, sizes_of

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


@dataclass(frozen=True)
class SignalPlan(Plan):
    """`itcf` holds the signals, as `io.signal.signal_set` gives them."""

    measuring: Measuring | None = None

    @cached_property
    def omega(self) -> Floats:
        given = self.settings.omega
        return (
            given.grid(True)
            if isinstance(given, Span)
            else np.array(given)
            if given
            else _covering(self.itcf["pixel_omega"].values)
        )

    @cached_property
    def labels(self) -> Labels:
        signals, beta = self.itcf, self.itcf["given_beta"]
        energy = signals["pixel_omega"].attrs.get("units", "[omega]")
        units, fractions = {"omega": energy, "tau": f"1/{energy}"}, np.linspace(0, 1, _TIMES)
        one_beta = not beta.ndim and beta.notnull()
        coords = method_coords(self.settings) | {
            "omega": ("omega", self.omega, {"long_name": "energy lost by the probe", "units": energy}),
            "tau": (
                "tau",
                fractions * (beta.item() if one_beta else 1),
                {"long_name": "imaginary time", "units": units["tau"] if one_beta else "beta"},
            ),
            "order": np.arange(self.job.sizes["order"]),
        }
        own = signals.coords.to_dataset().drop_encoding().drop_vars(["given_beta", "instrument_omega"])
        return Labels(own.assign_coords(coords).assign_attrs(self.attrs), units)

    def _sizes(self) -> dict[str, int]:
        sizes = sizes_of(
            xr.Dataset(coords={"tau": range(_TIMES)}, attrs=self.attrs), self.settings, 0, self.omega.size
        )
        return sizes | {"pixel": self.itcf.sizes["pixel"], "cut": CUTS}

    def _variables(self) -> dict[str, Variable]:
        return {
            name: variable
            for name, variable in MEASURED.items()
            if not (variable.kinds or variable.input)
            and (not variable.needs or getattr(self.settings, variable.needs))
        }

    @cached_property
    def job(self) -> Job:
        return replace(super().job, measuring=self.measuring)


def _look(counts: bool, _: Block, spectra: Spectra) -> Survey:
    check_signals(spectra, counts)
    return Survey()


def plan_signals(
    signals: xr.Dataset,
    settings: Settings,
    measuring: Measuring,
    always_survey: bool = False,
    stream: Stream = in_waves,
) -> SignalPlan:
    """Dask-backed signals are read only on request."""
    arrays = {str(name): values for name, values in signals.data_vars.items()}
    arrays |= {"omega": signals["pixel_omega"], "instrument_omega": signals["instrument_omega"]}
    spectra = Spectra(
        axis="omega",
        points=np.empty(0),
        power=0,
        beta=spread(signals, signals["given_beta"]),
        names=Names.of(signals),
        arrays={name: spread(signals, values, str(values.dims[-1])) for name, values in arrays.items()},
    )
    known = Known._make([spread(signals, np.nan)] * len(Known._fields))._replace(
        q=spread(signals, 0), table=spread(signals, 0)
    )
    source, checked = (
        Source(MEASURED_KIND, (None, None), spectra, known, []),
        always_survey or not is_lazy(signals),
    )
    values = np.array("" if checked else tokenize(signals))
    if checked:
        values = survey(source, survey_blocks(signals), partial(_look, measuring.counts), stream)[1]
    attrs = kept_attrs(signals, settings) | {
        "kind": MEASURED_KIND,
        "format_version": FORMAT_VERSION,
        "pylit_dask_version": __version__,
        "settings": json.dumps({"default": "auto", **settings.record(), **asdict(measuring)}),
        "input_digest": fingerprint(
            values, signals["given_beta"].values, *(signals[dim].values for dim in cube_dims(signals))
        ),
    }
    return SignalPlan(
        itcf=signals,
        settings=settings,
        default="auto",
        source=source,
        blocks=signal_blocks(signals, settings),
        resamples=0,
        attrs=attrs,
        reach=Reach() if checked else None,
        measuring=measuring,
    )
