"""Generated scattering spectra: a plasmon and an elastic line, seen through a skewed instrument function.

python -m benchmarks.scattering [CASES]
"""

import sys
import time
from typing import NamedTuple

import dask
import numpy as np
import xarray as xr
from scipy.stats import exponnorm, skewnorm

import pylit_dask as pld
from pylit_dask.schema import BAND_SIGMAS

PEAK = 20.0  # eV


def gaussian(size, width, _):
    return np.exp(-0.5 * ((size - PEAK) / width) ** 2) + np.exp(-0.5 * ((size + PEAK) / width) ** 2)


def oscillator(size, width, beta):
    """Damped, so that it has weight under the elastic line and beyond the detector."""
    occupied = np.maximum(size, 1e-9) / -np.expm1(-beta * np.maximum(size, 1e-9))
    return occupied / ((size**2 - PEAK**2) ** 2 + (2 * width * size) ** 2)


def with_edge(size, width, beta):
    """A plasmon below the edge of a bound state."""
    edge = np.exp(-np.abs(size - 1.7 * PEAK) / (0.5 * PEAK)) / (
        1 + np.exp((1.7 * PEAK - size) / (0.5 * width))
    )
    return gaussian(size, width, beta) + 0.4 * edge


def electron_gas(size, width, beta):
    """In the random phase approximation, at the edge of the continuum."""
    unit = pld.ElectronGas(2, 1).omega_p / PEAK
    gas = pld.ElectronGas(2, pld.ElectronGas(2, 1).beta * unit / beta)
    S = gas.structure_factor((0.75 + 0.1 * width) * gas.q_F * min(1, gas.theta**-0.5))
    return np.interp(size * unit, S.omega, S, right=0)


FAMILIES = {family.__name__: family for family in (gaussian, oscillator, with_edge, electron_gas)}


class Case(NamedTuple):
    signal: xr.DataArray  # counts
    instrument: xr.DataArray
    S: xr.DataArray  # on the signal's scale
    elastic: float
    beta: float


def generated(
    seed,
    family=gaussian,
    T=None,
    counts=None,
    background=0.0,
    low=-3.0,
    pixels=400,
    elastic=None,
    offset=0.0,
    instrument_counts=None,
):
    """The offset is in pixels. With `instrument_counts`, the instrument function is counted too."""
    random = np.random.default_rng(seed)
    T = T or PEAK * np.exp(random.uniform(np.log(0.2), np.log(1.5)))
    counts, share = (
        counts or 10 ** random.uniform(5, 6),
        random.uniform(0.2, 0.7) if elastic is None else elastic,
    )
    width, blur = PEAK * random.uniform(0.1, 0.25), PEAK * random.uniform(0.06, 0.16)
    shape = exponnorm(1.0, -0.7 * blur, 0.7 * blur) if seed % 2 else skewnorm(3, -blur, 1.5 * blur)
    fine, omega = np.linspace(-8, 8, 6401) * PEAK, np.linspace(low, 4, pixels) * PEAK
    S = family(np.abs(fine), width, 1 / T) * np.exp(np.minimum(fine, 0) / T)
    S *= (1 - share) / np.trapezoid(S, fine)
    blurred = np.convolve(S, shape.pdf(fine), "same") * (fine[1] - fine[0]) + share * shape.pdf(fine)
    scale = counts / np.interp(omega, fine, blurred).sum()
    seen = np.interp(omega - offset * (omega[1] - omega[0]), fine, blurred)
    signal = random.poisson(scale * seen + background).astype(float)
    own = np.linspace(-6, 9, 121) * blur
    function = 7 * shape.pdf(own)
    if instrument_counts:
        function = random.poisson(instrument_counts * function / function.sum()).astype(float)
    return Case(
        signal=xr.DataArray(signal, {"omega": ("omega", omega, {"units": "eV"})}),
        instrument=xr.DataArray(function, {"omega": own}),
        S=xr.DataArray(scale * np.interp(omega, fine, S), {"omega": omega}),
        elastic=scale * share,
        beta=1 / T,
    )


def scores(case, result):
    inside = (result.S_lo <= case.S) & (result.S_hi >= case.S)
    return {
        "T": abs(case.beta / result.beta.item() - 1),
        "holds": abs(result.beta.item() - case.beta) < BAND_SIGMAS * result.beta_err.item(),
        "L1": (abs(result.S - case.S).sum() / case.S.sum()).item(),
        "band": (case.S.where(inside).sum() / case.S.sum()).item(),
        "elastic": abs(result.elastic_weight.item() - case.elastic)
        < BAND_SIGMAS * result.elastic_weight_err.item(),
        "flagged": result.status.item() != 0,
    }


def runs():
    """The name, errors, first seed, families and faults of each row."""
    faults = {
        "1/4 pixel off": {"offset": 0.25},
        "3 pixels off": {"offset": -3.0},
        "noisy R": {"instrument_counts": 1e5},
    }
    for n, (name, fault) in enumerate(faults.items(), len(FAMILIES)):
        yield name, "counts", 1000 * n, list(FAMILIES.values()), fault
    for error in ("counts", None):
        for n, (name, family) in enumerate(FAMILIES.items()):
            yield name, error, 1000 * n, [family], {}


def main(count):
    from benchmarks.speed import peer_seconds

    print(f"ana_cont, for one of the paper's files: {1e3 * peer_seconds():.0f} ms")
    pld.deconvolve(*generated(0)[:2]).compute()
    for name, error, first, families, faults in runs():
        rows, seconds = [], 0.0
        for seed in range(first, first + count):
            case, start = generated(seed, families[seed // 2 % len(families)], **faults), time.process_time()
            result = pld.deconvolve(case.signal, case.instrument, error).compute()
            seconds += time.process_time() - start
            rows.append(scores(case, result))
        found = {key: np.array([row[key] for row in rows], float) for key in rows[0]}
        print(
            f"{name:15}{error or 'estimated':10} T off by {100 * np.nanmedian(found['T']):.1f} %, at most",
            f"{100 * np.nanmax(found['T']):.1f} %; interval holds {100 * found['holds'].mean():.0f} %;",
            f"L1 {np.median(found['L1']):.3f}; band {100 * found['band'].mean():.0f} %;",
            f"elastic holds {100 * found['elastic'].mean():.0f} %; {found['flagged'].sum():.0f} flagged;",
            f"{1e3 * seconds / count:.0f} ms",
            flush=True,
        )


if __name__ == "__main__":
    with dask.config.set(scheduler="sync"):
        main(int(sys.argv[1]) if sys.argv[1:] else 40)
