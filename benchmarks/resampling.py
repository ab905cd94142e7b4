"""The cost of a jackknife of 21 q by 1,000 bins, written to a store on all cores.

python -m benchmarks.resampling

If PYLIT_DASK_EARLIER names another checkout, the two take turns. Each run is a process of its own, and this
file imports only the public interface, so that it runs with either.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import pylit_dask as pld

SPECTRA, BINS, TURNS = 21, 1000, 2


def measure():
    gas = pld.ElectronGas(10, 1)
    x = np.linspace(0.63, 3.07, SPECTRA)
    truth = [gas.structure_factor(one * gas.q_F, G=1.3 * np.tanh(one**2 / 3.6)) for one in x]
    tau = np.linspace(0, gas.beta, 201)
    itcf = pld.synthetic_itcf(truth, tau, gas.beta, noise=3e-4, correlation=5.0, bins=BINS)
    keywords = {"default": "rpa", "rs": 10, "theta": 1}
    with tempfile.TemporaryDirectory() as folder:
        few = itcf.isel(q=[0], bin=slice(9))
        pld.run(few, Path(folder, "warm.zarr"), resample="jackknife", **keywords)
        wall, cpu = time.perf_counter(), time.process_time()
        pld.run(itcf, Path(folder, "S.zarr"), resample="jackknife", **keywords)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return cpu, wall, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10


def measure_in(checkout, **variables):
    command = [sys.executable, "-P", __file__, "once"]
    environment = os.environ | {"PYTHONPATH": checkout} | variables
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def main():
    sides = {"this checkout": partial(measure_in, str(Path(__file__).parents[1]))}
    if earlier := os.environ.get("PYLIT_DASK_EARLIER"):
        sides[earlier] = partial(measure_in, earlier, NUMBA_CACHE_DIR=f"{earlier}/build/numba")
    turns = [[side() for side in sides.values()] for _ in range(TURNS)]
    for name, (cpu, wall, memory) in zip(sides, np.min(turns, axis=0), strict=True):
        print(
            f"{name}: {cpu:.1f} s of CPU, {1e3 * cpu / (SPECTRA * BINS):.2f} ms a resample, "
            f"{wall:.1f} s on all cores, {memory:.0f} MiB at most"
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["once"]:
        print(json.dumps(measure()))
    else:
        main()
