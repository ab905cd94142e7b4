"""Data without errors, whose noise is that of impurity solvers, beside the same data with their true errors.

python -m benchmarks.unstated_noise [--seeds 2] [NOISE ...]
"""

import argparse
import zlib
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import expit

import pylit_dask as pld
from benchmarks import fermions, self_energies
from tests.support import relative_error


def dataset(axis, points, F, beta, kind, **noise):
    dims = {"F_err": axis, "F_cov": (axis, f"{axis}2")}
    variables = {"F": (axis, F)} | {name: (dims[name], values) for name, values in noise.items()}
    return xr.Dataset(variables, {axis: points}, {"beta": beta, "kind": kind})


def at_frequencies(truth, beta, count):
    omega_n, omega = (2 * np.arange(count) + 1) * np.pi / beta, truth.omega.values
    return omega_n, np.trapezoid(truth.values / (1j * omega_n[:, None] - omega), omega)


def in_time(truth, beta, tau):
    omega = truth.omega.values
    kernel = np.exp(-np.outer(tau, omega) - np.logaddexp(0, -beta * omega))
    return -np.trapezoid(truth.values * kernel, omega)


def complex_noise(random, error):
    return error * (random.standard_normal(error.size) + 1j * random.standard_normal(error.size))


def constant(random, truth, beta):
    """G(i omega_n), as it is measured."""
    omega_n, G = at_frequencies(truth, beta, 200)
    error = np.full(G.size, 10 ** random.uniform(-4, -3))
    return dataset("omega_n", omega_n, G + complex_noise(random, error), beta, "fermion", F_err=error)


def growing(random, truth, beta):
    """A self-energy from Dyson's equation on a flat band, which divides white noise by G squared."""
    omega_n, sigma = at_frequencies(truth, beta, 500)
    error = 10 ** random.uniform(-4.5, -3.5) * np.abs(1j * (omega_n + 0.6) - sigma) ** 2
    sigma = sigma + random.uniform(0.5, 3) + complex_noise(random, error)
    return dataset("omega_n", omega_n, sigma, beta, "self_energy", F_err=error)


def fitted_tail(random, truth, beta):
    """The same, with three moments fitted to it in place of the rest. The true errors leave that part out."""
    data = growing(random, truth, beta)
    z, start = 1j * data.omega_n.values, int(np.clip(random.uniform(3, 6) * beta / (2 * np.pi), 20, 150))
    powers, window = z[:, None] ** -np.arange(4), slice(2 * start // 3, 3 * start // 2)
    fitted = powers[window], data.F.values[window]
    moments = np.linalg.lstsq(*(np.concatenate([one.real, one.imag]) for one in fitted))[0]
    data.F.values[start:] = powers[start:] @ moments
    return data.assign_attrs(measured=start)


def _legendre(random, truth, beta):
    """Noisy coefficients in the orthonormal basis, until those of the function fall below their noise."""
    x, weights = leggauss(400)
    basis = legvander(x, 119) * np.sqrt(2 * np.arange(120) + 1)
    exact, error = (
        in_time(truth, beta, beta * (x + 1) / 2) * weights @ basis / 2,
        10 ** random.uniform(-5, -4),
    )
    count = max(np.flatnonzero(np.abs(exact) > error)[-1] + 6, 20)
    return exact[:count] + error * random.standard_normal(count), error


def legendre_filter(random, truth, beta):
    """G(tau), rebuilt from noisy Legendre coefficients."""
    (coefficients, error), x = _legendre(random, truth, beta), np.linspace(-1, 1, 401)
    basis = legvander(x, coefficients.size - 1) * np.sqrt(2 * np.arange(coefficients.size) + 1)
    covariance = error**2 * basis @ basis.T
    return dataset("tau", beta * (x + 1) / 2, basis @ coefficients, beta, "fermion", F_cov=covariance)


def smooth(random, truth, beta):
    """G(tau) with noise that a Gaussian filter has smoothed over a fiftieth of beta."""
    tau = np.linspace(0, beta, 301)
    blur = np.exp(-0.5 * (50 * np.subtract.outer(tau, np.linspace(-0.1, 1.1, 120) * beta) / beta) ** 2)
    blur *= 10 ** random.uniform(-4.3, -3.3) / np.linalg.norm(blur[150])
    G = in_time(truth, beta, tau) + blur @ random.standard_normal(120)
    return dataset("tau", tau, G, beta, "fermion", F_err=np.linalg.norm(blur, axis=1))


def histogram(random, truth, beta):
    """G(tau) from a Poisson number of hits in each bin, whose weights have fat tails."""
    tau, spread = np.linspace(0, beta, 2001), random.uniform(0.6, 1.2)
    G = -in_time(truth, beta, tau)
    hit = G.mean() / 10 ** random.uniform(1, 2.7)
    places = np.repeat(np.arange(tau.size), random.poisson(G / hit))
    weights = hit * random.lognormal(-(spread**2) / 2, spread, places.size)
    error = np.sqrt(np.maximum(G, 0.01 * hit) * hit * np.exp(spread**2))
    return dataset("tau", tau, -np.bincount(places, weights, tau.size), beta, "fermion", F_err=error)


NOISES = {one.__name__: one for one in (constant, growing, fitted_tail, legendre_filter, smooth, histogram)}


def case(noise, family, seed):
    """Return the truth, and the data with their true errors."""
    if family in self_energies.FAMILIES:
        _, truth, beta, *_ = self_energies.model_case(family, seed)
        truth = truth[::4] * expit(20 * (9 - np.abs(truth.omega[::4])))
    else:
        _, _, truth, itcf = fermions.model_case(family, seed, "omega_n")
        beta = itcf.attrs["beta"]
    random = np.random.default_rng([seed, zlib.crc32((noise + family.__name__).encode())])
    return truth, NOISES[noise](random, truth, beta)


def score(noise, family, seed):
    truth, stated = case(noise, family, seed)
    told = stated.isel(omega_n=slice(stated.attrs["measured"])) if "measured" in stated.attrs else stated
    found, best = (pld.invert(data, omega=truth.omega).squeeze().compute() for data in (stated[["F"]], told))
    truth = truth.values
    return {
        "noise": noise,
        "error": relative_error(found.S.values, truth),
        "with errors": relative_error(best.S.values, truth),
        "band holds": truth @ ((found.S_lo <= truth) & (truth <= found.S_hi)).values / truth.sum(),
        "flagged": found.status.item() != 0,
    }


def summary(rows):
    ratios = rows["error"] / rows["with errors"]
    figures = {"cases": len(rows), "error": rows["error"].median(), "ratio": np.exp(np.log(ratios).mean())}
    figures |= {"worst": ratios.max(), "band holds": rows["band holds"].mean()}
    return pd.Series(figures | {"flagged": rows["flagged"].sum(), "failed": ratios.isna().sum()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("noises", nargs="*", default=list(NOISES))
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    for noise in options.noises:
        families = self_energies.FAMILIES if noise in ("growing", "fitted_tail") else fermions.UNTUNED
        rows = pd.DataFrame(score(noise, *one) for one in product(families, range(options.seeds)))
        print(f"{noise:16}", summary(rows).round(3).to_dict(), flush=True)
