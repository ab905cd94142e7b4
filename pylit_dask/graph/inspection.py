"""One light pass over the input: check it, fingerprint it, and see which frequencies it holds."""

import hashlib
import math
import uuid
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.flags import HopelessError
from ..core.problem.prepare import rough_range
from ..dataset.spectra import Series, Spectra, as_numbers
from ..dataset.symmetry import roughness
from ..dataset.validate import Fault, asymmetry, mean_and_error, zero_errors
from ..physics.electron_gas import ElectronGas, highest_frequency
from ..physics.sum_rules import recoil
from ..physics.system import check_state
from ..settings import OUTPUT_POINTS
from .blocks import Blocks, shape_of
from .problems.correlation.axis import Axis
from .source import Block, Source
from .stream import Stream, Work
from .worker import Sealed

_MARGIN = 0.3  # of the range that a first look finds is added at each end
_EACH_SIDE = 401  # points of a grid over both signs
_FINEST = 300  # the even part of a grid is at least this many times shorter than the whole
_SLOPES = 1000  # are plenty for their median


class Reach(NamedTuple):
    """Which frequencies some spectra hold. NaN until one has shown it."""

    typical: float = math.nan  # the least of them
    top: float = math.nan
    two_sided: bool = False
    fallback: float = 0.0  # an end for the grid, if none shows any

    def plus(self, other: "Reach") -> "Reach":
        return Reach(
            typical=float(np.fmin(self.typical, other.typical)),
            top=float(np.fmax(self.top, other.top)),
            two_sided=self.two_sided or other.two_sided,
            fallback=max(self.fallback, other.fallback),
        )

    def grid(self) -> Floats:
        """Even up to a few times the lowest typical frequency, and growing in proportion beyond it."""
        if math.isnan(self.typical):
            return np.linspace(-1.0 * self.two_sided, 1.0, OUTPUT_POINTS) * self.fallback
        knee, points = max(self.typical, self.top / _FINEST), _EACH_SIDE if self.two_sided else OUTPUT_POINTS
        half = knee * np.sinh(np.linspace(0.0, math.asinh(self.top / knee), points))
        return np.append(-half[:0:-1], half) if self.two_sided else half


class Survey(NamedTuple):
    present: int = 0  # spectra that have data
    reach: Reach = Reach()
    slopes: tuple[float, ...] = ()  # -F'(0) over what the f-sum rule demands, where it can be read off
    asymmetric: Fault = Fault()
    zero_errors: Fault = Fault()

    def plus(self, other: "Survey") -> "Survey":
        return Survey(
            present=self.present + other.present,
            reach=self.reach.plus(other.reach),
            slopes=(self.slopes + other.slopes)[:_SLOPES],
            asymmetric=self.asymmetric.plus(other.asymmetric),
            zero_errors=self.zero_errors.plus(other.zero_errors),
        )


def _decay_rates(tau: Floats, F: Floats, error: Floats, drop: float) -> tuple[Floats, Floats]:
    """The frequency of one mode that falls like F until F is `drop` of the way down.

    First if that mode is all there is, then if F may also have an elastic part.
    """
    rows = np.arange(len(F))
    fall = F[:, :1] - F
    wanted = np.minimum(np.maximum(drop * fall.max(axis=1), 8 * error[:, 0]), 0.9 * fall.max(axis=1))
    at = np.maximum(np.argmax(fall >= wanted[:, None], axis=1), 1)
    ratio = np.clip(F[rows, at] / np.maximum(F[:, 0], 1e-300), 1e-12, 1 - 1e-8)
    ratio = np.minimum(ratio, 1 - np.minimum(4 * error[:, 0] / np.maximum(F[:, 0], 1e-300), 0.3))
    at = np.where(fall.max(axis=1) > 4 * error[:, 0], at, tau.size - 1)
    step = tau[at] - tau[0]
    # The ratio of two values of cosh(omega (1/2 - tau)) has these limits for small and large omega.
    alone = np.maximum(np.sqrt(-2 * np.log(ratio) / (step * (1 - tau[0] - tau[at]))), -np.log(ratio) / step)
    # An elastic part slows the fall of F, but not that of F less its least value.
    share = np.clip(fall[rows, at] / (fall.max(axis=1) + 1e-300), 1e-8, 0.999)
    parabola = 3 / max(tau[-1] - tau[0], 1e-30)  # the most that this rate can be as omega goes to 0
    inelastic = np.sqrt(np.maximum((np.log1p(-share) / step) ** 2 - parabola**2, 0.0))
    return alone, np.where(fall.max(axis=1) > 8 * error[:, 0], np.maximum(alone, inelastic), alone)


def _symmetric_ranges(tau: Floats, F: Floats, error: Floats | None) -> tuple[Floats, Floats, Floats]:
    """The typical and the highest frequency, and the slope, from how F falls. Times are in units of beta."""
    distance = np.minimum(tau, 1 - tau)
    order = np.unique((distance / distance.max()).round(6), return_index=True)[1]
    near, half = distance[order], F[:, order]
    noise = roughness(half)[:, None] if error is None else error[:, order]
    usable = half[:, 0] > 3 * noise[:, 0]
    typical = np.where(usable, _decay_rates(near, half, noise, 0.5)[1], np.nan)
    initial, highest = _decay_rates(near, half, noise, 0.05)
    readable = usable & (np.ptp(half, axis=1) > 100 * noise[:, 0]) & (initial * near[1] < 0.5)
    slope = np.where(readable, half[:, 0] * initial * np.tanh(initial / 2), np.nan)
    return typical, 5 * np.maximum(typical, highest), slope


def _range(axis: Axis, F: np.ndarray, error: np.ndarray | None) -> tuple[float, float, float]:
    try:
        reading = axis.data_map(F, error)
        data = reading.measurement({"F": F} | ({} if error is None else {"F_err": error}))
        assert data.F is not None
        low, typical, high = rough_range(reading.transform, data.F, data.error)
    except (HopelessError, np.linalg.LinAlgError):
        return np.nan, np.nan, np.nan
    low, margin = low if reading.transform.domain.two_sided else 0.0, _MARGIN * (high - low)
    return low - margin * reading.transform.domain.two_sided, typical, high + margin


def checked_states(block: Block, series: Series, default: str) -> float:
    """Check the electron gas against beta, and give the frequency at which its default models end."""
    known, top = block.known, math.nan
    states = np.column_stack([known.rs[series.rows], known.theta[series.rows]])
    for state in np.unique(states[~np.isnan(states.sum(axis=1))], axis=0):
        gas, rows = ElectronGas(*state.tolist()), np.flatnonzero((states == state).all(axis=1))
        check_state(gas, series.names[rows[0]], series.beta, series.points, default)
        if default in ("rpa", "static"):
            top = np.fmax(top, highest_frequency(gas, known.wavenumber[series.rows[rows]].max()))
    return top


def _survey_series(block: Block, series: Series, default: str, mass: float | None) -> Survey:
    axis, top = Axis.of(block.kind, series), checked_states(block, series, default)
    F, errors, wrong = axis.first_look(series.arrays)
    if (axis.kind, axis.name) == ("symmetric", "tau"):
        typical, highest, slope = _symmetric_ranges(axis.points / axis.time, *mean_and_error(series.arrays))
        lowest = np.zeros(len(F))
    else:
        lowest, typical, highest = np.transpose([_range(axis, *one) for one in zip(F, errors, strict=True)])
        slope = np.full(len(F), np.nan)
    ratios = slope / axis.time / recoil(block.known.wavenumber[series.rows], mass or math.nan)
    reach = Reach(
        typical=np.fmin.reduce(typical) / axis.time,
        top=np.fmax(np.fmax.reduce(np.fmax(highest, -lowest)) / axis.time, top),
        two_sided=bool(np.any(lowest < 0)),
        fallback=10 / axis.time,
    )
    slopes = tuple(ratios[np.isfinite(ratios)].tolist())
    return Survey(len(F), reach, slopes, asymmetry(series, wrong), zero_errors(series)[1])


def look_at_correlations(default: str, mass: float | None, block: Block, spectra: Spectra) -> Survey:
    found = Survey()
    for series in block.series(spectra, check=True):
        found = found.plus(_survey_series(block, series, default, mass))
    return found


Look = Callable[[Block, Spectra], Survey]  # raises for bad input


def _survey_block(block: Block, look: Look, *chunks: np.ndarray) -> tuple[Survey, np.ndarray]:
    """With a fingerprint of each spectrum."""
    found = look(block, spectra := block.filled(*chunks))
    digests = [hashlib.blake2b(digest_size=16) for _ in spectra.beta]
    for _, values in sorted(spectra.arrays.items()):
        for digest, row in zip(digests, as_numbers(values), strict=True):
            digest.update(row.tobytes())
    return found, np.array([digest.digest() for digest in digests], "S16")


def survey(source: Source, blocks: Blocks, look: Look, stream: Stream) -> tuple[Survey, np.ndarray]:
    """Input that Dask holds, or that is large, is read through `stream`."""
    name, found, digests = f"survey-{uuid.uuid4().hex}", {}, np.empty(blocks.shape, "S16")

    def works() -> Iterator[Work]:
        for b in range(len(blocks)):
            block, keys = source.block(blocks.region(b))
            task = (Sealed(_survey_block, block, look), *keys)
            yield Work((name, b), {(name, b): task} | source.tasks_for(keys))

    def keep(key: Any, result: tuple[Survey, np.ndarray]) -> list[Work]:
        region = blocks.region(key[1])
        found[key[1]], digests[region] = result[0], result[1].reshape(shape_of(region))
        return []

    if source.lazy or len(blocks) > 1:
        stream(works(), keep)
    else:
        work = next(works())
        keep(work.key, work.graph[work.key][0]())
    whole = Survey()
    for b in range(len(blocks)):
        whole = whole.plus(found[b])
    return whole, digests
