"""The quasiparticle weight Z of self-energies from physical models. Nothing is tuned on them.

python -m benchmarks.self_energies

Each family returns the spectrum -Im Sigma / pi on `OMEGA`, in units of half the bandwidth.
"""

import zlib
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import fftconvolve
from scipy.special import expit

import pylit_dask as pld

OMEGA = np.linspace(-10, 10, 8001)
STEP = OMEGA[1] - OMEGA[0]
FREQUENCIES = 150  # reach 9 half bandwidths at the lowest temperature


def bethe(z):
    """The local Green function of a band from -1 to 1."""
    return 2 * (z - np.sqrt(z - 1) * np.sqrt(z + 1))


def band(centre=0.0):
    return -bethe(OMEGA - centre + 1e-12j).imag / np.pi


def convolved(first, second):
    return fftconvolve(first, second, "same") * STEP


def scattered(beta, coupling, density):
    """Electrons that emit and absorb bosons, in Migdal's approximation.

    `coupling` is the Eliashberg function at |omega|, and `density` the electrons' density of states.
    """
    size = np.maximum(np.abs(OMEGA), 1e-9)
    absorbed = coupling(size) / np.expm1(np.minimum(beta * size, 700))
    bosons = absorbed + coupling(size) * (OMEGA > 0)
    empty = density * expit(beta * OMEGA)
    return convolved(bosons, empty) + convolved(bosons[::-1], density - empty)


def with_strength(random, beta, shape):
    """Scale an Eliashberg function to a mass enhancement lambda between 0.3 and 2."""
    positive, density = OMEGA[OMEGA > 0], band(random.uniform(-0.4, 0.4))
    strength = 2 * np.trapezoid(shape(positive) / positive, positive) * density[OMEGA.size // 2]
    return scattered(beta, shape, density) * random.uniform(0.3, 2) / strength


def second_order(random, beta):
    """Second order in the Hubbard U, on a doped semicircular band."""
    density = band(random.uniform(-0.5, 0.5))
    empty, filled = density * expit(beta * OMEGA), density * expit(-beta * OMEGA)
    particles = convolved(convolved(empty, empty), filled[::-1])
    holes = convolved(convolved(filled, filled), empty[::-1])
    return random.uniform(1, 3) ** 2 * (particles + holes)


def einstein(random, beta):
    """One optical phonon, with a width of a tenth of its frequency."""
    phonon = random.uniform(0.15, 0.5)
    return with_strength(random, beta, lambda w: np.exp(-50 * (w / phonon - 1) ** 2))


def debye(random, beta):
    """Acoustic phonons, up to the Debye frequency."""
    top = random.uniform(0.2, 0.6)
    return with_strength(random, beta, lambda w: w**2 * (w < top))


def paramagnons(random, beta):
    """Overdamped spin fluctuations: Millis, Monien and Pines, Phys. Rev. B 42, 167 (1990)."""
    scale = random.uniform(0.05, 0.3)
    return with_strength(random, beta, lambda w: w / (w**2 + scale**2) * (w < 2))


def marginal(random, beta):
    """The marginal Fermi liquid: Varma et al., Phys. Rev. Lett. 63, 1996 (1989)."""
    cutoff = random.uniform(1, 3)
    return random.uniform(0.1, 0.5) * np.hypot(OMEGA, np.pi / beta) * expit(8 * (1 - np.abs(OMEGA) / cutoff))


def dirty_metal(random, beta):
    """A Fermi liquid with impurities, in the Born approximation."""
    return second_order(random, beta) + random.uniform(0.01, 0.08) * band(random.uniform(-0.5, 0.5))


def _alloy(U, share, level):
    """The coherent potential approximation, which is Hubbard's third one at half filling."""
    z, G = OMEGA + level + 0.01j, bethe(OMEGA + 0.01j)
    for _ in range(300):
        bath = z - G / 4
        G = 0.5 * G + 0.5 * (share / (bath - U / 2) + (1 - share) / (bath + U / 2))
    return -(z - G / 4 - 1 / G).imag / np.pi


def bad_metal(random, beta):
    """An alloy whose band has not yet split. Re Sigma mostly rises through omega = 0, so that Z > 1."""
    return _alloy(random.uniform(0.3, 0.7), random.uniform(0.3, 0.7), random.uniform(-0.3, 0.3))


def mott(random, beta):
    """Hubbard's insulator, with the Fermi level in the gap but off the pole of Sigma."""
    return _alloy(random.uniform(2, 4), 0.5, random.uniform(-0.4, 0.4))


FAMILIES = [second_order, einstein, debye, paramagnons, marginal, dirty_metal, bad_metal, mott]


def true_weights(S, beta):
    """Z from the slope between -T and T, and from the derivative at omega = 0; by quadrature."""
    # Half way between the points, the sum over them is the principal value.
    real = fftconvolve(1 / (np.arange(1 - OMEGA.size, OMEGA.size) + 0.5), S, "valid")
    ends = np.outer([-1, 1], [1 / beta, STEP / 2])
    slopes = np.diff(np.interp(ends, OMEGA + STEP / 2, real), axis=0)[0] / (2 * ends[1])
    return [1 / (1 - one) if one < 1 else 0.0 for one in slopes]


class Case(NamedTuple):
    family: str
    truth: xr.DataArray  # -Im Sigma / pi
    beta: float
    constant: float
    seed: int

    def data(self, noise, **more):
        """Sigma at Matsubara frequencies, with errors of that fraction of its greatest value."""
        keywords = {"kind": "self_energy", "omega_n": FREQUENCIES, "relative": False, "seed": self.seed}
        return pld.synthetic_itcf(
            self.truth, beta=self.beta, constant=self.constant, noise=noise, **keywords | more
        )


def model_case(family, seed):
    """beta times half the bandwidth runs from 15 to 100."""
    random = np.random.default_rng([seed, zlib.crc32(family.__name__.encode())])
    beta = np.exp(random.uniform(np.log(15), np.log(100)))
    truth = xr.DataArray(np.maximum(family(random, beta), 0), {"omega": OMEGA})
    return Case(family.__name__, truth, beta, random.uniform(-1, 1), int(random.integers(2**31)))


def score(case, noise):
    result = pld.invert(case.data(noise), omega=OMEGA[::40]).compute().squeeze("q")
    Z, (true, at_zero) = result.pylit.quasiparticle_weight(), true_weights(case.truth.values, case.beta)
    lo, hi = Z.lo.item(), Z.hi.item()
    return {
        "family": case.family,
        "Z": true,
        "holds": lo <= true <= hi,
        "width": hi - lo,
        "miss": abs(Z.value.item() - true),
        "holds at zero": lo <= at_zero <= hi,
        "constant holds": abs(result.constant - case.constant).item() <= 1.645 * result.constant_err.item(),
    }


if __name__ == "__main__":
    choices = product(FAMILIES, range(10))
    table = pd.DataFrame(score(model_case(one, seed), (1e-3, 1e-4)[seed % 2]) for one, seed in choices)
    summary = {name: "mean" if "holds" in name else "median" for name in table.columns[1:]}
    both = pd.concat([table, table.assign(family="all")])
    print(both.groupby("family", sort=False).agg(summary).to_string(float_format="{:.3g}".format))
