"""Spectra with true singular edges, flat tops and sharp modes, and lines of k. Nothing is tuned on them.

Unlike those of `models`, they are not broadened: a singularity is as sharp as the grid's step of 0.005.
"""

import numpy as np

from benchmarks import fermions, models
from benchmarks.models import W, fermi

_UNBROADENED = 1e-5
_Z = fermions.OMEGA + 0.01j


def spinon_edge(random, beta):
    """Mueller's form for the Heisenberg chain at one q: it diverges at the lower edge, and ends in a step."""
    return _spinons(random.uniform(1.2, 2.7), random.uniform(0.5, 1), beta)


def _spinons(q, exchange, beta):
    low, high = np.pi / 2 * exchange * np.sin(q), np.pi * exchange * np.sin(q / 2)
    reach = np.arccosh(high / low)
    energies = low * np.cosh(reach * np.linspace(0, 1, 200_000))
    return models.broadened(energies, np.full(energies.size, reach), _UNBROADENED, beta)


def tonks_gas(random, beta):
    """Impenetrable bosons on a line, which respond as free fermions do: a flat top, from 2 k_F downward."""
    energy, q = random.uniform(1.5, 3), random.uniform(0.3, 0.9)  # E_F, and q over k_F
    k = (W / energy - q**2) / (2 * q)
    return fermi(energy * (k**2 - 1), beta) * fermi(-energy * ((k + q) ** 2 - 1), beta)


def optical_band(random, beta):
    """The local response of a chain's optical phonons, which diverges at both edges of the band."""
    k, low = np.linspace(0, np.pi, 200_000), random.uniform(0.4, 1)
    energies = np.hypot(low, random.uniform(1, 2) * np.sin(k / 2))
    return models.broadened(energies, 1 / (energies * np.tanh(beta * energies / 2)), _UNBROADENED, beta)


def bound_triplon(random, beta):
    """An undamped triplon of a gapped chain, below the continuum of pairs of them."""
    k, q = np.linspace(-np.pi, np.pi, 200_000), random.uniform(2, np.pi)
    gap, share = random.uniform(0.4, 0.8), random.uniform(0.4, 0.8)
    one, first, second = (np.hypot(gap, np.cos(p / 2)) for p in (q, k, q - k))
    pairs = np.sin(k - q / 2) ** 2
    weights = np.append(share, (1 - share) * pairs / pairs.sum())
    return models.broadened(np.append(one, first + second), weights, _UNBROADENED, beta)


def s_wave(random, beta):
    """The density of states of a BCS superconductor, which diverges at the gap."""
    band = np.linspace(-2, 2, 400_000) + random.uniform(-0.5, 0.5)
    energy = np.hypot(band, random.uniform(0.3, 0.8))
    weights = np.append(1 + band / energy, 1 - band / energy)
    return fermions.lines(np.append(energy, -energy), weights, _UNBROADENED)


def two_subbands(random, beta):
    """The density of states of a quantum well with two subbands: flat steps."""
    bottom, second, top = np.cumsum(random.uniform((-2, 0.6, 0.8), (-0.5, 1.2, 1.6)))
    return np.sum([(start < fermions.OMEGA) & (top > fermions.OMEGA) for start in (bottom, second)], axis=0)


BOSONS = (spinon_edge, tonks_gas, optical_band, bound_triplon)
FERMIONS = (s_wave, two_subbands)


def dirty_band(random, beta, k):
    """A(k, omega) of a chain, with the self-energy of scattering into a broad band."""
    sigma = random.uniform(0.3, 0.7) * fermions.bethe(_Z / 2.5) / 2.5
    return -(1 / (_Z + random.uniform(-0.5, 0.5) + 1.5 * np.cos(k)[:, None] - sigma)).imag


def mott_bands(random, beta, k):
    """A(k, omega) in Hubbard's first approximation, with damping."""
    z = _Z + random.uniform(-0.3, 0.3) - random.uniform(0.3, 0.6) * fermions.bethe(_Z / 4) / 4
    return -(1 / (z + np.cos(k)[:, None] - random.uniform(0.8, 1.5) ** 2 / z)).imag


def spinon_line(random, beta, k):
    """S(q, omega) of the Heisenberg chain."""
    exchange = random.uniform(0.5, 1)
    return np.array([_spinons(q, exchange, beta) for q in k])


def damped_phonons(random, beta, k):
    """S(q, omega) of an acoustic branch whose damping grows with q."""
    energy = random.uniform(1, 2) * np.sin(k / 2)[:, None]
    chi = 1 / (energy**2 - W**2 - 1j * W * energy * random.uniform(0.2, 0.6) / (1 - 0.3j * W))
    return chi.imag * energy**2 / -np.expm1(-beta * W)


LINES = {dirty_band: "fermion", mott_bands: "fermion", spinon_line: "symmetric", damped_phonons: "symmetric"}
