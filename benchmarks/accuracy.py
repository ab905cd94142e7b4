"""Accuracy and error bands beside ana_cont, on seeds that the method was not chosen on.

python -m benchmarks.accuracy [--seeds 4] [--cache FILE]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pylit_dask as pld
from benchmarks.families import OMEGA, cases
from benchmarks.peer import ana_cont
from benchmarks.physics import peer_errors
from tests.support import DATA, paper_truth, relative_error

WINDOWS = [(0, 0.6), (0.6, 1.2), (1.2, 2.4), (2.4, np.inf)]
FIRST_SEED = 100


def peer_error(case):
    itcf, omega = case.itcf.squeeze(), OMEGA[::2].copy()
    with threadpool_limits(1):
        S = ana_cont(
            itcf.tau.values, itcf.F.values, itcf.F_err.values, itcf.beta, omega, case.default.values[::2]
        )
    return relative_error(np.interp(OMEGA, omega, S), case.truth.values)


def score(case):
    result = pld.invert(case.itcf, case.default, omega=OMEGA, windows=WINDOWS).squeeze().compute()
    truth = case.truth.values
    weights = [case.truth.sel(omega=slice(a - 1e-9, b + 1e-9)).integrate("omega") for a, b in WINDOWS]
    error = relative_error(result.S.values, truth)
    return dict(zip(("family", "temperature", "noise", "default"), case[:4], strict=True)) | {
        "error": error,
        "no default": relative_error(pld.invert(case.itcf, omega=OMEGA).S.values[0], truth),
        "held": truth @ ((result.S_lo <= truth) & (truth <= result.S_hi)).values / truth.sum(),
        "area": (result.S_hi - result.S_lo).values.sum() / truth.sum() / error,
        "bounded": np.mean(
            (result.weight_lo.values - 1e-9 <= weights) & (weights <= result.weight_hi.values)
        ),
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
            "no default": rows["no default"].median(),
            "band holds": rows["held"].mean(),
            "band area": rows["area"].median(),
            "bounds hold": rows["bounded"].mean(),
            "flagged": rows["flagged"].sum(),
        }
    )


def families(seeds, cache):
    everything = cases(range(FIRST_SEED, FIRST_SEED + seeds))
    peer = peer_errors(everything, cache, peer_error)
    rows = pd.DataFrame(map(score, everything)).assign(peer=peer)
    groups = [(name, part) for by in rows.columns[:4] for name, part in rows.groupby(by, sort=False)]
    print(
        pd.DataFrame({name: summary(part) for name, part in [("all", rows), *groups]}).T.round(3).to_string()
    )
    print(f"failures: {rows['error'].isna().sum()} of ours, {rows['peer'].isna().sum()} of ana_cont's")
    print(rows[rows["error"] > 2 * rows["peer"]].iloc[:, [0, 1, 2, 3, 4, -1]].round(3).to_string())


def paper():
    folder = DATA / "paper-synthetic"
    peer = np.loadtxt(folder / "ana_cont_errors.csv", delimiter=",", skiprows=1)[:, 1:].T
    omega, truth = paper_truth(0)[0], np.array([paper_truth(k)[1] for k in range(21)])
    ratios = []
    for noise, theirs in zip(("0p1", "0p01", "0p001"), peer, strict=True):
        itcf = pld.open_itcf(folder / f"F_synthetic_noise_{noise}_k*")
        ours = relative_error(pld.invert(itcf, folder / "D_k*", omega=omega).S.values, truth)
        ratios.append(np.log(ours / theirs).mean())
        print(
            f"paper {noise}: median {np.median(ours):.3f} (ana_cont {np.median(theirs):.3f}), "
            f"ratio {np.exp(ratios[-1]):.2f}, k0 {ours[0]:.2f} ({theirs[0]:.2f})"
        )
    print(f"paper, all 63: ratio {np.exp(np.mean(ratios)):.2f}")


def real_series():
    for index, rs, q in ((15, 10, 2.6598), (15, 20, 2.6598), (31, 2, 3.6014)):
        files = {
            int(f.stem.split("samples")[1]): f for f in DATA.glob(f"pimc*/*kindex{index}_rs{rs}_*samples*")
        }
        keywords = {"rs": rs, "theta": 1, "q_unit": "qF", "omega": np.linspace(0, 80 / rs**2, 600)}
        results = {
            n: pld.invert(pld.open_itcf(files[n], q=q), "rpa", **keywords).compute() for n in sorted(files)
        }
        best = results[max(results)]
        distances = {
            n: round(relative_error(r.S.values, best.S.values).item(), 3) for n, r in results.items()
        }
        print(f"rs = {rs}: peak {best.omega_peak.item():.4f}, G {best.G.item():.3f}, distances {distances}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4, help="56 cases each")
    parser.add_argument("--cache", type=Path, help="keeps ana_cont's errors between runs")
    options = parser.parse_args()
    families(options.seeds, options.cache)
    if DATA.is_dir():
        paper()
        real_series()
