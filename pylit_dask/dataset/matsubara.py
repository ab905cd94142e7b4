"""Matsubara frequencies are n pi / beta: n is even for bosons, and odd for fermions."""

import numpy as np

from ..core.arrays import Floats
from .asymptotics import falls_as

_PRINTED = 2e-4  # relative error of a frequency that is always let pass, as beta may be rounded too


def _rounding(omega_n: Floats) -> Floats:
    """Return half a unit in the last printed place of each frequency.

    The format may fix the decimals or the digits. Two decimals and three digits are the fewest that count.
    """
    size = np.abs(omega_n)
    decade = 10 ** np.floor(np.log10(np.where(size > 0, size, 1e-30)))

    def coarsest(unit: Floats) -> Floats:
        units = np.divide.accumulate(np.vstack([unit, np.full((8, unit.size), 10.0)]))
        counts = size / units
        whole = np.all(np.abs(counts - counts.round()) <= 1e-4 * np.minimum(counts, 1), axis=1)
        return units[whole.argmax() if whole.any() else -1]

    return np.maximum(coarsest(np.full(size.shape, 0.01)), coarsest(0.01 * decade)) / 2


def statistics_of(omega_n: Floats, beta: float) -> str | None:
    """Return "bosons" or "fermions" if these are their frequencies at this beta, and otherwise None.

    The tolerance in n stops at 0.3, so that even and odd n stay apart at high frequencies.
    """
    exact = omega_n * beta / np.pi
    n = np.round(exact)
    tolerance = _PRINTED * (np.abs(n) + 1) + 2 * _rounding(omega_n) * beta / np.pi
    if np.any(np.abs(exact - n) > np.minimum(tolerance, 0.3)) or np.ptp(n % 2):
        return None
    return "fermions" if n[0] % 2 else "bosons"


def beta_of(omega_n: Floats) -> float:
    """Find beta from the spacing 2 pi / beta. At least two of the frequencies must be neighbours.

    Of the values that give the frequencies as they were printed, the one with the fewest digits is returned.
    """
    omega_n = np.unique(omega_n)
    gaps = np.diff(omega_n)
    n = np.round(2 * omega_n / gaps[gaps < 1.5 * gaps.min()].mean())
    fitted, rounding = np.pi * (n @ n) / (n @ omega_n), _rounding(omega_n)
    for digits in range(1, 9):
        beta = float(f"{fitted:.{digits}g}")
        if np.all(np.abs(n * np.pi / beta - omega_n) <= rounding):
            return beta
    return float(f"{fitted:.9g}")


def unrounded(omega_n: Floats) -> Floats:
    """Restore the digits that printing took from Matsubara frequencies. Other numbers stay as they are."""
    beta = beta_of(omega_n)
    return np.round(omega_n * beta / np.pi) * np.pi / beta if statistics_of(omega_n, beta) else omega_n


def _is_round(number: float) -> bool:
    return abs(float(f"{number:.3g}") / number - 1) < 2e-6


def _is_chosen_grid(points: Floats, beta: float) -> bool:
    """Tell whether a person chose the step or the ends, as on the real axis, rather than this beta.

    Printing can make the step or an end of Matsubara frequencies round too. The first leaves the steps
    unequal, and the second needs few digits.
    """
    gaps, end = np.diff(points), -points[0]
    if np.ptp(gaps) < 1e-6 * gaps.mean() and _is_round(gaps.mean()):
        return True
    return _is_round(end) and not _is_round(beta) and bool(_rounding(points).max() < 2e-5 * end)


def _depend_on_frequency(points: Floats, columns: Floats, fermions: bool) -> bool:
    """Tell whether a table's other columns behave as no function of time does.

    Beyond the spectrum, Im F falls as 1 / omega_n, and a real bosonic F as 1 / omega_n^2. A fermionic table
    may end before that. It then shows by a negative Im F beside a real part that is not negative, since
    functions of time share one sign, and errors are positive.
    """
    if not fermions:
        odd = np.abs(columns[:, 0]) < 0.01 * np.abs(columns[:, 1])  # Im F is zero at omega_n = 0
        return any(
            falls_as(points, one, 1 if is_odd else 2) for one, is_odd in zip(columns, odd, strict=True)
        )
    negative = np.all(columns[:, :8] < 0, axis=1)
    return bool(not negative[0] and negative[1:3].any()) or any(falls_as(points, one, 1) for one in columns)


def are_frequencies(points: Floats, beta: float | None, columns: Floats | None = None) -> bool:
    """Whether a column without a name holds Matsubara frequencies rather than times.

    Evenly spaced times are the frequencies of some beta too, so more evidence is needed: that beta is the
    stated one, or some points are negative and the grid is no round one. Failing that,
    a round step (of three digits) marks times, and a
    round beta marks frequencies. If neither is round, the values in the first other `columns` decide.
    """
    points, rows = np.unique(points, return_index=True)
    if points.size < 3:
        return False
    found = beta_of(points)
    if not (statistics := statistics_of(points, found)):
        return False
    if beta and abs(found / beta - 1) < _PRINTED:
        return True
    if points[0] < 0:
        return not beta and not _is_chosen_grid(points, found)
    if _is_round(2 * np.pi / found):
        return False
    if _is_round(found) and not beta and np.all(_rounding(points) < 2e-6 * points[-1]):
        return True  # with fewer digits, some round beta would fit any times
    return columns is not None and _depend_on_frequency(points, columns[:4, rows], statistics == "fermions")
