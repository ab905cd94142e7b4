"""What is checked of correlation functions before they are solved, and what is learned on the way."""

import math
from typing import NamedTuple

import numpy as np

from ....dataset.cuts import Cuts, series_within
from ....dataset.kind import check_points
from ....dataset.spectra import Series, Spectra
from ....dataset.tails import without_tails
from ....dataset.validate import Fault, asymmetry, check_values, mean_and_error, zero_errors
from ....errors import InputError
from ....kinds import KINDS
from ....physics.electron_gas import ElectronGas, highest_frequency
from ....physics.sum_rules import recoil
from ....physics.system import check_state
from ....settings import Settings
from ...source import Block
from .axis import Axis
from .frequency_range import FrequencyRange, general_range, symmetric_ranges

_SLOPES = 1000  # are plenty for their median


def check_settings(settings: Settings, kind: str, axis: str, default: str) -> None:
    """Refuse what has no meaning for this kind of data."""
    symmetric = kind == "symmetric"
    meaningless = {
        "rs and theta": settings.has_gas and not symmetric,
        "mass": settings.mass and not symmetric,
        f"the default model {default!r}": default in ("rpa", "static") and not symmetric,
        "negative_omega": settings.negative_omega and not symmetric,
        "constant": settings.constant is not None and kind != "self_energy",
        "expect 'elastic'": settings.expects_elastic and KINDS[kind].fermions,
    }
    if refused := [name for name, wrong in meaningless.items() if wrong]:
        raise InputError(f"{refused[0]}: has no meaning for data of the kind {kind!r}")
    need_times = {
        "tau_min": settings.tau_min is not None,
        "tau_max": settings.tau_max is not None,
        "the default model 'static'": default == "static",
    }
    if axis == "tau" and settings.omega_n_max is not None:
        raise InputError("omega_n_max: needs data at Matsubara frequencies; in tau, use tau_min and tau_max")
    if axis != "tau" and (refused := [name for name, given in need_times.items() if given]):
        raise InputError(f"{refused[0]}: needs data in tau; at Matsubara frequencies, use omega_n_max")
    if default in ("rpa", "static") and not settings.has_gas:
        raise InputError(f"the default model {default!r} needs rs and theta (--rs, --theta)")
    omega, moment = settings.output_grid(two_sided=False), settings.first_moment
    if symmetric and omega is not None and omega[0] < 0:
        raise InputError("omega must be ascending frequencies, none negative; see negative_omega")
    if symmetric and not isinstance(moment, str | None) and (least := np.nanmin(moment)) <= 0:
        raise InputError(f"first_moment must be positive, not {least:g}")


class Reader(NamedTuple):
    """How a task takes the spectra of its block apart, into series that share their times."""

    kind: str
    cuts: Cuts  # for input whose spectra differ in their times
    default: str

    def series(self, block: Block, spectra: Spectra, check: bool) -> list[Series]:
        found = [series_within(series, self.kind, self.cuts) for series in spectra.series()]
        if check:
            for series in found:
                check_values(series)
                check_points(series.names[0], self.kind, series.axis, series.points, series.beta)
                for gas, rows in _states(block, series):
                    check_state(gas, series.names[rows[0]], series.beta, series.points, self.default)
        return [part for series in found for part in without_tails(series)]


def _states(block: Block, series: Series) -> list[tuple[ElectronGas, np.ndarray]]:
    """Each state of the electron gas in a series, with the positions of its spectra there."""
    states = np.column_stack([block.known[name][series.rows] for name in ("rs", "theta")])
    return [
        (ElectronGas(*state.tolist()), np.flatnonzero((states == state).all(axis=1)))
        for state in np.unique(states[~np.isnan(states.sum(axis=1))], axis=0)
    ]


class Findings(NamedTuple):
    present: int = 0  # spectra that have data
    frequencies: FrequencyRange = FrequencyRange()
    slopes: tuple[float, ...] = ()  # -F'(0) over what the f-sum rule demands, where it can be read off
    asymmetric: Fault = Fault()
    zero_errors: Fault = Fault()

    def plus(self, other: "Findings") -> "Findings":
        return Findings(
            present=self.present + other.present,
            frequencies=self.frequencies.plus(other.frequencies),
            slopes=(self.slopes + other.slopes)[:_SLOPES],
            asymmetric=self.asymmetric.plus(other.asymmetric),
            zero_errors=self.zero_errors.plus(other.zero_errors),
        )


def _findings_of(reader: Reader, mass: float | None, block: Block, series: Series) -> Findings:
    axis, wavenumbers = Axis.of(reader.kind, series), block.known["wavenumber"][series.rows]
    F, errors, asymmetric = axis.first_look(series.arrays)
    if (axis.kind, axis.name) == ("symmetric", "tau"):
        typical, highest, slope = symmetric_ranges(axis.points / axis.time, *mean_and_error(series.arrays))
        lowest = np.zeros(len(F))
    else:
        lowest, typical, highest = np.transpose(
            [general_range(axis, *one) for one in zip(F, errors, strict=True)]
        )
        slope = np.full(len(F), np.nan)
    tops = [np.fmax.reduce(np.fmax(highest, -lowest)) / axis.time]
    if reader.default in ("rpa", "static"):
        tops += [highest_frequency(gas, wavenumbers[rows].max()) for gas, rows in _states(block, series)]
    ratios = slope / axis.time / recoil(wavenumbers, mass or math.nan)
    frequencies = FrequencyRange(
        typical=np.fmin.reduce(typical) / axis.time,
        top=np.fmax.reduce(tops),
        two_sided=bool(np.any(lowest < 0)),
        fallback=10 / axis.time,
    )
    slopes = tuple(ratios[np.isfinite(ratios)].tolist())
    return Findings(len(F), frequencies, slopes, asymmetry(series, asymmetric), zero_errors(series)[1])


def inspect_block(reader: Reader, mass: float | None, block: Block, spectra: Spectra) -> Findings:
    found = Findings()
    for series in reader.series(block, spectra, check=True):
        found = found.plus(_findings_of(reader, mass, block, series))
    return found
