"""What the high frequencies say of a function: whether it is a Green function, and its weight.

For F(i omega_n) = c + int S(omega) / (i omega_n - omega) d omega with S >= 0, omega_n |Im F| rises to the
weight of S. A Green function has c = 0 and the weight 1. By the Cauchy-Schwarz inequality it obeys
omega_n |G|^2 <= |Im G|, so that omega_n G lies in a disc of diameter 1 that touches the real axis at 0.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats

_FEWEST = 8  # values in a band, from which its noise is estimated
_CLEAR = 4  # times the noise of one value. It is not divided by their number, as they may be correlated
_HEAVIEST = 1.1  # weight of a Green function, with room for a solver's bias
_SMOOTH_NOISE = 0.01  # of Im F: a filter or a Fourier transform may leave this much, and no scatter shows it


class Bands(NamedTuple):
    """Means over bands of frequency, each about half an octave wide."""

    omega_n: Floats
    product: np.ndarray  # omega_n F
    noise: Floats  # of one value of the product


def _scatter(values: np.ndarray) -> float:
    """Estimate white noise from second differences, whose variance is 6 times as large."""
    return float(np.sqrt(np.mean(np.abs(np.diff(values, 2)) ** 2) / 6)) if values.size > 2 else 0.0


def _bands(omega_n: Floats, F: np.ndarray, error: np.ndarray | None) -> Bands:
    side = (
        np.flatnonzero(omega_n > 0) if omega_n[-1] >= -omega_n[0] / 2 else np.flatnonzero(omega_n < 0)[::-1]
    )
    omega_n = np.abs(omega_n[side])
    product, stated = omega_n * F[side], omega_n * (0 if error is None else np.abs(error[side]))
    rows, end = [], side.size
    while end:
        start = min(int(end / 2**0.5), end - _FEWEST)
        band = slice(start if start >= _FEWEST else 0, end)
        noise = max(_scatter(product[band]), stated[band].mean())
        rows.append((omega_n[band].mean(), product[band].mean(), noise))
        end = band.start
    return Bands(*map(np.array, zip(*rows[::-1], strict=True)))


def falls_as(points: Floats, values: Floats, power: int) -> bool:
    """Tell whether real values fall as points^-power over the last octaves in which they stand clear.

    Their product with points^power must level off from below: its logarithmic slope is under a quarter of
    the power, and shrinks from one band to the next. With a sum of exponentials it would turn negative.
    """
    centres, means, noise = _bands(points, values * points ** (power - 1), None)
    clear = np.flatnonzero(np.abs(means) > 5 * _CLEAR * noise)[-4:]
    if clear.size < 3 or np.ptp(np.sign(means[clear])):
        return False
    slopes = np.diff(np.log(np.abs(means[clear]))) / np.diff(np.log(centres[clear]))
    slack = 0.01 + 2 * (noise[clear] / np.abs(means[clear])).max()
    bends_less = np.all(np.diff(slopes, 2) > -slack) and slopes[-1] < 0.1 * power + slack
    return bool(bends_less and np.all((slopes > -slack) & (slopes < 0.25 * power)))


def self_energy_evidence(omega_n: Floats, F: np.ndarray, error: np.ndarray | None) -> str | None:
    """Say in words why one fermionic function is no Green function, or return None if it may be one."""
    centres, product, noise = _bands(omega_n, F, error)
    real, weight = product.real, np.abs(product.imag)
    clear = np.flatnonzero(weight > _CLEAR * noise)
    top = weight[clear].max(initial=0)
    # Im F is taken where half the weight is reached, since a pole at 0 makes it arbitrarily large below.
    size = (weight / centres)[weight >= top / 2].max()
    margin = _CLEAR * noise + _SMOOTH_NOISE * size * centres
    outside = np.hypot(real, weight - _HEAVIEST / 2) - _HEAVIEST / 2 > margin
    if clear.size >= 3:
        before, last = clear[-3], clear[-1]
        # Over an octave beyond the spectrum, the weight is level, and omega_n Re G would halve.
        level = weight[last] < 1.2 * weight[before]
        if level and abs(real[last]) > max(margin[last], 1.4 * abs(real[before])):
            return "F tends to a constant"
    if np.any(outside & (weight > _HEAVIEST + margin)):
        return "its weight is above the 1 of a Green function"
    return "its real part is too large for a Green function" if outside.any() else None


def has_no_weight(omega_n: Floats, F: np.ndarray, error: np.ndarray | None) -> bool:
    """Tell whether omega_n F clearly falls again, and its imaginary part to a tenth of its largest size."""
    _, product, noise = _bands(omega_n, F, error)
    largest, tail = (np.abs(product) - _CLEAR * noise).max(), product[-2:]
    vanishes = (np.abs(tail.imag) + noise[-2:] < 0.1 * largest) & (np.abs(tail) < 0.5 * largest)
    return bool(np.all(vanishes & (tail != 0)))  # exact zeros are padding


def is_indefinite(F: Floats, error: Floats | None) -> bool:
    """Tell whether F(tau) clearly has both signs, or is largest in the middle.

    With S >= 0, |F| is convex. Means over an eighth of the times are compared. They must differ by a tenth of
    the largest as well as by their noise, so that the error of a subtracted background does not count.
    """
    if F.size < 2 * _FEWEST:
        return False
    means = np.array([part.mean() for part in np.array_split(F, 8)])
    noise = max(_scatter(F), 0.0 if error is None else error.max())
    margin = _CLEAR * noise + 0.1 * np.abs(means).max()
    hump = np.abs(means).max() - 2 * np.abs(F[[0, -1]]).max()
    return bool(min(means.max(), -means.min()) > margin or hump > margin)
