"""How often `compare` and `second_peak` reject, and how well `forecast` predicts. All get errors only.

python -m benchmarks.hypotheses [levels] [other_noise] [power] [forecasts]
"""

import argparse

import numpy as np
import pandas as pd
import xarray as xr

import pylit_dask as pld
from benchmarks import models
from benchmarks.physics import NOISES, make_case

BETA, LEVEL, THRESHOLD = 8.0, 0.05, 6.0  # The threshold is a fixed one for delta_chi2, to compare with.
OMEGA, TAU = np.linspace(0, 8, 801), np.linspace(0, BETA, 101)

# Shapes with one peak, as functions of (omega - center) / width.
SHAPES = {
    "Gaussian": lambda x: np.exp(-(x**2) / 2),
    "Lorentzian": lambda x: 1 / (1 + x**2),
    "sharp line": lambda x: np.exp(-50 * x**2),
    "flat top": lambda x: 1.0 * (np.abs(x) < 1.5),
    "semicircle": lambda x: np.sqrt(np.maximum(4 - x**2, 0)),
    "singular edge": lambda x: (x > 0) * np.exp(-np.abs(x) / 2) / np.sqrt(np.abs(x) + 0.02),
    "ramp to an edge": lambda x: np.maximum(x + 2, 0) * (x < 1),
    "peak on a plateau": lambda x: np.exp(-2 * x**2) + 0.3 * (x > 0) * (x < 5),
}


def over_q(rows):
    return xr.DataArray(np.array(rows), {"q": np.arange(len(rows)), "omega": OMEGA})


def single_peaks(count, seed):
    random, shapes = np.random.default_rng(seed), list(SHAPES.values())
    places = zip(random.uniform(0.8, 2.5, count), random.uniform(0.15, 0.5, count), strict=True)
    return over_q([shapes[n % len(shapes)]((OMEGA - at) / width) for n, (at, width) in enumerate(places)])


def measured(truth, noise, correlation, seed, **keywords):
    return pld.synthetic_itcf(
        truth, TAU, BETA, noise=noise, relative=False, correlation=correlation, seed=seed, **keywords
    )


def rejections(truth, itcf):
    tests = {"compare": pld.compare(itcf, truth), "second_peak": pld.second_peak(itcf)}
    p_values = pd.DataFrame({name: test.p_value.values for name, test in tests.items()})
    return (p_values <= LEVEL).assign(failed=p_values.isna().any(axis=1))


def levels(trials=200):
    """True hypotheses. Half of the trials have errors of 1e-3 of F(0), and half of 1e-4."""
    tables = {}
    for seed, (name, correlation) in enumerate(NOISES.items()):
        truth = single_peaks(trials, seed)
        halves = zip(np.array_split(np.arange(trials), 2), (1e-3, 1e-4), strict=True)
        parts = [measured(truth[q], noise, correlation, seed + q[0]) for q, noise in halves]
        rejected = rejections(truth, xr.concat([part[["F", "F_err"]] for part in parts], "q"))
        tables[name] = rejected.groupby(np.resize(list(SHAPES), trials)).mean()
        tables[name].loc["all"] = rejected.mean()
    print(pd.concat(tables, axis=1).round(3).to_string())


def other_noise(trials=40):
    """True hypotheses, where the noise is known in other ways."""
    truth, rows = single_peaks(trials, 2), {}
    for name, correlation in (NOISES | {"Markov": 0.5}).items():
        inputs = {
            "no errors": measured(truth, 1e-3, correlation, 3)[["F"]],
            "20 bins": measured(truth, 1e-3, correlation, 4, bins=20),
        }
        if name == "Markov":
            inputs["errors"] = measured(truth, 1e-3, correlation, 6)[["F", "F_err"]]
        rows |= {(name, given): rejections(truth, itcf).mean() for given, itcf in inputs.items()}
    print(pd.DataFrame(rows).T.round(3).to_string())


def power(trials=30):
    """Two Gaussians of equal weight and a deviation of 0.2, at omega = 1 and 2.5."""
    doublet = over_q([sum(SHAPES["Gaussian"]((OMEGA - at) / 0.2) for at in (1.0, 2.5))] * trials)
    for name, correlation in NOISES.items():
        for noise in (1e-4, 1e-3, 3e-3):
            found = pld.second_peak(measured(doublet, noise, correlation, 7)[["F", "F_err"]]).compute()
            by_p, by_threshold = (found.p_value <= LEVEL).sum(), (found.delta_chi2 > THRESHOLD).sum()
            print(f"{name}, {noise:g}: {by_p.item()} of {trials}; by the threshold, {by_threshold.item()}")


def forecasts(factors=(10, 100)):
    """The forecast from errors of 1e-3, over the expected error of a fresh run with that sampling."""
    rows = []
    for seed, model in enumerate(models.UNTUNED):
        for name, correlation in NOISES.items():
            case = make_case(model, 2 * seed, name)
            predicted = pld.forecast(case.itcf, factors).expected_error.values[0]
            for factor, value in zip(factors, predicted, strict=True):
                longer = pld.synthetic_itcf(
                    case.truth, case.itcf.tau, case.itcf.beta, noise=1e-3 / factor**0.5, relative=False,
                    correlation=correlation, seed=seed + factor,
                )  # fmt: skip
                real = pld.invert(longer[["F", "F_err"]]).expected_error.values[0]
                rows.append({"factor": factor, "ratio": value / real})
    table = pd.DataFrame(rows).assign(within=lambda rows: rows["ratio"].between(1 / 1.5, 1.5))
    summary = {"ratio": ["count", "min", "median", "max"], "within": "mean"}
    print(table.groupby("factor").agg(summary).round(2).to_string())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (levels, other_noise, power, forecasts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    for name in parser.parse_args().parts or parts:
        print(f"\n{name}")
        parts[name]()
