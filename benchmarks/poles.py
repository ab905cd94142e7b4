"""Precise data: `expect="poles"` beside the usual estimate and SciPy's AAA at its best tolerance.

    python -m benchmarks.poles [SPECTRA_PER_FAMILY [SEED [FAMILY ...]]]

The error is the relative L1 distance of Im G at omega + 0.05 i, or on the real axis for Lorentzians. All data
are at beta = 20, with 100 Matsubara frequencies or 201 times. AAA is told the truth to pick its tolerance.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import AAA

import pylit_dask as pld
from pylit_dask.core.flags import NoiseNote, Status

BETA, ETA, CONSTANT = 20.0, 0.05, 0.7
OMEGA, TAU = np.linspace(-5, 5, 2001), np.linspace(0, BETA, 201)

Model = tuple[np.ndarray, np.ndarray]  # complex poles, and their weights in S


def lines(count: int, low: float = -3.0, widths: float = 0.0) -> Callable[[np.random.Generator], Model]:
    """Poles at random energies up to 3, no two of them closer than 0.2."""

    def draw(random: np.random.Generator) -> Model:
        energy = np.sort(random.uniform(low, 3 - 0.2 * (count - 1), count)) + 0.2 * np.arange(count)
        weight = random.uniform(0.3, 1, count)
        return energy - 1j * widths * random.uniform(0.25, 1, count), weight / weight.sum()

    return draw


def cluster(sites: int) -> Callable[[np.random.Generator], Model]:
    """An Anderson impurity with random bath levels, by exact diagonalisation, in its ground state."""

    def draw(random: np.random.Generator) -> Model:
        lower, parity, modes = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1]), 2 * sites
        c = [reduce(np.kron, [parity] * m + [lower] + [np.eye(2)] * (modes - m - 1)) for m in range(modes)]
        n, U = [one.T @ one for one in c], random.uniform(1, 3)
        H = U * n[0] @ n[1] - U * random.uniform(0.3, 0.7) * (n[0] + n[1])
        for site in range(1, sites):
            level, hopping = random.uniform(-1, 1), random.uniform(0.3, 0.7)
            for spin in range(2):
                hop = c[spin].T @ c[2 * site + spin]
                H += level * n[2 * site + spin] + hopping * (hop + hop.T)
        energies, states = np.linalg.eigh(H)
        ground, gaps = states[:, energies < energies[0] + 1e-9], energies - energies[0]
        weight = np.concatenate([np.mean((states.T @ one @ ground) ** 2, axis=1) for one in (c[0].T, c[0])])
        _, first, group = np.unique(np.append(gaps, -gaps).round(9), return_index=True, return_inverse=True)
        weight = np.bincount(group, weight)
        return np.append(gaps, -gaps)[first][weight > 1e-20] + 0j, weight[weight > 1e-20]

    return draw


def continuum(random: np.random.Generator) -> Model:
    """A metal with Hubbard bands, as a dense comb."""
    energy, side = np.linspace(-5, 5, 2001), random.uniform(1.5, 2.5)
    bands = ((0.0, random.uniform(0.15, 0.4)), (side, 0.6), (-0.9 * side, 0.5))
    weight = sum(np.exp(-0.5 * ((energy - center) / width) ** 2) for center, width in bands)
    return energy + 0j, weight / np.sum(weight)


class Family(NamedTuple):
    draw: Callable[[np.random.Generator], Model]
    noise: float
    kind: str = "fermion"
    axis: str = "omega_n"
    stated: bool = True


FAMILIES = {
    "2 poles": Family(lines(2), 1e-4),
    "3 Lorentzians": Family(lines(3, widths=0.4), 1e-7),
    "4 poles": Family(lines(4), 1e-7),
    "8 poles": Family(lines(8), 1e-12),
    "8 poles, no errors": Family(lines(8), 1e-12, stated=False),
    "4 poles in tau": Family(lines(4), 1e-10, axis="tau", stated=False),
    "self-energy": Family(lines(5), 0.0, "self_energy", stated=False),
    "3 bosonic poles": Family(lines(3, low=0.2), 1e-10, "symmetric"),
    "3 bosonic poles in tau": Family(lines(3, low=0.2), 0.0, "symmetric", "tau", stated=False),
    "impurity, 2 sites": Family(cluster(2), 0.0, stated=False),
    "impurity, 3 sites": Family(cluster(3), 0.0, stated=False),
    "continuum, 1e-4": Family(continuum, 1e-4),
    "continuum, 1e-7": Family(continuum, 1e-7),
    "continuum, exact": Family(continuum, 0.0, stated=False),
    "continuum, 1e-2": Family(continuum, 1e-2),
}


def green(model: Model, kind: str, z: np.ndarray) -> np.ndarray:
    poles, weight = model
    if kind == "symmetric":
        residue = weight * np.expm1(-BETA * poles.real)
        return (1 / (z[:, None] - poles) - 1 / (z[:, None] + poles.conj())) @ residue
    return 1 / (z[:, None] - poles) @ weight + CONSTANT * (kind == "self_energy")


def measured(family: Family, model: Model, random: np.random.Generator) -> xr.Dataset:
    energy, weight, bosons = model[0].real, model[1], family.kind == "symmetric"
    if family.axis == "tau":
        points, decay = TAU, np.exp(-np.outer(TAU, energy))
        F = (decay + decay[::-1] if bosons else decay / (1 + np.exp(-BETA * energy))) @ weight
    else:
        points = (2 * np.arange(100) + (not bosons)) * np.pi / BETA
        F = green(model, family.kind, 1j * points)
        F = F.real if bosons else F + 1j * family.noise * random.standard_normal(F.size)
    data = {"F": (family.axis, F + family.noise * random.standard_normal(F.size))}
    if family.stated:
        data["F_err"] = (family.axis, np.full(F.size, family.noise))
    return xr.Dataset(data, {family.axis: points}, {"beta": BETA, "kind": family.kind})


def error_of(values: np.ndarray, truth: np.ndarray) -> float:
    return float(np.abs(values.imag - truth.imag).sum() / np.abs(truth.imag).sum())


def best_aaa(itcf: xr.Dataset, z: np.ndarray, truth: np.ndarray) -> float:
    if "tau" in itcf.dims:
        return np.nan
    with warnings.catch_warnings(action="ignore"):
        points, F = 1j * itcf.omega_n.values, itcf.F.values + 0j
        fits = [AAA(points, F, rtol=tolerance, max_terms=25) for tolerance in np.logspace(-14, -2, 13)]
        return min(error_of(fit(z), truth) for fit in fits)


def one_case(family: Family, random: np.random.Generator) -> tuple[dict[str, float], list[float]]:
    """Return the figures of one spectrum, and the misses of its energies and weights in errors."""
    itcf = measured(family, model := family.draw(random), random)
    eta = 0.0 if model[0].imag.any() else ETA
    truth, start = green(model, family.kind, OMEGA + 1j * eta), time.process_time()
    found = pld.invert(itcf, expect="poles").compute().squeeze("q")
    seconds, usual = time.process_time() - start, pld.invert(itcf).compute().squeeze("q")
    ours, theirs = (error_of(one.pylit.retarded(OMEGA, eta).values, truth) for one in (found, usual))
    aaa, listed, misses = best_aaa(itcf, OMEGA + 1j * eta, truth), found.dropna("pole"), []
    if family.noise and listed.sizes["pole"] == model[1].size:
        misses += ((listed.pole_energy - model[0].real) / listed.pole_energy_err).values.tolist()
        misses += ((listed.pole_weight - model[1]) / listed.pole_weight_err).values.tolist()
    figures = {
        "poles": ours,
        "expected": found.expected_error.item(),
        "AAA": aaa,
        "usual": theirs,
        "its expected": usual.expected_error.item(),
        "seconds": seconds,
        "on target": ours < np.fmax(10 * aaa, 1e-3),
        "refused": bool(found.status & Status.NOT_POLES),
        "suggested": bool(usual.noise_notes & NoiseNote.FEW_POLES),
        "bad point": bool((found.status | usual.status) & Status.BAD_POINT),
    }
    return figures, misses


def main(count: int = 6, seed: int = 7, *names: str) -> None:
    """Print the median of each figure, and how many spectra had each property."""
    all_misses = []
    for number, (name, family) in enumerate(FAMILIES.items()):
        if names and name not in names:
            continue
        cases = [one_case(family, np.random.default_rng([seed, number, k])) for k in range(count)]
        columns = {key: np.array([figures[key] for figures, _ in cases]) for key in cases[0][0]}
        texts = [
            f"{key} {values.sum()}" if values.dtype == bool else f"{key} {np.median(values):.1e}"
            for key, values in columns.items()
        ]
        print(f"{name}: {', '.join(texts)}", flush=True)
        all_misses += [miss for _, misses in cases for miss in misses]
    if all_misses:
        held = np.mean(np.abs(all_misses) < 1.645)
        print(f"90 % intervals hold {100 * held:.0f} % of {len(all_misses)} energies and weights")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
