"""Accuracy and honesty on spectra of solvable models, beside ana_cont. Both get errors only, and no default.

python -m benchmarks.physics [--development] [--seeds 4] [--cache FILE]
"""

import argparse
import zlib
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import pylit_dask as pld
from benchmarks import models
from benchmarks.peer import ana_cont
from tests.support import relative_error

NOISES = {"closed-path": "closed-path", "white": 0.0}


class Case(NamedTuple):
    family: str
    noise: str
    truth: xr.DataArray
    itcf: xr.Dataset


def make_case(model, seed, noise):
    """201 times, and errors of 1e-3 or 1e-4 of F(0). The grid ends well beyond the spectrum."""
    random = np.random.default_rng([seed, zlib.crc32(model.__name__.encode())])
    beta = 2 * 10 ** random.uniform(0, 1)
    S = np.maximum(model(random, beta), 0)
    top = min(1.5 * models.OMEGA[np.searchsorted(np.cumsum(S), 0.998 * S.sum())], models.OMEGA[-1])
    omega = np.linspace(0, top, 400)
    truth = xr.DataArray(np.interp(omega, models.OMEGA, S), {"omega": omega})
    truth /= truth.integrate("omega")
    itcf = pld.synthetic_itcf(
        truth,
        np.linspace(0, beta, 201),
        beta,
        noise=(1e-3, 1e-4)[seed % 2],
        relative=False,
        correlation=NOISES[noise],
        seed=int(random.integers(2**31)),
    )
    return Case(model.__name__, noise, truth, itcf[["F", "F_err"]])


def cases(families, seeds):
    return [make_case(*choice) for choice in product(families, range(seeds), NOISES)]


def peer_error(case):
    itcf, omega = case.itcf.squeeze(), case.truth.omega.values
    flat = np.full(omega.size, 1 / omega[-1])
    with threadpool_limits(1):
        S = ana_cont(itcf.tau.values, itcf.F.values, itcf.F_err.values, itcf.beta, omega, flat)
    return relative_error(S, case.truth.values)


def peer_errors(everything, cache, function=peer_error):
    if cache and cache.exists() and np.loadtxt(cache).size == len(everything):
        return np.loadtxt(cache)
    with ProcessPoolExecutor() as pool:
        errors = list(pool.map(function, everything))
    if cache:
        np.savetxt(cache, errors)
    return errors


def score(case, **keywords):
    truth = case.truth.values
    result = pld.invert(case.itcf, omega=case.truth.omega, **keywords).squeeze().compute()
    error = relative_error(result.S.values, truth)
    return {
        "family": case.family,
        "noise": case.noise,
        "error": error,
        "held": truth @ ((result.S_lo <= truth) & (truth <= result.S_hi)).values / truth.sum(),
        "area": (result.S_hi - result.S_lo).values.sum() / truth.sum() / error,
        "expected": result.expected_error.item() / error,
        "flagged": result.status.item() != 0,
    }


def summary(rows):
    return pd.Series(
        {
            "cases": len(rows),
            "error": rows["error"].median(),
            "ana_cont": rows["peer"].median(),
            "ratio": np.exp(np.log(rows["error"] / rows["peer"]).mean()),
            "worst": (rows["error"] / rows["peer"]).max(),
            "band holds": rows["held"].mean(),
            "under half": (rows["held"] < 0.5).mean(),
            "band area": rows["area"].median(),
            "expected/actual": rows["expected"].median(),
            "within 0.5 to 4": rows["expected"].between(0.5, 4).mean(),
            "flagged": rows["flagged"].sum(),
        }
    )


def report(rows, columns):
    groups = [(name, part) for by in columns for name, part in rows.groupby(by, sort=False)]
    table = pd.DataFrame({name: summary(part) for name, part in [("all", rows), *groups]})
    print(table.T.round(3).to_string())
    print(f"failures: {rows['error'].isna().sum()} of ours, {rows['peer'].isna().sum()} of ana_cont's")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="the families that choices may be made on")
    parser.add_argument("--seeds", type=int, default=6, help="for each family and kind of noise")
    parser.add_argument("--cache", type=Path, help="keeps ana_cont's errors between runs")
    options = parser.parse_args()
    everything = cases(models.DEVELOPMENT if options.development else models.UNTUNED, options.seeds)
    peer = peer_errors(everything, options.cache)
    report(pd.DataFrame(map(score, everything)).assign(peer=peer), ["noise", "family"])
