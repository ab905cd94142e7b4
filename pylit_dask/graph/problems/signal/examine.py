"""What is settled of a signal before it is deconvolved: its noise, offset and temperature."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.flags import HopelessError, NoiseNote, Status
from ....core.noise.detector import COUNTS, Law, correlation_factor, estimated_law, law_behind
from ....core.regularized.estimate import greatest_chi2
from ....core.transforms.blur import Detector
from ....core.transforms.instrument import Groups, Instrument
from ....core.transforms.thermometer import Fit, Fitter, first_nodes
from ....schema import POOR_CHI2
from ....settings import SignalSettings
from .instrument_noise import signal_changes
from .offset import aligned, shifted
from .response import Response, response

FEWEST_PIXELS = 8
_REFINEMENTS = 4  # of the nodes, at most ...
_GAIN = 40.0  # ... while each lowers chi2 by this: more than its new nodes would by chance
_SEEN = 16.0  # chi2 by which zero temperature must fit worse, for the up-shifted signal to count as seen
_VAGUE = 0.25  # relative error beyond which beta is only a bound
# beta times the range on both sides. Below it they differ by under a factor of two, as they may from the
# detector's efficiency, the kinematics or an error in the probe's energy.
_LEAST_CONTRAST = 0.6
# Factors in chi2 per degree of freedom by which detailed balance may fit worse than a free S. Up to the
# first, that is an imperfect instrument function. Beyond the second, the best beta means nothing.
_SUSPECT, _GROSS = 2.0, 5.0
_SIGNIFICANT = 9.0  # chi2 that an offset must gain to be taken unasked: three standard errors
_TELLS = 0.25  # The data tell the offset if its error is under this part of the instrument's width.
_ALIGNMENTS = 2  # The first search for an offset has nodes and errors that were found without it.


class Examined(NamedTuple):
    detector: Detector
    groups: Groups  # of the pixels that have a value
    signal: Floats
    error: Floats  # with the instrument function's noise, and raised by `noise_scale`
    own_error: Floats  # with neither
    nodes: Floats  # that resolve the spectrum
    beta: float  # NaN if the data cannot tell
    beta_error: float
    offset: float
    offset_error: float
    elastic_error: float  # what the offset and the instrument function's noise add to it
    free_chi2: float  # per point, without detailed balance
    noise_scale: float
    status: int
    notes: int


# Gives the error of each group of pixels that goes with a fit.
Errors = Callable[[Fit, Floats], Floats]
# The same with the instrument function's noise, for which it needs the fitter and the fit's beta.
AllErrors = Callable[[Fitter, Fit, float | None, Floats], Floats]


def _error_model(groups: Groups, raw: Floats, stated: Floats | None, counts: bool) -> tuple[Floats, Errors]:
    """Errors to start from, and the function that gives better ones once there is a fit."""
    signal, law = groups.mean(raw), COUNTS if counts else None
    if not counts and stated is not None:
        law = law_behind(raw, stated)

    def by(law: Law, fit: Floats) -> Floats:
        return np.sqrt(law.variance(fit) / groups.counts)

    def estimated(fit: Fit, error: Floats) -> Floats:
        squares = (signal - fit.signal) ** 2 * groups.counts.astype(float)
        return by(estimated_law(fit.signal, squares, fit.leverage(error)), fit.signal)

    smooth = np.convolve(np.pad(np.abs(signal), 1, "edge"), [0.25, 0.5, 0.25], "valid")
    if law:
        return by(law, smooth), lambda fit, _: by(law, fit.signal)
    if stated is None:
        return by(Law(constant=1e-6 * smooth.max() ** 2, counting=1e-4 * smooth.max()), smooth), estimated
    error = np.sqrt(groups.mean(stated**2) / groups.counts)
    error = np.interp(np.arange(error.size), np.flatnonzero(error), error[error > 0])  # no pixel is exact
    return error, lambda *_: error


def _free_fit(
    fitter: Fitter, error: Floats, errors: AllErrors, estimated: bool
) -> tuple[Fitter, Fit, Floats]:
    """Fit an S without detailed balance, on nodes that resolve it, and find the errors that go with it."""
    for _ in range(2 if estimated else 1):
        error = errors(fitter, fitter.fit(error, None), None, error)
    free = fitter.fit(error, None)
    for _ in range(_REFINEMENTS):
        misses = np.square((fitter.signal - free.signal) / error)
        # Estimated errors take up a misfit, but for its worst pixels.
        if free.chi2 < greatest_chi2(error.size - free.used) and not (
            estimated and np.sort(misses)[-5:].sum() > _GAIN
        ):
            break
        finer = fitter.refined(free, error)
        if (fit := finer.fit(error, None)).chi2 > free.chi2 - _GAIN:
            break
        fitter, error = finer, errors(finer, fit, None, error)
        free = fitter.fit(error, None)
    return fitter, free, error


def _per_freedom(fit: Fit) -> float:
    return fit.chi2 / max(fit.signal.size - fit.used, 1)


def _imbalance(balanced: Fit, free: Fit) -> tuple[float, float]:
    """What detailed balance costs: over what chance would cost, and as a factor in chi2.

    Both are 1 where chance explains it.
    """
    unit, spare = max(_per_freedom(free), 1.0), max(free.used - balanced.used, 1)
    cost = (balanced.chi2 - free.chi2) / unit
    # A pattern that is taken only where it has the right sign gains 2 on average.
    return (
        (cost / (2 * spare), _per_freedom(balanced) / unit) if cost > greatest_chi2(2 * spare) else (1.0, 1.0)
    )


def _doubts(fitter: Fitter, error: Floats, beta: float, beta_error: float) -> int:
    """The status flag that says why this beta is no measurement, or 0 if it is one."""
    detector = fitter.detector
    reach = min(
        detector.instrument.center - detector.omega[0], detector.omega[-1] - detector.instrument.center
    )
    if reach < 2 * detector.instrument.width or abs(beta) * reach < _LEAST_CONTRAST:
        return Status.RANGE_TOO_NARROW
    fit = fitter.fit(error, beta)
    if fitter.fit(error, fitter.coldest).chi2 - fit.chi2 < _SEEN or beta_error > _VAGUE * abs(beta):
        weights = fit.amounts[: fitter.half.size] * np.gradient(fitter.half)
        # Unless this holds, most of the up-shifted signal would lie off the detector.
        mirrored = weights @ (fitter.half < reach) >= 0.5 * weights.sum()
        return Status.NO_UPSHIFT if mirrored and beta * reach > 1 else Status.RANGE_TOO_NARROW
    return Status.NO_TEMPERATURE if beta < 0 else 0


class _Start(NamedTuple):
    """The fits at one offset."""

    fitter: Fitter
    free: Fit
    error: Floats  # with the instrument function's noise
    beta: float


def _offset(start: _Start, sought: bool, forced: bool) -> float | None:
    """The further offset that the data call for: 0 if it is not significant, None if they cannot tell."""
    fitter, error = start.fitter, start.error
    fit = fitter.fit(error, start.beta)
    best = aligned(fitter, error, start.beta, sought, from_afar=_imbalance(fit, start.free)[0] > 1)
    if forced:
        return best.offset
    unit, width = max(_per_freedom(best.fit), 1.0), fitter.detector.instrument.width
    linear = response(best.fitter, best.fit, error, best.beta, sought)
    if not 0 < np.linalg.norm(linear.offset) * math.sqrt(unit) < _TELLS * width:
        return None
    return best.offset if fit.chi2 - best.fit.chi2 > _SIGNIFICANT * unit else 0.0


def _added_errors(linear: Response, changes: Floats, offset_is_free: bool) -> tuple[float, float, float]:
    """What the offset and the instrument function's noise add to the errors of beta and the elastic weight.

    The third number is the error of the offset. `changes` are those of `signal_changes`, in errors. Their
    squares are in the errors of the pixels already, so only what their correlation adds is counted.
    """

    def correlated(row: Floats) -> float:
        return max(float(np.sum((changes @ row) ** 2) - np.sum(changes**2 @ row**2)), 0.0)

    def added(fixed: Floats) -> float:
        row = linear.with_free_offset(fixed) if offset_is_free else fixed
        return math.sqrt(np.sum((row - fixed) ** 2) + correlated(row))

    of_offset = math.sqrt(linear.offset @ linear.offset + correlated(linear.offset))
    return added(linear.beta), added(linear.elastic), of_offset if offset_is_free else 0.0


def examine(
    omega: Floats,
    raw: Floats,
    stated: Floats | None,
    instrument: Instrument,
    instrument_error: Floats,
    beta: float,
    counts: bool,
    terms: SignalSettings,
) -> Examined:
    """Pixels may come in any order. `beta` is NaN if it is sought."""
    groups = Groups.of(omega, instrument.width)
    if groups.counts.size < FEWEST_PIXELS or not raw.max() > 0:
        raise HopelessError("there is no signal")
    unshifted, signal = (
        Detector(groups.mean(omega), instrument, terms.elastic, terms.background),
        groups.mean(raw),
    )
    stated = stated if stated is not None and stated.any() else None
    estimated, sought = stated is None and not counts, math.isnan(beta)
    first_error, own_errors = _error_model(groups, raw, stated, counts)

    def errors(fitter: Fitter, fit: Fit, beta: float | None, error: Floats) -> Floats:
        if estimated:  # the residuals hold the instrument function's noise too
            return own_errors(fit, error)
        changes = signal_changes(fitter, fit, beta, instrument_error)
        return np.sqrt(own_errors(fit, error) ** 2 + np.sum(changes**2, axis=0))

    def start_at(offset: float) -> _Start:
        detector = shifted(unshifted, offset)
        fitter = Fitter(detector, signal, first_nodes(detector, signal))
        fitter, free, error = _free_fit(fitter, first_error, errors, estimated)
        return _Start(fitter, free, error, fitter.rough_beta(error) if sought else beta)

    offset = terms.offset if isinstance(terms.offset, float) else 0.0
    start, offset_is_free = start_at(offset), False
    for _ in range(0 if isinstance(terms.offset, float) else _ALIGNMENTS):
        step = _offset(start, sought, forced=terms.offset == "fit" or offset != 0)
        offset_is_free = step is not None
        if not step:
            break
        start = start_at(offset := offset + step)
    fitter, free, error, beta = start

    beta_error, fit = 0.0, fitter.fit(error, beta)
    excess, factor = _imbalance(fit, free)
    status = Status.NO_TEMPERATURE if factor > _SUSPECT else 0
    if senseless := sought and factor > _GROSS:
        fit = free
    else:  # the balanced fit knows the faint side better
        error = errors(fitter, fit, beta, error)
        beta = fitter.polished(error, beta)[0] if sought else beta
        fit = fitter.fit(error, beta)
    own_error = error if estimated else own_errors(fit, error)
    too_small = fit.chi2 > greatest_chi2(signal.size - fit.used)
    correlated = correlation_factor((signal - free.signal) / error)
    scale = math.sqrt(_per_freedom(fit)) if too_small else 1.0
    error = error * scale * correlated
    of_fit = None if senseless else beta
    added_to_beta, added_to_elastic, offset_error = _added_errors(
        response(fitter, fit, error, of_fit, sought),
        signal_changes(fitter, fit, of_fit, instrument_error) / error,
        offset_is_free,
    )
    if sought:
        beta, beta_error = fitter.polished(error, beta)
        beta_error = math.hypot(beta_error * math.sqrt(max(excess / factor, 1.0)), added_to_beta)
        status |= (doubts := _doubts(fitter, error, beta, beta_error))
        beta, beta_error = (math.nan, math.nan) if doubts or senseless else (beta, beta_error)
    notes = (NoiseNote.ESTIMATED if estimated else 0) | (NoiseNote.CORRELATED if correlated > 1 else 0)
    if too_small and not estimated and not status & Status.NO_TEMPERATURE:
        status |= Status.ERRORS_TOO_SMALL
    if scale**2 > POOR_CHI2:
        status |= Status.POOR_FIT
    if instrument.is_cut_off:
        status |= Status.INSTRUMENT_CUT_OFF
    return Examined(
        detector=fitter.detector,
        groups=groups,
        signal=signal,
        error=error,
        own_error=own_error,
        nodes=fitter.nodes,
        beta=beta,
        beta_error=beta_error,
        offset=offset,
        offset_error=offset_error,
        elastic_error=added_to_elastic,
        free_chi2=float(np.mean(((signal - free.signal) / own_error) ** 2)),
        noise_scale=scale * correlated,
        status=status,
        notes=notes,
    )
