"""How often the 90 % intervals of the estimates hold, on families that nothing was tuned on.

python -m benchmarks.estimates [families] [totals] [paper] [unsmooth] [--seeds 1]

The true values come from sums over the true spectrum, with none of the package's code. An interval that is
NaN, because the fit was flagged, counts as one that does not hold.
"""

import argparse
import zlib
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from scipy.stats import norm

import pylit_dask as pld
from benchmarks import fermions, models, physics, sharp_models
from tests.support import DATA, paper_truth


def seeded(model, seed):
    return np.random.default_rng([seed, zlib.crc32(model.__name__.encode())])


def noisy(S, kind, beta, seed, random, noise):
    """Truths on the model's own fine grid, and their data, as in `physics.make_case`."""
    grid = fermions.OMEGA if kind == "fermion" else models.OMEGA
    summed = np.cumsum(np.atleast_2d(S).sum(axis=0))
    ends = grid[np.searchsorted(summed, np.array([0.002, 0.998]) * summed[-1])]
    truth = xr.DataArray(np.maximum(np.atleast_2d(S), 0.0), {"omega": grid}, ("q", "omega"))
    truth = truth.sel(omega=slice(-1.5 * abs(ends).max(), 1.5 * abs(ends).max()))
    truth = truth / truth.integrate("omega").mean()
    level = {"noise": (1e-3, 1e-4)[seed % 2], "relative": False, "seed": int(random.integers(2**31))}
    itcf = pld.synthetic_itcf(
        truth, np.linspace(0, beta, 201), beta, kind=kind, correlation=physics.NOISES[noise], **level
    )
    return truth, itcf[["F", "F_err"]]


def sharp_case(model, seed, noise):
    random = seeded(model, seed)
    beta = 2 * 10 ** random.uniform(0, 1)
    truth, itcf = noisy(model(random, beta), "symmetric", beta, seed, random, noise)
    return physics.Case(model.__name__, noise, truth[0], itcf)


def sharp_fermion_case(model, seed):
    random = seeded(model, seed)
    beta = 5 * 10 ** random.uniform(0, 1)
    truth, itcf = noisy(model(random, beta), "fermion", beta, seed, random, "white")
    return physics.Case(model.__name__, "white", truth[0], itcf)


def deviation(omega, S):
    return np.sqrt(np.cov(omega, aweights=S, ddof=0))


def scored(estimate, truth, scale):
    lo, value, hi = (estimate[name].item() for name in ("lo", "value", "hi"))
    return {
        "holds": lo <= truth <= hi,
        "width": (hi - lo) / scale,
        "miss": abs(value - truth) / scale,
    }


def scored_curve(estimate, truth):
    """The share of the true weight at which the interval holds, and areas over that of the truth."""
    lo, value, hi = (estimate[name].values for name in ("lo", "value", "hi"))
    parts = {"holds": truth * ((lo <= truth) & (truth <= hi)), "width": hi - lo, "miss": abs(value - truth)}
    return {name: part.sum() / truth.sum() for name, part in parts.items()}


def scored_peak(estimate, omega, S):
    """Where the greatest value is reached several times, as in an even spectrum, the nearest counts."""
    highest = omega[(1 - 1e-9) * S.max() <= S]
    return scored(estimate, highest[np.abs(highest - estimate.value.item()).argmin()], deviation(omega, S))


def score(case):
    omega, S, beta = case.truth.omega.values, case.truth.values, case.itcf.beta
    shown = np.linspace(omega[0], omega[-1], 100)
    result = pld.invert(case.itcf, omega=shown).squeeze("q").compute().pylit
    spread, rows = deviation(omega, S), {"peak": scored_peak(result.peak(), omega, S)}
    if omega[0] == 0:
        omega, S = np.append(-omega[:0:-1], omega), np.append((S * np.exp(-beta * omega))[:0:-1], S)
        scale = np.pi * beta / np.sqrt(np.average(omega**2, weights=S))
        found, truth = result.transport(), np.pi * beta * case.truth.values[0]
        rows["transport"] = scored(found, truth, scale)
    below, d = cumulative_trapezoid(S, omega, initial=0), np.linspace(0, omega[-1], 5000)
    enclosed = np.interp(d, omega, below) - np.interp(-d, omega, below)
    rows["gap"] = scored(result.gap(), np.interp(0.02 * below[-1], enclosed, d), spread)
    smeared = np.trapezoid(S * norm.pdf(shown[:, None], omega, spread / 2), omega)
    rows["smeared"] = scored_curve(result.smeared(spread / 2), smeared)
    return [{"estimate": name, "family": case.family, **row} for name, row in rows.items()]


def families(seeds):
    cases = physics.cases(models.UNTUNED, seeds)
    cases += [sharp_case(*one) for one in product(sharp_models.BOSONS, range(seeds), physics.NOISES)]
    green = [fermions.model_case(*one) for one in product(fermions.UNTUNED, range(seeds), ("tau", "omega_n"))]
    green += [sharp_fermion_case(*one) for one in product(sharp_models.FERMIONS, range(2 * seeds))]
    cases += [case._replace(family=f"fermions: {case.family}") for case in green]
    return [row for case in cases for row in score(case)]


def totals(seeds):
    """Sums over 8 wave vectors."""
    rows, k = [], (np.arange(8) + 0.5) * np.pi / 8
    for (model, kind), seed in product(sharp_models.LINES.items(), range(seeds)):
        random = seeded(model, seed)
        beta = 4 * 5 ** random.uniform(0, 1)
        truth, itcf = noisy(model(random, beta, k), kind, beta, seed, random, "white")
        found = pld.invert(itcf, omega=truth.omega.values).compute().pylit.total("q")
        rows.append(
            {"estimate": "total", "family": model.__name__} | scored_curve(found, truth.values.sum(0))
        )
    return rows


def paper(_):
    """The paper's 63 files, with the RPA as the default model."""
    rows, folder = [], DATA / "paper-synthetic"
    for noise in ("0p1", "0p01", "0p001") if folder.is_dir() else ():
        itcf = pld.open_itcf(folder / f"F_synthetic_noise_{noise}_k*")
        found = pld.invert(itcf, folder / "D_k*", expect="smooth").pylit.peak().compute()
        for k in range(21):
            row = scored_peak(found.isel(q=k), *paper_truth(k))
            rows.append({"estimate": "peak, if smooth", "family": f"noise {noise}"} | row)
    return rows


def unsmooth(seeds):
    """The assumption that S is smooth, made where it is false."""
    cases = physics.cases((models.dimerised_chain, models.molecular_rotor), seeds)
    edges = (sharp_models.spinon_edge, sharp_models.optical_band)
    cases += [sharp_case(*one) for one in product(edges, range(seeds), physics.NOISES)]
    rows = []
    for case in cases:
        found = pld.invert(case.itcf, expect="smooth").squeeze("q").compute().pylit.peak()
        row = scored_peak(found, case.truth.omega.values, case.truth.values)
        rows.append({"estimate": "peak, if wrongly smooth", "family": case.family} | row)
    return rows


def summary(rows):
    medians = {name: rows[name].median() for name in ("width", "miss")}
    return {"cases": len(rows), "holds": rows["holds"].mean(), **medians, "NaN": rows["width"].isna().sum()}


def report(rows):
    for name, part in pd.DataFrame(rows).groupby("estimate", sort=False) if rows else ():
        groups = [("all", part), *part.groupby("family", sort=False)]
        table = pd.DataFrame({family: summary(one) for family, one in groups}).T
        print(f"\n{name}\n{table.to_string(float_format='{:.3g}'.format)}", flush=True)


SETS = {one.__name__: one for one in (families, totals, paper, unsmooth)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS))
    parser.add_argument("--seeds", type=int, default=1, help="each gives two cases of a family")
    options = parser.parse_args()
    for name in options.sets:
        report(SETS[name](options.seeds))
