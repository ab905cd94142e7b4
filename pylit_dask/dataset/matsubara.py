"""Matsubara frequencies are n pi / beta: n is even for bosons, and odd for fermions."""

import numpy as np

from ..core.arrays import Floats

_PRINTED = 2e-4  # relative error of a frequency that was rounded in print


def statistics_of(omega_n: Floats, beta: float) -> str | None:
    """ "bosons" or "fermions", if these are their frequencies at this beta."""
    exact = omega_n * beta / np.pi
    n = np.round(exact)
    if np.any(np.abs(exact - n) > np.minimum(_PRINTED * (np.abs(n) + 1), 0.3)) or np.ptp(n % 2):
        return None
    return "fermions" if n[0] % 2 else "bosons"


def beta_of(omega_n: Floats) -> float:
    """From frequencies among which two are neighbours."""
    omega_n = np.unique(omega_n)
    gaps = np.diff(omega_n)
    step = np.median(gaps[gaps < 1.5 * gaps.min()])
    last = np.abs(omega_n).max()
    return float(f"{np.pi * np.round(2 * last / step) / last:.9g}")


def are_frequencies(points: Floats, beta: float | None) -> bool:
    """Whether a column without a name holds Matsubara frequencies rather than times.

    Without beta, their spacing must make it a round number, while being none itself.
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
