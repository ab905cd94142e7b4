"""What a run costs its driver, with the real scheduler and store, and stand-ins for the solves.

python -m benchmarks.scale [COUNT ...]

The stand-ins take no time and give zeros. Results are cut down to two frequencies, one draw and few
kernels, so that a million fit on a disk; blocks are those of the default settings, and the driver never sees
the values. The label that names each spectrum's file is left out: text labels grow with the cube.
"""

import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import xarray as xr
from distributed import Client, LocalCluster

import pylit_dask as pld
from pylit_dask.graph.problems.correlation import Correlations
from pylit_dask.graph.sizing import solve_blocks
from pylit_dask.graph.tasks.base import Output, blank
from pylit_dask.runtime import writing
from pylit_dask.settings import Settings
from tests.support import peaks

SMALL = {"omega": [0, 1], "draws": 1, "n_kernels": 3, "n_lam": 5}
OPTIONS = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def stand_in():
    """On a worker: every stage gives zeros at once."""

    def tasks(job, b, block, _):
        def stage(name):
            return Output({label: np.zeros_like(v) for label, v in blank(job, name, len(block)).items()})

        outputs = {
            key: (lambda key=key: stage(key[0].partition("-")[0]),) for key, _ in writing.outputs_of(job, b)
        }
        return {"prepare": (block.filled,)} | outputs

    writing.block_tasks = tasks


def input_store(folder, count):
    one = peaks([1.5], times=21)
    arrays = {
        name: (("q", "tau"), da.broadcast_to(one[name].values, (count, 21), chunks=(2000, 21)))
        for name in one
    }
    itcf = xr.Dataset(arrays, {"q": np.arange(float(count)), "tau": one.tau}, one.attrs)
    itcf.to_zarr(path := Path(folder, "F.zarr"), consolidated=False, mode="w")
    return path, solve_blocks(Correlations(itcf, Settings()))


def measure(path, block):
    """CPU seconds and peak memory of the process that holds the client and the scheduler, and the files."""
    me, peak, done = psutil.Process(), [0], threading.Event()

    def watch():
        while not done.wait(0.2):
            peak[0] = max(peak[0], me.memory_info().rss)

    with LocalCluster(n_workers=2, **OPTIONS) as cluster, Client(cluster) as client:
        client.run(stand_in)
        pld.run(peaks(), path.with_name("warm.zarr"), overwrite=True, **SMALL)
        idle = time.process_time()
        time.sleep(5)
        idle = (time.process_time() - idle) / 5
        threading.Thread(target=watch).start()
        start, busy = time.perf_counter(), time.process_time()
        itcf = pld.open_itcf(path).drop_vars("file")
        pld.run(itcf, path.with_name("S.zarr"), overwrite=True, chunks={"q": block}, **SMALL)
        seconds, busy = time.perf_counter() - start, time.process_time() - busy
        done.set()
    return busy, idle * seconds, peak[0] / 2**20, len(list(path.with_name("S.zarr").rglob("*")))


def seconds_for_a_spectrum():
    itcf = peaks(np.linspace(0.7, 2, 40), times=201)
    pld.invert(itcf.isel(q=[0])).compute()
    start = time.process_time()
    pld.invert(itcf).compute(scheduler="sync")
    return (time.process_time() - start) / 40


def measured(count):
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        path, blocks = input_store(folder, count)
        return blocks, *fresh.submit(measure, path, blocks.chunk[0]).result()


def main(counts):
    work, (_, busy, idle, *_) = seconds_for_a_spectrum(), measured(1)
    print(f"a run of one spectrum costs the driver {(fixed := busy - idle):.2f} s")
    for count in counts:
        blocks, busy, idle, memory, files = measured(count)
        print(
            f"{count:,} spectra in {len(blocks)} blocks of {work * blocks.chunk[0]:.1f} s:",
            f"{1e3 * (busy - idle) / len(blocks):.1f} ms of the driver for each,",
            f"{1e3 * (busy - idle - fixed) / len(blocks):.1f} without that fixed cost;",
            f"feeds {work * count / (busy - idle):,.0f} cores; {memory:.0f} MiB; {files:,} files",
            flush=True,
        )


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [10_000, 100_000, 1_000_000])
