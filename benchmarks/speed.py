"""Speed beside ana_cont, warm and on one core; and the cost of threads and size.

python -m benchmarks.speed [peer] [fermions] [methods] [overhead] [sizes]
"""

import sys
import tempfile
import time
import tracemalloc
from functools import partial
from itertools import product
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import pylit_dask as pld
from benchmarks.fermions import OMEGA, UNTUNED
from benchmarks.peer import ana_cont, ana_cont_fermions
from pylit_dask.graph.plan import make_plan
from pylit_dask.graph.problems.correlation import Correlations
from pylit_dask.graph.stages import block_tasks
from pylit_dask.settings import Settings
from tests.support import DATA, peaks

PAPER = DATA / "paper-synthetic"
NOISE = {"0p1": 0.1, "0p01": 0.01, "0p001": 0.001}
USUAL = {"default settings": {}, "draws=0": {"draws": 0}}


def least(function, clock=time.process_time, repeats=3):
    times = []
    for _ in range(repeats):
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)


def on_one_core(peer):
    """Our own runs get no such help: they must limit BLAS by themselves, as they do for a user."""
    with threadpool_limits(1):
        return least(peer, repeats=1)


def paper_inputs():
    return {label: pld.open_itcf(PAPER / f"F_synthetic_noise_{label}_k*") for label in NOISE}


def _peer_on_paper(label, itcf):
    models = [np.loadtxt(PAPER / f"D_k{k}_rs10.csv", delimiter=",").T for k in range(21)]

    def solve():
        for F, (omega, D) in zip(itcf.F.values, models, strict=True):
            error = F * NOISE[label] / np.sqrt(1000)
            S = ana_cont(itcf.tau.values, F, error, itcf.beta, np.append(0, omega), np.append(D[0], D))
            assert np.isfinite(S).all()

    return solve


def peer_seconds():
    """The mean for one of the paper's files."""
    return sum(on_one_core(_peer_on_paper(*item)) for item in paper_inputs().items()) / 63


def _compare(title, groups, runs):
    """Each group is a cube, its default model and the peer's work on it.

    They take turns, since machines drift.
    """
    seconds, count = dict.fromkeys(["ana_cont", *runs], 0.0), sum(itcf.sizes["q"] for itcf, _, _ in groups)
    for itcf, default, theirs in groups:
        seconds["ana_cont"] += on_one_core(theirs)
        for name, keywords in runs.items():
            pld.invert(itcf.isel(q=[0]), **keywords).compute()
            seconds[name] += least(partial(_invert, itcf, default, keywords), repeats=1)
    print(title)
    for name, spent in seconds.items():
        print(
            f"  {name:54}{1e3 * spent / count:7.1f} ms {seconds['ana_cont'] / spent:6.1f} times as fast",
            flush=True,
        )


def _invert(itcf, default, keywords):
    pld.invert(itcf, default, **keywords).compute()


def _paper_groups():
    return [(itcf, PAPER / "D_k*", _peer_on_paper(label, itcf)) for label, itcf in paper_inputs().items()]


def peer():
    _compare("The paper's 63 files, three times over", 3 * _paper_groups(), USUAL)


def fermions():
    """Each cube holds the model spectra at one beta, and the symmetric one their sizes."""
    omega, groups = np.linspace(-6, 6, 501), {"symmetric": [], "tau": [], "omega_n": []}
    for beta, noise in product((5.0, 15.0, 50.0), (1e-3, 1e-4)):
        rows = [
            np.interp(omega, OMEGA, np.maximum(model(np.random.default_rng(seed), beta), 0))
            for model in UNTUNED
            for seed in (0, 1)
        ]
        A = xr.DataArray(rows, {"q": np.arange(len(rows)), "omega": omega})
        A, tau, keywords = (
            A / A.integrate("omega"),
            np.linspace(0, beta, 201),
            {"beta": beta, "noise": noise, "relative": False},
        )
        S = (A + A.values[:, ::-1]).sel(omega=slice(0, None))
        groups["symmetric"].append(
            (
                itcf := pld.synthetic_itcf(S, tau, **keywords),
                "auto",
                partial(_peer_on_cube, itcf, omega[250:]),
            )
        )
        for axis, points in (("tau", tau), ("omega_n", 100)):
            itcf = pld.synthetic_itcf(A, kind="fermion", **{axis: points}, **keywords)
            groups[axis].append((itcf, "auto", partial(_peer_on_cube, itcf, omega)))
    for title, cubes in zip(
        ("The same shapes as symmetric data", "Fermions, 201 times", "Fermions, 100 frequencies"),
        groups.values(),
        strict=True,
    ):
        _compare(title, cubes, USUAL)


def _peer_on_cube(itcf, omega):
    for F, error in zip(itcf.F.values, itcf.F_err.values, strict=True):
        if omega[0] < 0:
            ana_cont_fermions(itcf[itcf.F.dims[-1]].values, F, error, itcf.beta, omega)
        else:
            ana_cont(itcf.tau.values, F, error, itcf.beta, omega, np.full(omega.size, 1 / omega[-1]))


def methods():
    runs = {
        f"{name} kernels, draws=0": {"kernel_sets": [name], "draws": 0} for name in ("gaussian", "uniform")
    }
    runs |= {
        f"{name}, annealed for 1000 steps": keywords | {"anneal_steps": 1000}
        for name, keywords in runs.items()
    }
    _compare("The paper's 63 files", _paper_groups(), runs)


def overhead():
    itcf = peaks(np.linspace(0.7, 2, 2000), times=201)
    plan = make_plan(Correlations(itcf, Settings()))
    layers = [
        block_tasks(plan.job, b, *plan.source.block(plan.blocks.region(b))) for b in range(len(plan.blocks))
    ]

    def bare():  # the same functions in a plain loop
        for layer in layers:
            done = {}
            for key, (call, *needs) in layer.items():
                done[key] = call(*(done[need] for need in needs))

    def stored(threads):
        with (
            tempfile.TemporaryDirectory() as folder,
            dask.config.set(scheduler="threads", num_workers=threads),
        ):
            pld.run(itcf, Path(folder, "S.zarr"))

    def lazily(threads):
        pld.invert(itcf).compute(scheduler="threads", num_workers=threads)

    pld.invert(itcf.isel(q=slice(50))).compute()
    for way in (lazily, stored):  # they take turns, since machines drift
        seconds = [least(partial(way, n), time.perf_counter, 1) for n in (2, 1, 2, 1, 2)]
        ratio = np.mean(seconds[1::2]) / np.mean(seconds[::2])
        print(f"2,000 spectra, {way.__name__}: two threads over one: {ratio:.2f}", np.round(seconds, 1))
    before, plain, after = (least(way, repeats=1) for way in (partial(stored, 1), bare, partial(stored, 1)))
    print(f"Dask, xarray and Zarr add {100 * ((before + after) / 2 / plain - 1):.0f} % to a plain loop")


def sizes():
    def cost(times, frequencies):
        itcf, omega = peaks(np.linspace(0.7, 2, 16), times=times), np.linspace(0, 6, frequencies)
        seconds = least(lambda: pld.invert(itcf, omega=omega).compute())
        tracemalloc.start()
        pld.invert(itcf, omega=omega).compute()
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, memory])

    for name, steps in (
        ("tau", [(201, 500), (2001, 500), (20001, 500)]),
        ("omega", [(201, n) for n in (500, 5000, 50000)]),
    ):
        costs = [cost(*step) for step in steps]
        for step, smaller, larger in zip(steps, costs, costs[1:], strict=False):
            print(
                f"ten times the {name} points from {step}:",
                "time {:.1f}, memory {:.1f}".format(*larger / smaller),
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, fermions, methods, overhead, sizes)}
    for name in sys.argv[1:] or parts:
        with dask.config.set(scheduler="sync"):
            parts[name]()
