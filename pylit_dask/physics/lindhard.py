"""The ideal Fermi gas at finite temperature, in units of q_F and E_F."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import expit

from ..core.arrays import Floats

_SERIES_TERMS = 24


def _convolved(long: Floats, short: Floats) -> Floats:
    """Where they overlap fully. `scipy.signal` does the same, but takes most of a second to import."""
    size = fft.next_fast_len(long.size + short.size - 1, real=True)
    return fft.irfft(fft.rfft(long, size) * fft.rfft(short, size), size)[short.size - 1 : long.size]


class FermiGas:
    """Holds the tables that depend on theta alone. Get one from `fermi_gas`.

    With h(y) = (theta / 2) ln(1 + exp(eta - y^2 / theta)), the Lindhard function is a difference of h
    (imaginary part) and of its Hilbert transform g (real part), at y = (nu / x +- x) / 2.
    """

    def __init__(self, theta: float) -> None:
        self.theta = theta
        step = min(theta, math.sqrt(theta)) / 40
        self.fastest = math.sqrt(1 + 40 * theta)  # the momentum beyond which no state is occupied
        count = int(self.fastest / step) + 1
        y = step * (np.arange(-count, count) + 0.5)
        self.eta = brentq(
            lambda eta: 1.5 * step * np.sum(y**2 * expit(eta - y**2 / theta)) - 1, -60, 2 / theta, xtol=1e-14
        )
        # On grids offset by half a step, the trapezoid rule takes the principal value to full accuracy.
        h = self._h(y)
        g = _convolved(1 / (np.arange(1 - 3 * count, 3 * count + 1) - 0.5), h)
        self._g_near = CubicSpline(step * np.arange(-2 * count, 2 * count + 1), g)
        self._far = 2 * count * step
        self._moments = [step * np.sum(h * (y / self._far) ** (2 * k)) for k in range(_SERIES_TERMS)][::-1]

    def _h(self, y: Floats) -> Floats:
        return 0.5 * self.theta * np.logaddexp(0, self.eta - y**2 / self.theta)

    def _g(self, y: Floats) -> Floats:
        g, far = self._g_near(y), np.abs(y) > self._far
        if far.any():
            g[far] = np.polyval(self._moments, (self._far / y[far]) ** 2) / y[far]
        return g

    def lindhard(self, x: Floats | float, nu: Floats | float) -> np.ndarray:
        """chi0 over the density of states at the Fermi level, for x = q / q_F and nu = omega / E_F."""
        plus, minus = np.asarray(0.5 * (nu / x + x)), np.asarray(0.5 * (nu / x - x))
        real, imaginary = self._g(plus) - self._g(minus), self._h(minus) - self._h(plus)
        return -(real + 1j * np.pi * imaginary) / (2 * x)


fermi_gas = lru_cache(maxsize=16)(FermiGas)
