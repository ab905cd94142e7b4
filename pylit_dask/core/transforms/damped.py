"""The data of a pole below the real axis, at z = energy - i width. Frequencies are in units of 1 / beta.

For fermions its spectrum is a Lorentzian L(omega - energy). For symmetric bosons it is a damped oscillator,
whose commutator has the spectrum tanh(energy / 2) (L(omega - energy) - L(omega + energy)). At zero width both
are a unit mass of the transform. A lone Lorentzian would give other bosons a negative S beside omega = 0.

In time, with the kernel K = exp(-tau omega) / (1 +- exp(-omega)) and the retarded function G,

    F(tau) = -Im (integral of K(tau, omega) G(omega)) / pi.

The path is lifted to the hyperbola omega = pi sinh(u + i pi / 4), midway between the poles of G and those of
K. There the trapezoid rule converges exponentially (Trefethen and Weideman 2014, SIAM Rev. 56, 385).
"""

import numpy as np

from ..arrays import Floats
from .base import DampedTable, Projection
from .domain import Domain

# The rule errs by exp(-pi^2 / (2 step)), and the ends leave out |z| exp(-end): both are below rounding.
_STEP, _END = 0.125, 43.0
_PATH = np.arange(-_END, _END + _STEP / 2, _STEP) + 0.25j * np.pi
_NODES, _LENGTHS = np.pi * np.sinh(_PATH), np.pi * np.cosh(_PATH) * _STEP


def _kernel(omega: np.ndarray, tau: Floats, sign: float) -> np.ndarray:
    """Return K over (omega, tau). `sign` is 1 for fermions and -1 for bosons."""
    right = omega.real[:, None] > 0
    size = np.where(right, omega[:, None], -omega[:, None])
    decay = np.exp(-np.where(right, tau, 1 - tau) * size)
    return np.where(right, decay, sign * decay) / (1 + sign * np.exp(-size))


def damped_in_time(domain: Domain, tau: Floats, project: Projection) -> DampedTable:
    bosons = bool(domain.balance)
    rule = project(_kernel(_NODES, tau, -1 if bosons else 1)) * (_LENGTHS / -np.pi)[:, None]
    flat = project(np.ones(tau.size))

    def lorentzian(z: np.ndarray) -> Floats:
        """A pole at zero, whose F is 1/2, is taken out so that the integral converges."""
        return (z / (_NODES * (_NODES - z)) @ rule).imag + 0.5 * flat

    def table(energy: Floats, width: Floats) -> Floats:
        z = (energy - 1j * width)[:, None]
        if not bosons:
            return lorentzian(z) + lorentzian(-z.conj()) if domain.mirrored else lorentzian(z)
        # The last term is the half residue at omega = 0, where K has a pole.
        pair = (1 / ((_NODES - z) * (_NODES + z.conj())) @ rule).imag + flat / (np.abs(z) ** 2 + 1e-100)
        return 2 * z.real * np.tanh(0.5 * z.real) * pair

    return table
