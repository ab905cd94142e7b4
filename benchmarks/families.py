"""Seeded spectra with known answers, and their noisy data: the yardstick for accuracy."""

import zlib
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

import pylit_dask as pld

OMEGA = np.linspace(0, 6, 1201)


def bump(random, center, width):
    """A peak of unit weight: Gaussian, hyperbolic secant, skew normal or gamma."""
    x = (OMEGA - center) / width
    shape = random.integers(4)
    if shape == 0:
        S = np.exp(-0.5 * x**2)
    elif shape == 1:
        S = 1 / np.cosh(np.clip(1.57 * x, -200, 200))
    elif shape == 2:
        S = np.exp(-0.3 * x**2) * (1 + np.tanh(random.uniform(-1.5, 1.5) * x))
    else:
        ratio = np.maximum(OMEGA, 1e-12) / center
        S = np.exp((center / width) ** 2 * (np.log(ratio) - ratio + 1))
    return unit(S)


def unit(S):
    return S / np.trapezoid(S, OMEGA)


def one_peak(random, beta):
    center = random.uniform(0.7, 2.0)
    return bump(random, center, center * random.uniform(0.12, 0.4))


def several_peaks(random, beta):
    centers = np.cumsum(random.uniform(0.5, 1.3, random.integers(2, 4)))
    return sum(random.uniform(0.3, 1) * bump(random, c, random.uniform(0.1, 0.2) * c**0.5) for c in centers)


def oscillator(random, beta):
    frequency = random.uniform(0.6, 1.6)
    damping, omega = frequency * random.uniform(0.15, 1.2), np.maximum(OMEGA, 1e-9)
    response = omega / ((omega**2 - frequency**2) ** 2 + (damping * omega) ** 2)
    return response / -np.expm1(-beta * omega) * np.exp(-((omega / 4.5) ** 4))


def edge(random, beta):
    above = OMEGA - random.uniform(0.4, 1.4)
    decay = (np.abs(above) + 0.1) ** -random.uniform(0, 0.6) * np.exp(
        -((above / random.uniform(0.8, 2)) ** 2)
    )
    return decay * (above > 0)


def continuum(random, beta):
    low = random.uniform(0.0, 1.0)
    x = (OMEGA - low) / random.uniform(1.0, 3.0)
    return np.maximum(x, 0) ** random.uniform(0.3, 1.5) * np.maximum(1 - x, 0) ** random.uniform(0.3, 1.5)


def sharp_mode(random, beta):
    center = random.uniform(0.6, 1.4)
    mode = bump(random, center, center * random.uniform(0.02, 0.06))
    return mode + random.uniform(0, 0.8) * bump(random, center * random.uniform(1.6, 2.4), 0.45 * center)


def weight_at_zero(random, beta):
    width = random.uniform(0.08, 0.35)
    central = unit((1 + (OMEGA / width) ** 2) ** -random.uniform(1, 3) / (1 + np.exp(-beta * OMEGA)))
    return random.uniform(0.2, 1) * central + one_peak(random, beta)


FAMILIES = {
    f.__name__: f for f in (one_peak, several_peaks, oscillator, edge, continuum, sharp_mode, weight_at_zero)
}


class Case(NamedTuple):
    family: str
    temperature: str
    noise: str
    default_kind: str
    truth: xr.DataArray
    default: xr.DataArray
    itcf: xr.Dataset


def default_model(random, S, kind):
    """Good: the truth shifted by up to 20 % and blurred. Poor: flat, or one broad hump."""
    mean = np.trapezoid(unit(S) * OMEGA, OMEGA)
    if kind == "good":
        shifted = np.interp(OMEGA * np.exp(random.choice([-1, 1]) * random.uniform(0.05, 0.2)), OMEGA, S)
        blur = np.exp(-0.5 * (np.subtract.outer(OMEGA, OMEGA) / (mean * random.uniform(0.05, 0.2))) ** 2)
        D = blur @ shifted / blur.sum(axis=1)
    elif random.random() < 0.5:
        D = np.ones(OMEGA.size)
    else:
        D = np.exp(
            -0.5 * ((OMEGA - mean * random.uniform(0.6, 1.5)) / (mean * random.uniform(0.8, 1.3))) ** 2
        )
    return unit(D + 1e-6 * D.max()) * np.trapezoid(S, OMEGA)


def make_case(seed, family, temperature, noise, default_kind):
    random = np.random.default_rng([seed, zlib.crc32(f"{family}{temperature}{noise}{default_kind}".encode())])
    beta = random.uniform(2, 6) if temperature == "warm" else random.uniform(12, 40)
    S = unit(FAMILIES[family](random, beta))
    truth = xr.DataArray(S, {"omega": OMEGA})
    times = 2 * random.integers(30, 100) + 1
    itcf = pld.synthetic_itcf(
        truth,
        np.linspace(0, beta, times),
        beta,
        noise=10 ** random.uniform(-5, -3),
        relative=temperature == "warm" or random.random() < 0.3,
        correlation=beta * random.uniform(0.03, 0.3) if noise == "correlated" else 0.0,
        seed=int(random.integers(2**31)),
    )
    if noise == "correlated":  # as real codes report it: mirrored, and without the covariance
        itcf = itcf.drop_vars("F_cov")
        itcf.F.values[:, times // 2 + 1 :] = itcf.F.values[:, times // 2 - 1 :: -1]
    default = xr.DataArray(default_model(random, S, default_kind), {"omega": OMEGA})
    return Case(family, temperature, noise, default_kind, truth, default, itcf)


def cases(seeds):
    """56 cases for each seed. The method was chosen on seeds below 100."""
    kinds = list(product(FAMILIES, ("warm", "cold"), ("white", "correlated"), ("good", "poor")))
    return [make_case(seed, *kind) for seed in seeds for kind in kinds]


def _white(random, family, kind, truth, default, beta, times, relative):
    noise = {"noise": 10 ** random.uniform(-5, -2.5), "seed": int(random.integers(2**31))}
    itcf = pld.synthetic_itcf(truth, np.linspace(0, beta, times), beta, relative=relative, **noise)
    return Case(family, "warm" if relative else "cold", "white", kind, truth, default, itcf)


def electron_gas_case(random):
    """The static approximation with a model G, against the RPA; a third have a sharp plasmon."""
    gas = pld.ElectronGas(10 ** random.uniform(0.3, 1.4), 2 ** random.uniform(-1, 1.5))
    plasmon = random.uniform(0.15, 0.3) * gas.rs**0.5 * gas.theta**-0.3
    x = plasmon if random.random() < 1 / 3 else random.uniform(0.5, 4)
    G = min(0.33 * x**2 / (1 + 0.17 * x**2), 1.25) * random.uniform(0.7, 1)
    truth, rpa = (gas.structure_factor(x * gas.q_F, G=field) for field in (G, 0.0))
    return _white(random, "electron_gas", "good", truth, rpa.drop_vars("q"), gas.beta, 201, True)


def textbook_case(random):
    """Up to three Gaussians or Lorentzians."""
    beta, lorentzian, S = 10 ** random.uniform(0.2, 1.5), random.random() < 0.25, 0
    for center in np.cumsum(random.uniform(0.6, 1.4, random.choice([1, 1, 2, 2, 3]))):
        x = (OMEGA - center) / random.uniform(0.06, 0.35)
        peak = np.exp(-((OMEGA / 5) ** 6)) / (1 + x**2) if lorentzian else np.exp(-0.5 * x**2)
        S = S + random.uniform(0.3, 1) * unit(peak)
    if random.random() < 0.4:  # even in omega before detailed balance is applied
        S = S / (1 + np.exp(-beta * OMEGA))
    kind = random.choice(["good", "poor"])
    truth, default = (xr.DataArray(v, {"omega": OMEGA}) for v in (S, default_model(random, S, kind)))
    return _white(random, "textbook", kind, truth, default, beta, 101, beta < 8)


def bold_default_case(random):
    """A default model with structure of its own: right but displaced, too sharp, or another spectrum."""
    beta, makers = 10 ** random.uniform(0.3, 1.5), list(FAMILIES.values())
    S = unit(random.choice(makers)(random, beta))
    displaced = np.interp(OMEGA * np.exp(0.1 * random.normal()), OMEGA, S)
    kind, D = [
        ("good", displaced ** np.exp(0.2 * random.normal())),
        ("good", displaced ** np.exp(0.2 * random.normal())),
        ("poor", displaced ** random.uniform(2, 6) + 1e-3),
        ("poor", random.choice(makers)(random, beta) + 0.01),
    ][random.integers(4)]
    truth, default = (xr.DataArray(v, {"omega": OMEGA}) for v in (S, unit(D + 1e-6 * D.max())))
    return _white(random, "bold_default", kind, truth, default, beta, 101, beta < 8)


def calibration_cases():
    """What the constants of the ensemble are fitted to. No reported figure uses these."""
    random = np.random.default_rng(0)
    extra = [
        make(random) for make in (electron_gas_case, textbook_case, bold_default_case) for _ in range(400)
    ]
    return cases(range(24)) + extra
