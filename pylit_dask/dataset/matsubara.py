"""Matsubara frequencies are n pi / beta: n is even for bosons, and odd for fermions."""

import numpy as np

from ..core.arrays import Floats

_PRINTED = 2e-4  # relative error of a frequency that was rounded in print


def statistics_of(omega_n: Floats, beta: float) -> str | None:
    """Return "bosons" or "fermions" if these are their frequencies at this beta, and otherwise None.

    The tolerance in n stops at 0.3, so that even and odd n stay apart at high frequencies.
    """
    exact = omega_n * beta / np.pi
    n = np.round(exact)
    if np.any(np.abs(exact - n) > np.minimum(_PRINTED * (np.abs(n) + 1), 0.3)) or np.ptp(n % 2):
        return None
    return "fermions" if n[0] % 2 else "bosons"


def beta_of(omega_n: Floats) -> float:
    """Find beta from the spacing 2 pi / beta. At least two of the frequencies must be neighbours."""
    omega_n = np.unique(omega_n)
    gaps = np.diff(omega_n)
    step = np.median(gaps[gaps < 1.5 * gaps.min()])
    last = np.abs(omega_n).max()
    return float(f"{np.pi * np.round(2 * last / step) / last:.9g}")


def are_frequencies(points: Floats, beta: float | None) -> bool:
    """Whether a column without a name holds Matsubara frequencies rather than times.

    Without a stated beta, they count as frequencies if some are negative, or if their spacing gives a round
    beta (of three digits) and is not itself round, as a time step would be.
    """
    points = np.unique(points)
    if points.size < 3:
        return False
    found = beta_of(points)
    if not statistics_of(points, found):
        return False
    if beta:
        return abs(found / beta - 1) < _PRINTED

    def is_round(number: float) -> bool:
        return abs(float(f"{number:.3g}") / number - 1) < 2e-6

    return bool(points[0] < 0) or (is_round(found) and not is_round(2 * np.pi / found))
