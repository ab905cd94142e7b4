"""Physical models along a line of wavenumbers, temperatures or couplings: the yardstick of the joint fit.

Each function takes a place x from 0 to 1 along its line, and gives the spectrum there. A bosonic one gives S
on `models.OMEGA`, and a fermionic one A on `fermions.OMEGA`.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import NamedTuple

import numpy as np
from scipy.special import wofz

from benchmarks import fermions, models
from benchmarks.fermions import bethe, lines
from benchmarks.models import W, broadened, fermi, from_relaxation

E = fermions.OMEGA


class Line(NamedTuple):
    spectrum: Callable[[float, float], np.ndarray]  # of the place and beta
    kind: str
    betas: tuple[float, float]  # at the two ends
    step: float | None = None  # the place of a transition


def xx_chain(x, beta):
    """The particle-hole continuum of free fermions on a chain, between two singular edges."""
    k, q = np.linspace(-np.pi, np.pi, 20000, False), 0.6 + x * (np.pi - 0.6)
    before, after = -np.cos(k) - 0.2, -np.cos(k + q) - 0.2
    return broadened(after - before, fermi(before, beta) * fermi(-after, beta), 0.06, beta)


def liquid(x, beta):
    """Sound in a viscoelastic liquid, which softens and narrows at the peak of the structure factor."""
    q = 0.5 + 2 * x
    frequency = 0.75 * q / np.sqrt(1 + 2.5 * np.exp(-(((q - 1.9) / 0.4) ** 2)))
    memory = 0.8 * q**2 * 0.6 * np.sqrt(np.pi / 2) * wofz(W * 0.6 / np.sqrt(2))
    return from_relaxation((1 / (-1j * W + frequency**2 / (-1j * W + memory))).real, beta) / frequency**2


def avoided_crossing(x, beta):
    """An acoustic phonon that hybridises with a flat optical one."""
    z, acoustic = W + 0.09j, 0.5 + 1.7 * np.sin(np.pi * x / 2)
    chi = 1 / (acoustic**2 - z**2 - 0.25 * acoustic**2 / (1.5**2 - z**2))
    return np.maximum(chi.imag, 0) / -np.expm1(-beta * W) * np.exp(-((W / 5) ** 4))


def magnon_and_continuum(x, beta):
    """A sharp spin wave below the continuum of pairs."""
    energy = np.sqrt(0.3**2 + 1.4 * np.sin(np.pi * x / 2) ** 2)
    above = np.maximum(W - 1.2 - 0.5 * energy, 0)
    continuum = np.sqrt(above) * np.exp(-((above / 0.9) ** 2))
    return np.exp(-0.5 * ((W - energy) / 0.08) ** 2) * 2 / energy + (0.3 + 0.5 * x) * continuum


@cache
def _second_order(beta):
    free, filled, step = -bethe(E + 1e-9j).imag / np.pi, fermi(E, beta), fermions.STEP
    rate = np.convolve(np.convolve(free * filled, free * filled, "same"), free * filled, "same") * step**2
    distance = step * np.arange(1 - E.size, E.size)
    return np.convolve(step / (distance + 0.03j), rate + rate[::-1], "valid")


def correlated_band(x, beta):
    """A(k, omega) across the Fermi surface, with the self-energy of second order in U."""
    return -(1 / (E + 0.04j + np.cos(np.pi * x) - 2.2**2 * _second_order(beta))).imag


def bogoliubov(x, beta):
    """The two branches of a superconductor's quasiparticles, with Dynes's broadening."""
    band, z = -1.5 * np.cos(np.pi * x) + 0.3, E + 0.1j
    return -((z + band) / (z**2 - band**2 - 0.5**2)).imag * np.exp(-((E / 4) ** 4))


def mott_transition(x, beta):
    """A local spectrum against U, whose quasiparticle peak vanishes at a first-order transition."""
    U, is_metal = 1.5 + 2 * x, x < 0.57
    Z = (0.55 - 0.5 * x) * is_metal
    bands = sum(-bethe((E - side * U / 2) / (1.0 if is_metal else 0.85) + 0.05j).imag for side in (-1, 1))
    peak = np.exp(-0.5 * (E / (0.1 + 0.3 * Z)) ** 2)
    return ((1 - Z) * bands / bands.sum() + Z * peak / peak.sum()) * np.exp(-((E / 5) ** 4))


def plasmon(x, beta):
    """Vlasov's plasma, whose plasmon dissolves by Landau's damping."""
    speed = 0.4 + 0.7 * x
    z = W / (2**0.5 * speed)
    epsilon = 1 + (1 + 1j * np.pi**0.5 * z * wofz(z)) / speed**2
    return from_relaxation(np.exp(-(z**2)) / np.abs(epsilon) ** 2, beta)


def spinons(x, beta):
    """Mueller's form for the Heisenberg chain, with its singular threshold."""
    q = 0.9 + 1.9 * x + np.linspace(-0.05, 0.05, 21)[:, None]
    low, high = np.pi / 2 * 0.8 * np.sin(q), np.pi * 0.8 * np.sin(q / 2)
    reach = np.arccosh(high / low)
    return broadened(low * np.cosh(reach * np.linspace(0, 1, 1000)), reach * np.ones(1000), 0.07, beta)


def roton(x, beta):
    """A sharp phonon, maxon and roton, which decay into pairs of rotons."""
    q, z = 0.5 + 1.9 * x, W + 0.07j
    bare = 1.5 * q * np.exp(-0.2 * q**2) * (1 - 0.45 * np.exp(-(((q - 1.85) / 0.4) ** 2)))
    pairs, shares = 1.7 + np.linspace(0, 1.5, 300), np.linspace(1, 0, 300) / 150
    self_energy = 0.25 * q**2 * np.sum(2 * pairs * shares / np.subtract.outer(z**2, pairs**2), axis=1)
    chi = -1 / (z**2 - bare**2 - (self_energy - self_energy[0].real))
    return np.abs(chi.imag) / -np.expm1(-beta * W) * np.exp(-((W / 4) ** 4))


def soft_mode(x, beta):
    """A phonon that softens on cooling, and feeds a central peak (Shapiro, Axe, Shirane and Riste)."""
    stiffness, friction = 0.25 + 3.2 / beta, 0.15 + 0.5 / beta
    chi = 1 / (stiffness - W**2 - 1j * W * (friction + 0.3 / (0.3 - 1j * W)))
    return chi.imag / -np.expm1(-beta * W) * np.exp(-((W / 5) ** 4))


def heavy_fermions(x, beta):
    """A conduction band that crosses a flat, damped f level."""
    z = E + 0.08j
    return -(1 / (z + 2 * np.cos(np.pi * x) - 0.6**2 / (z - 0.3 + 0.05j))).imag * np.exp(-((E / 5) ** 4))


def polaron_band(x, beta):
    """A band with a kink and a side band, from an Einstein phonon in Migdal's approximation."""
    z = E + 0.08j
    above, below = np.log((z - 0.5) / (z - 2.5)), np.log((z + 2.5) / (z + 0.5))
    return -(1 / (z + 1.6 * np.cos(np.pi * x) - 0.2 * (above + below))).imag * np.exp(-((E / 5) ** 4))


def density_wave(x, beta):
    """The density of states of a square lattice against a coupling. A gap opens at a first-order step."""
    a, b = np.cos(np.meshgrid(*[np.linspace(0, np.pi, 200)] * 2))
    energy = np.hypot(a + b, (0.3 + 0.5 * x) * (x > 0.42)).ravel()
    shift = (0.6 - 0.3 * x) * (a * b).ravel() + 0.1
    return lines(np.append(shift + energy, shift - energy), np.ones(2 * energy.size), 0.12)


class _Sweep:
    """Stands in for a model's random numbers. The first parameter runs through its range along the line."""

    def __init__(self, x):
        self.places = iter([x, 0.3 + 0.3 * x, 0.6 - 0.2 * x, 0.5, 0.5])

    def uniform(self, low, high, size=None):
        places = next(self.places) if size is None else np.array([next(self.places) for _ in range(size)])
        return low + (high - low) * places


def swept(model, kind, beta):
    """A line through a family of the benchmarks of single spectra."""
    return Line(wraps(model)(lambda x, beta: model(_Sweep(x), beta)), kind, (beta, beta))


# Choices in the method were made with these in view ...
DEVELOPMENT = (
    Line(xx_chain, "symmetric", (8, 8)),
    Line(liquid, "symmetric", (4, 4)),
    Line(avoided_crossing, "symmetric", (10, 10)),
    Line(magnon_and_continuum, "symmetric", (12, 12)),
    Line(correlated_band, "fermion", (15, 15)),
    Line(bogoliubov, "fermion", (8, 14)),
    Line(mott_transition, "fermion", (20, 20), step=0.57),
    swept(models.square_lattice, "symmetric", 8),
    swept(models.hydrodynamics, "symmetric", 3),
    swept(models.phonon_sidebands, "symmetric", 6),
    swept(models.ising_chain, "symmetric", 12),
    swept(models.coupled_modes, "symmetric", 6),
    swept(fermions.alloy, "fermion", 15),
    swept(fermions.hybridised_level, "fermion", 12),
    swept(fermions.luttinger_liquid, "fermion", 20),
)
# ... and never with these, on which the figures are reported. One that guides a choice must move above.
UNTUNED = (
    Line(plasmon, "symmetric", (5, 5)),
    Line(spinons, "symmetric", (10, 10)),
    Line(roton, "symmetric", (12, 12)),
    Line(soft_mode, "symmetric", (2, 10)),
    Line(heavy_fermions, "fermion", (12, 12)),
    Line(polaron_band, "fermion", (16, 16)),
    Line(density_wave, "fermion", (12, 12), step=0.42),
)
