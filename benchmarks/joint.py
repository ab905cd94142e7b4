"""The joint fit beside the separate ones, on physical models along a line.

python -m benchmarks.joint [--development] [--seeds 2] [models] [paper] [cost]
"""

import argparse
import time
import zlib
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d

import pylit_dask as pld
from benchmarks import fermions, lines, models
from tests.support import DATA, paper_truth

_BLUR = 0.1  # in omega, before stripes are measured


def make_cube(line, seed, count=21):
    """Return the truth and the data: 101 times, with white errors of 1e-3 of the greatest F."""
    random = np.random.default_rng([seed, zlib.crc32(line.spectrum.__name__.encode())])
    x = np.linspace(0, 1, count)
    betas = line.betas[0] * (line.betas[1] / line.betas[0]) ** x
    fine = fermions.OMEGA if line.kind == "fermion" else models.OMEGA
    omega = np.linspace(-6, 6, 601) if line.kind == "fermion" else np.linspace(0, 7, 501)
    rows = [np.interp(omega, fine, np.maximum(line.spectrum(*at), 0)) for at in zip(x, betas, strict=True)]
    truth = xr.DataArray(rows, {"q": x, "omega": omega})
    truth /= truth.integrate("omega") if line.kind == "fermion" else truth.integrate("omega").mean()
    fractions, parts = np.linspace(0, 1, 101), []
    for S, beta in zip(truth, betas, strict=True):
        noise = {"noise": 1e-3, "relative": False, "seed": int(random.integers(2**31))}
        parts.append(pld.synthetic_itcf(S.drop_vars("q"), beta * fractions, beta, kind=line.kind, **noise))
    data = {name: (("q", "tau"), [part[name].values[0] for part in parts]) for name in ("F", "F_err")}
    coords = {"q": x, "beta": ("q", betas), "tau": ("tau", fractions, {"units": "beta"})}
    return truth, xr.Dataset(data, coords, {"kind": line.kind})


def error_of(S, truth):
    """The mean over the line of the relative L1 error."""
    return np.mean(np.abs(S - truth).sum(axis=1) / truth.sum(axis=1))


def stripes_of(S, truth, omega):
    """The L1 norm of the second difference of the blurred error along the line."""
    blurred = gaussian_filter1d((S - truth) / truth.sum(axis=1, keepdims=True), _BLUR / np.diff(omega)[0])
    return np.abs(np.diff(blurred, 2, axis=0)).sum()


def _peak(result, truth):
    peak, true, half = result.pylit.peak(), truth.idxmax("omega"), np.diff(truth.omega)[0] / 2
    return float(((peak.lo - half <= true) & (true <= peak.hi + half)).mean()), float(
        (peak.hi - peak.lo).median()
    )


def score(line, seed):
    truth, itcf = make_cube(line, seed)
    alone, joint = (pld.invert(itcf, omega=truth.omega, joint=dim).compute() for dim in (None, "q"))
    true, omega, (holds, width), before = (
        truth.values,
        truth.omega.values,
        *(_peak(one, truth) for one in (joint, alone)),
    )
    inside = (joint.S_lo.values <= true) & (true <= joint.S_hi.values)
    return {
        "model": line.spectrum.__name__,
        "separate error": error_of(alone.S.values, true),
        "error": error_of(joint.S.values, true) / error_of(alone.S.values, true),
        "stripes": stripes_of(joint.S.values, true, omega) / stripes_of(alone.S.values, true, omega),
        "band holds": np.mean((true * inside).sum(axis=1) / true.sum(axis=1)),
        "peak holds": holds,
        "alone": before[0],
        "peak width": width / before[1],
    }


def on_models(options):
    family = lines.DEVELOPMENT if options.development else lines.UNTUNED
    rows = pd.DataFrame(score(*one) for one in product(family, range(options.seeds))).set_index("model")
    whole, ratios = rows.mean(), ["error", "stripes", "peak width"]
    whole[ratios] = np.exp(np.log(rows[ratios]).mean())
    print(pd.concat([rows, whole.to_frame("all").T]).round(2).to_string())


def on_paper(_):
    folder, omega = DATA / "paper-synthetic", np.linspace(0, 0.6, 1201)
    truth = np.array([np.interp(omega, *paper_truth(k), right=0) for k in range(21)])
    for noise, default in product(("0p1", "0p01", "0p001"), (folder / "D_k*", None)):
        itcf = pld.open_itcf(folder / f"F_synthetic_noise_{noise}_k*")
        result = pld.invert(itcf, default, omega=omega, joint="q").compute()
        joint, alone = (error_of(result[name].values, truth) for name in ("S", "S_separate"))
        print(f"noise {noise}, {'RPA' if default else 'no'} default: {joint:.3f} beside {alone:.3f} alone")


def cost(_):
    def seconds(count, joint):
        truth, itcf = make_cube(lines.DEVELOPMENT[1], 0, count)
        start = time.perf_counter()
        pld.invert(itcf, omega=truth.omega, joint=joint).S.compute()
        return time.perf_counter() - start

    seconds(21, "q")
    alone, short, long = seconds(200, None), seconds(200, "q"), seconds(2000, "q")
    print(f"joint over separate, for 200: {short / alone:.1f}; 2,000 over 200: {long / short:.1f}")


PARTS = {"models": on_models, "paper": on_paper, "cost": cost}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--development", action="store_true", help="the models that choices may be made on")
    parser.add_argument("--seeds", type=int, default=2)
    chosen = parser.parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
