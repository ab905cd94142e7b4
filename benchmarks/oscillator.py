"""A small path integral Monte Carlo run, of a particle in the potential x^2 / 2 + QUARTIC x^4."""

import numpy as np
import xarray as xr

from benchmarks.models import oscillator_matrices

QUARTIC, BETA, SLICES = 0.3, 6.0, 96


def exact_lines():
    """The energies and weights of the lines in the spectrum of x, at both signs of omega."""
    H, x = oscillator_matrices(1.0, QUARTIC)
    energies, states = np.linalg.eigh(H)
    population = np.exp(-BETA * (energies - energies[0]))
    return np.subtract.outer(energies, energies), (states.T @ x @ states) ** 2 * population / population.sum()


def simulate(bins=300, sweeps=400, seed=0):
    """<x(tau) x(0)>, with one Markov chain for each bin. Steps are exact for a harmonic potential."""
    random, step, stiffness = np.random.default_rng(seed), BETA / SLICES, 2.0
    modes = np.sin(np.pi * np.arange(SLICES // 2 + 1) / SLICES) ** 2
    sizes = (4 * modes / step + step * stiffness) ** -0.5

    def harmonic_paths():
        return np.fft.irfft(np.fft.rfft(random.normal(size=(bins, SLICES))) * sizes)

    def rest_of_action(x):
        return step * np.sum(x * x * (0.5 * (1 - stiffness) + QUARTIC * x * x), axis=1)

    paths, power = harmonic_paths(), 0.0
    for sweep in range(-20, sweeps):
        trial = 0.6 * paths + 0.8 * harmonic_paths()
        accepted = random.exponential(size=bins) > rest_of_action(trial) - rest_of_action(paths)
        paths[accepted] = trial[accepted]
        power += np.abs(np.fft.rfft(paths)) ** 2 * (sweep >= 0)
    F = np.fft.irfft(power) / (SLICES * sweeps)
    return xr.Dataset({"F_bins": (("bin", "tau"), F)}, {"tau": step * np.arange(SLICES)}, {"beta": BETA})
