"""Speed beside ana_cont, warm, on one core, over the 63 files of the paper's synthetic data.

python -m tests.benchmarks.speed [peer] [resampling] [overhead] [sizes] [start]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import dask
import numpy as np
from threadpoolctl import threadpool_limits

import pylit_dask as pld
from pylit_dask.graph.build import block_tasks
from pylit_dask.graph.plan import make_plan
from pylit_dask.settings import Settings
from tests.benchmarks.peer import ana_cont
from tests.support import DATA, peaks

PAPER = DATA / "paper-synthetic"
NOISE = {"0p1": 0.1, "0p01": 0.01, "0p001": 0.001}


def least(function, clock=time.process_time, repeats=3):
    times = []
    for _ in range(repeats):
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)


def paper_inputs():
    return {label: pld.open_itcf(PAPER / f"F_synthetic_noise_{label}_k*") for label in NOISE}


def peer_seconds():
    """The mean for one of the paper's files."""
    models = [np.loadtxt(PAPER / f"D_k{k}_rs10.csv", delimiter=",").T for k in range(21)]
    inputs, start = paper_inputs(), time.process_time()
    for label, itcf in inputs.items():
        for F, (omega, D) in zip(itcf.F.values, models, strict=True):
            error = F * NOISE[label] / np.sqrt(1000)
            S = ana_cont(itcf.tau.values, F, error, itcf.beta, np.append(0, omega), np.append(D[0], D))
            assert np.isfinite(S).all()
    return (time.process_time() - start) / 63


def peer():
    inputs = paper_inputs()

    def ours(**keywords):
        def everything():
            for itcf in inputs.values():
                pld.invert(itcf, PAPER / "D_k*", **keywords).compute()

        pld.invert(inputs["0p1"].isel(q=[0]), **keywords).compute()
        return least(everything, repeats=2 if "anneal_steps" in keywords else 5)

    reference = 63 * peer_seconds()
    print(f"{'ana_cont':60}{1e3 * reference / 63:7.1f} ms")
    runs = {"default settings, with the posterior": {}, "draws=0": {"draws": 0}}
    for name in ("adaptive", "gaussian", "uniform"):
        runs[f"{name}, entropy, chi2_kink, draws=0"] = {
            "kernel_sets": [name],
            "selectors": ["chi2_kink"],
            "draws": 0,
        }
    for name, selector in (("gaussian", "gull"), ("uniform", "chi2_kink")):
        for regularizer in ("entropy", "wasserstein", "l2"):
            recipe = {"kernel_sets": [name], "regularizers": [regularizer], "selectors": [selector]}
            runs[f"{name} annealed for 1000 steps, {regularizer}, {selector}"] = recipe | {
                "anneal_steps": 1000,
                "draws": 0,
            }
    for name, keywords in runs.items():
        seconds = ours(**keywords)
        print(f"{name:60}{1e3 * seconds / 63:7.1f} ms {reference / seconds:6.1f} times as fast", flush=True)
    matrix = np.random.default_rng(0).normal(size=(1000, 1000))
    print(f"this core multiplies large matrices at {2 / least(lambda: matrix @ matrix):.0f} GFLOP/s")


def _leave_one_out():
    gas = pld.ElectronGas(10, 1)
    x = np.linspace(0.63, 3.07, 21)
    truth = [gas.structure_factor(one * gas.q_F, G=1.3 * np.tanh(one**2 / 3.6)) for one in x]
    tau = np.linspace(0, gas.beta, 201)
    itcf = pld.synthetic_itcf(truth, tau, gas.beta, noise=3e-4, correlation=5.0, bins=1000)
    pld.invert(itcf.isel(q=[0], bin=slice(9)), resample="jackknife").compute()
    means = pld.synthetic_itcf(truth * 10, tau, gas.beta, noise=3e-4)
    fresh = least(lambda: pld.invert(means).compute(scheduler="sync")) / 210
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), time.process_time()
        pld.run(itcf, Path(folder, "S.zarr"), default="rpa", rs=10, theta=1, resample="jackknife")
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return fresh, cpu, wall, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10


def resampling():
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        fresh, cpu, wall, memory = process.submit(_leave_one_out).result()
    print(f"21 q by 1000 bins: {wall:.1f} s on all cores, {cpu:.1f} s of CPU, {memory:.0f} MiB at most")
    print(f"a resample: {cpu / 21:.2f} ms, {cpu / 21000 / fresh:.2f} of a fresh inversion")


def overhead():
    itcf = peaks(np.linspace(0.7, 2, 2000), times=201)
    plan = make_plan(itcf, Settings(), "auto")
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

    pld.invert(peaks()).compute()
    plain, whole = least(bare, repeats=2), least(lambda: stored(1), repeats=2)
    print(f"2,000 spectra: {plain:.1f} s in a plain loop; the rest adds {100 * (whole / plain - 1):.0f} %")
    one, two = (least(lambda n=n: stored(n), time.perf_counter, 2) for n in (1, 2))
    print(f"two threads over one: {one / two:.2f}")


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


def start():
    def seconds(*arguments, **environment):
        command = [sys.executable, *arguments]
        begin = time.perf_counter()
        done = subprocess.run(
            command, env=os.environ | environment, capture_output=True, text=True, check=True
        )
        return time.perf_counter() - begin, "compiling" in done.stderr

    def fastest(*arguments):
        return min(seconds(*arguments)[0] for _ in range(3))

    reference = fastest("-c", "import xarray")
    for arguments in (("-c", "import pylit_dask"), ("-m", "pylit_dask", "--help")):
        print(f"{' '.join(arguments)}: {fastest(*arguments) / reference:.2f} of import xarray")
    code = "import pylit_dask as p, tests.support as t; p.invert(t.peaks()).compute()"
    with tempfile.TemporaryDirectory() as cache:
        for run in ("first", "second"):
            print(
                f"{run} run: {{:.1f}} s, says that it is compiling: {{}}".format(
                    *seconds("-c", code, NUMBA_CACHE_DIR=cache)
                )
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, resampling, overhead, sizes, start)}
    for name in sys.argv[1:] or parts:
        with threadpool_limits(1), dask.config.set(scheduler="sync"):
            parts[name]()
