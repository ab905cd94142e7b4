"""Fermionic spectra, beside ana_cont. Both get errors only, and no default model.

python -m benchmarks.fermions [actest] [models]
"""

import argparse
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from threadpoolctl import threadpool_limits

import pylit_dask as pld
from benchmarks.peer import ana_cont_fermions
from benchmarks.physics import Case, peer_errors, report, score
from tests.support import relative_error

OMEGA = np.linspace(-12, 12, 4801)
STEP = OMEGA[1] - OMEGA[0]


def lines(energies, weights, width):
    counts = np.histogram(energies, np.append(OMEGA - STEP / 2, np.inf), weights=weights)[0]
    return gaussian_filter1d(counts, width / STEP)


def bethe(z):
    """The local Green function of a band from -1 to 1."""
    return 2 * (z - np.sqrt(z - 1) * np.sqrt(z + 1))


def square_lattice(random, beta):
    """The density of states with hopping to first and second neighbours: a van Hove peak between edges."""
    x, y = np.cos(np.meshgrid(*[np.linspace(0, np.pi, 300)] * 2))
    band = -(x + y) + random.uniform(0, 0.7) * x * y - random.uniform(-0.8, 0.8)
    return lines(band.ravel(), np.ones(band.size), 0.08)


def alloy(random, beta):
    """A binary alloy in the coherent potential approximation, which is the Falicov-Kimball model too."""
    U, share, G = random.uniform(0.6, 3), random.uniform(0.3, 0.7), bethe(OMEGA + 0.01j)
    for _ in range(600):
        bath = OMEGA + 0.002j - G / 4
        G = 0.5 * G + 0.5 * (share / (bath - U / 2) + (1 - share) / (bath + U / 2))
    return -G.imag


def polaron(random, beta):
    """A level that shakes off phonons: the independent boson model."""
    coupling, phonon, n = random.uniform(0.5, 2.5), random.uniform(0.3, 0.8), np.arange(25)
    weights = np.cumprod(np.append(1.0, coupling / n[1:]))
    return lines(random.uniform(-1.5, 0) + phonon * n, weights, phonon * random.uniform(0.25, 0.5))


def fermi_liquid(random, beta):
    """A(k, omega) with the self-energy of second order in U, on a semicircular band."""
    free, filled = -bethe(OMEGA + 1e-9j).imag / np.pi, 0.5 * (1 - np.tanh(0.5 * beta * OMEGA))
    rate = np.convolve(np.convolve(free * filled, free * filled, "same"), free * filled, "same") * STEP**2
    rate = random.uniform(1.5, 3) ** 2 * (rate + rate[::-1])
    distance = STEP * np.arange(1 - OMEGA.size, OMEGA.size)
    sigma = np.convolve(STEP / (distance + 0.03j), rate, "valid")
    return -(1 / (OMEGA + 0.03j - random.uniform(-0.8, 0.8) - sigma)).imag


def superconductor(random, beta):
    """The density of states with a d-wave gap, in a band of finite width."""
    band, angle = np.meshgrid(
        np.linspace(-2.5, 2.5, 1200) + random.uniform(-0.5, 0.5), np.linspace(0, 1, 200)
    )
    energy = np.hypot(band, random.uniform(0.3, 1) * np.cos(0.5 * np.pi * angle))
    particle = 0.5 * (1 + band / energy)
    return lines(np.append(energy, -energy), np.append(particle, 1 - particle), 0.07)


def hybridised_level(random, beta):
    """Two levels that share a band: the resonant level model, with a Fano dip."""
    z, (first, second) = OMEGA + 0.01j, random.uniform(-1.5, 1.5, 2)
    bath = random.uniform(0.5, 1.2) ** 2 * bethe(z / 3) / 3
    return -(1 / (z - first - bath - random.uniform(0.3, 0.8) ** 2 / (z - second - bath))).imag


def hubbard_ring(random, beta):
    """The local spectrum of four sites, by exact diagonalisation in the grand canonical ensemble."""
    lower, string, U = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1]), random.uniform(1.5, 4)
    c = [np.eye(1)] * 8
    for mode, place in product(range(8), repeat=2):
        c[mode] = np.kron(c[mode], string if place < mode else lower if place == mode else np.eye(2))
    n = [one.T @ one for one in c]
    H = sum(-0.5 * (c[m].T @ c[(m + 2) % 8] + c[(m + 2) % 8].T @ c[m]) for m in range(8))
    H = H + U * sum(n[m] @ n[m + 1] for m in range(0, 8, 2)) - U * random.uniform(0.25, 0.5) * sum(n)
    energies, states = np.linalg.eigh(H)
    population = np.exp(-beta * (energies - energies[0]))
    weights = (states.T @ c[0] @ states) ** 2 * np.add.outer(population, population)
    return lines(-np.subtract.outer(energies, energies).ravel(), weights.ravel(), 0.25)


def luttinger_liquid(random, beta):
    """Spin-charge separation: power laws at the spinon's and the holon's energy."""
    spinon = random.uniform(0.3, 1)
    holon, size = spinon * random.uniform(1.6, 2.5), np.abs(OMEGA) + STEP / 2
    A = (-spinon > OMEGA) * np.abs(size - spinon) ** -0.35 * (np.abs(size - holon) + STEP) ** -0.43
    return gaussian_filter1d(
        np.minimum(A + 0.1 * (holon < OMEGA), 30) * np.exp(-((size / 3) ** 2)), 0.1 / STEP
    )


UNTUNED = [
    square_lattice,
    alloy,
    polaron,
    fermi_liquid,
    superconductor,
    hybridised_level,
    hubbard_ring,
    luttinger_liquid,
]


def model_case(model, seed, axis):
    """beta from 5 to 50; 201 times or 100 frequencies; errors of 1e-3 or 1e-4 of the greatest G."""
    random = np.random.default_rng([seed, zlib.crc32(model.__name__.encode())])
    beta = 5 * 10 ** random.uniform(0, 1)
    A = np.maximum(model(random, beta), 0)
    ends = OMEGA[np.searchsorted(np.cumsum(A), np.array([0.003, 0.997]) * A.sum())]
    omega = min(1.5 * np.abs(ends).max(), OMEGA[-1]) * np.linspace(-1, 1, 501)
    truth = xr.DataArray(np.interp(omega, OMEGA, A), {"omega": omega})
    truth /= truth.integrate("omega")
    points = {axis: np.linspace(0, beta, 201) if axis == "tau" else 100}
    noise = {"noise": (1e-3, 1e-4)[seed % 2], "relative": False, "seed": int(random.integers(2**31))}
    return Case(
        model.__name__, axis, truth, pld.synthetic_itcf(truth, beta=beta, kind="fermion", **points, **noise)
    )


def actest_case(seed):
    """By the rules of ACTest (Huang, arXiv:2411.16412)."""
    random, omega = np.random.default_rng(seed), np.linspace(-8, 8, 801)
    height, width, center = random.uniform((0, 0, -4), (1, 1, 4), (random.integers(1, 7), 3)).T[..., None]
    A = (height * np.exp(-0.5 * ((omega - center) / np.hypot(width, 1e-3)) ** 2)).sum(axis=0)
    truth = xr.DataArray(A / np.trapezoid(A, omega), {"omega": omega})
    itcf = pld.synthetic_itcf(truth, beta=20, kind="fermion", omega_n=10, noise=1e-6, seed=seed)
    return Case("ACTest", "omega_n", truth, itcf)


def peer_error(case):
    itcf = case.itcf.squeeze()
    data = itcf[case.noise].values, itcf.F.values, itcf.F_err.values
    with threadpool_limits(1):
        A = ana_cont_fermions(*data, itcf.beta, case.truth.omega.values)
    return relative_error(A, case.truth.values)


SETS = {
    "actest": lambda: list(map(actest_case, range(100))),
    "models": lambda: [model_case(*choice) for choice in product(UNTUNED, range(4), ("tau", "omega_n"))],
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS))
    parser.add_argument("--cache", type=Path, help="a folder that keeps ana_cont's errors between runs")
    options = parser.parse_args()
    for name in options.sets:
        cases = SETS[name]()
        peer = peer_errors(cases, options.cache and options.cache / f"{name}.txt", peer_error)
        report(pd.DataFrame(map(score, cases)).assign(peer=peer), ["noise", "family"])
