"""Find the fitted tail that solvers put in place of their noisy data at high Matsubara frequencies.

A tail is smooth and slightly wrong, so it would pass for data of unlimited precision. It shows in the
sixth differences of F. Those of a function without noise fall as n^-7, and those of noise far more slowly.
A tail begins where they fall much faster than that, and stay down.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import Floats
from .spectra import Series

_ORDER = 6
_BEFORE, _AFTER = 5, 8  # So many differences are compared, before and after a frequency.
_FALL = 30.0  # Chance never makes the median of the first so many times the greatest of the others.
# Some solvers blend the data into the tail, so a fall may take half as many frequencies again. Below this
# index, such a fall is that of data which were filtered, and still hold information beyond it.
_FIRST_BLENDED = 30
_STEP, _FEWEST = 0.7, 5  # Data are shortened by this factor at a time, down to so many frequencies.


def tail_start(omega_n: Floats, F: np.ndarray) -> float:
    """Return the first frequency of a fitted tail, or infinity if there is none."""
    positive = omega_n > 0
    omega_n, F = omega_n[positive], F[positive]
    steps = np.diff(omega_n)
    if F.size < _ORDER + _BEFORE + _AFTER or np.ptp(steps) > 0.1 * steps[0]:
        return np.inf
    d = np.abs(np.diff(F, _ORDER))
    n = np.arange(_BEFORE, d.size - _AFTER + 1)
    before = np.median(sliding_window_view(d, _BEFORE), axis=1)[n - _BEFORE]
    next_few, all_later = sliding_window_view(d, _AFTER).max(axis=1), np.maximum.accumulate(d[::-1])[::-1]
    for later, first in ((n, 0), (np.minimum(3 * n // 2, n[-1]), _FIRST_BLENDED)):
        smooth_fall = ((later + _ORDER / 2) / n) ** (_ORDER + 1)
        found = (before > _FALL * np.maximum(smooth_fall * next_few[later], all_later[later])) & (n >= first)
        for k, end in zip(n[found], later[found], strict=True):
            if np.median(d[:k]) > all_later[end]:  # and not just the calm after a spike
                return float(omega_n[k])
    return np.inf


def _weights(omega_n: Floats, F: np.ndarray, start: float) -> Floats:
    """Return the weight W of each row's tail, in which omega_n |Im F| = W - b / omega_n^2."""
    places = np.flatnonzero(omega_n >= start)
    if not places.size:
        return np.full(len(F), np.nan)
    places = places[[places.size // 2, -1]]
    squares, levels = omega_n[places] ** 2, omega_n[places] * np.abs(F.imag[:, places])
    return np.diff(levels * squares)[:, 0] / np.diff(squares)


def without_tails(series: Series) -> list[Series]:
    """Split a series by where its spectra's tails begin, and leave those out. Stated errors cover a tail."""
    arrays = series.arrays
    if series.axis != "omega_n" or "F" not in arrays or "F_cov" in arrays:
        return [series]
    stated = np.count_nonzero(arrays.get("F_err", 0 * arrays["F"]), axis=1) > 0
    starts = np.full(len(stated), np.inf)
    starts[~stated] = [tail_start(series.points, F) for F in arrays["F"][~stated]]
    if np.isinf(starts).all():
        return [series]
    parts = []
    for start in np.unique(starts):
        part = series.some(np.flatnonzero(starts == start))
        weights = _weights(part.points, part.arrays["F"], start)
        part = part.only(np.flatnonzero(np.abs(part.points) < start - 0.5 * np.pi / part.beta))
        parts.append(part._replace(tail=start, tail_weights=weights))
    return parts


def shortened(series: Series) -> Iterator[Series]:
    """Yield the series with ever fewer of its high frequencies."""
    sizes = np.unique(np.abs(series.points))
    count = sizes.size
    while (count := int(_STEP * count)) >= _FEWEST:
        part = series.only(np.flatnonzero(np.abs(series.points) < sizes[count] - 0.5 * np.pi / series.beta))
        yield part._replace(tail=float(sizes[count]))
