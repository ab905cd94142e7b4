"""The noise of a measured instrument function, and what it does to the fitted signal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....core.arrays import Floats
from ....core.noise.detector import estimated_law
from ....core.numerics.grid import cell_edges
from ....core.transforms.instrument import Groups, Instrument
from ....core.transforms.thermometer import Fit, Fitter
from .response import Parts

_LIT = 0.01  # Points above this part of the peak tell whether the function scatters ...
_FEWEST_LIT = 16  # ... if there are so many. With fewer, its own curvature looks like scatter.
_ORDER = 8  # of the differences that take a smooth function out
_ROUNDING = 1e-6  # Scatter below this part of the peak comes from printing the numbers.


def _differences(omega: Floats, values: Floats, order: int) -> Floats:
    """Divided differences around each point, scaled so that white noise keeps its size."""
    places = sliding_window_view(omega, order + 1)
    gaps = (places[:, :, None] - places[:, None, :]) / np.ptp(places, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(order + 1)).prod(axis=2)
    sums = (weights * sliding_window_view(values, order + 1)).sum(axis=1)
    return np.pad(sums / np.linalg.norm(weights, axis=1), order // 2, "edge")


def _from_scatter(omega: Floats, heights: Floats) -> Floats:
    """Differences of a smooth function fall with their order, and those of noise do not."""
    lit = heights > _LIT * heights.max()
    if lit.sum() < _FEWEST_LIT:
        return np.zeros(omega.size)
    lower, higher = (np.abs(_differences(omega, heights, order)) for order in (_ORDER // 2, _ORDER))
    if np.median(higher[lit]) < max(0.5 * np.median(lower[lit]), _ROUNDING * heights.max()):
        return np.zeros(omega.size)
    return np.sqrt(estimated_law(heights, higher**2, np.zeros(omega.size)).variance(heights))


def instrument_errors(
    instrument: Instrument, omega: Floats, values: Floats, stated: Floats | None, counts: bool
) -> Floats:
    """The error of the instrument function, scaled to unit area, at each of its own points.

    It is the stated one; or that of counts, if the signal is counts and these are whole numbers; or else
    an estimate from the scatter.
    """
    known = np.isfinite(omega + values)
    omega, values = omega[known], values[known]
    if stated is not None and np.nansum(stated[known]) > 0:
        variance = np.nan_to_num(stated[known]) ** 2
    elif counts and np.array_equal(values, values.round()) and np.unique(values).size > 2:  # not a box
        variance = np.maximum(values, 0.0)
    else:
        return _from_scatter(instrument.omega, instrument.at(instrument.omega))
    groups = Groups.of(omega, instrument.width)
    errors = np.sqrt(groups.mean(variance) / groups.counts) / instrument.area
    return np.interp(instrument.omega, groups.mean(omega), errors)


def signal_changes(fitter: Fitter, fit: Fit, beta: float | None, errors: Floats) -> Floats:
    """(point, pixel): how the fitted signal changes when a point of the instrument rises by its error."""
    pixels, instrument = fitter.detector.omega, fitter.detector.instrument
    if not errors.any():
        return np.zeros((0, pixels.size))
    parts, edges = Parts.of(fitter, fit, beta), cell_edges(instrument.omega)
    below = np.interp(pixels - edges[:, None], cell_edges(fitter.fine), np.append(0, parts.masses.cumsum()))
    points = np.arange(errors.size)
    place = np.interp(pixels, instrument.omega, points, -1, -1)
    changes = -np.diff(below, axis=0) + parts.elastic * np.maximum(1 - np.abs(place - points[:, None]), 0)
    blurred = parts.density @ fitter.table + parts.elastic * instrument.at(pixels)
    return errors[:, None] * (changes - np.outer(np.diff(edges), blurred))  # the area stays 1
