"""The offset between the axes: the signal at omega is what the instrument function gives at omega - offset.

It is the shift that minimises chi2 of the fit with detailed balance, together with beta if that is sought.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.transforms.blur import BEYOND, Detector
from ....core.transforms.instrument import Instrument
from ....core.transforms.thermometer import Fit, Fitter
from .response import Parts, response

_STEPS = 12  # of Gauss and Newton, at most
_SETTLED = 0.1  # They end when chi2 falls by less, which is a third of a standard error.


class Aligned(NamedTuple):
    offset: float
    beta: float
    fitter: Fitter
    fit: Fit


def shifted(detector: Detector, offset: float) -> Detector:
    if not offset:
        return detector
    omega = detector.instrument.omega
    return detector._replace(instrument=Instrument(omega + offset, detector.instrument.at(omega)))


def _between_peaks(fitter: Fitter) -> float:
    """From the instrument's peak to the highest pixel near it."""
    omega, instrument = fitter.detector.omega, fitter.detector.instrument
    distance = omega - instrument.omega[instrument.at(instrument.omega).argmax()]
    near = np.abs(distance) < 2 * BEYOND * instrument.width
    return float(distance[near][fitter.signal[near].argmax()]) if near.any() else 0.0


def _central(fitter: Fitter, error: Floats) -> float:
    """The mean energy of what a free fit puts within a width of zero, which resolves parts of a pixel."""
    parts = Parts.of(fitter, fitter.fit(error, None), None)
    near = parts.masses * (np.abs(fitter.fine) < fitter.detector.instrument.width)
    return float(near @ fitter.fine / (near.sum() + parts.elastic + 1e-300))


def aligned(fitter: Fitter, error: Floats, beta: float, sought: bool, from_afar: bool) -> Aligned:
    """Find the further offset that fits best. `from_afar` also tries to start with the peaks aligned."""
    width = fitter.detector.instrument.width

    def at(offset: float, beta: float | None) -> Aligned:
        moved = Fitter(shifted(fitter.detector, offset), fitter.signal, fitter.half)
        moved.last = fitter.last
        beta = moved.rough_beta(error) if beta is None else beta
        return Aligned(offset, beta, moved, moved.fit(error, beta))

    best = Aligned(0.0, beta, fitter, fitter.fit(error, beta))
    if from_afar:
        starts = [at(x, None if sought else beta) for x in (_between_peaks(fitter), _central(fitter, error))]
        best = min(best, *starts, key=lambda one: one.fit.chi2)
    for _ in range(_STEPS):
        linear = response(best.fitter, best.fit, error, best.beta, sought)
        residuals = (fitter.signal - best.fit.signal) / error
        step = float(linear.offset @ residuals)
        if step**2 <= _SETTLED * (linear.offset @ linear.offset):
            break
        step = math.copysign(min(abs(step), width), step)
        beta_step = float(linear.beta @ (residuals - step * linear.moved))
        beta_step = min(max(beta_step, -abs(best.beta) / 2), abs(best.beta))
        trials = (at(best.offset + share * step, best.beta + share * beta_step) for share in (1, 0.3, 0.1))
        better = next((one for one in trials if one.fit.chi2 < best.fit.chi2 - _SETTLED), None)
        if better is None:
            break
        best = better
    return best
