"""Time and peak memory of 1,000 and 10,000 spectra on a cluster of worker processes.

python -m tests.benchmarks.scale
"""

import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from distributed import Client, LocalCluster

import pylit_dask as pld
from tests.support import peaks


def store_of(folder, count):
    path = Path(folder, f"F{count}.zarr")
    peaks(np.linspace(0.7, 2, count), times=201).chunk({"q": 250}).to_zarr(path, consolidated=False)
    return path


def measure(path, workers):
    """Seconds, the peak memory of the client with its scheduler and of all processes, and scheduler load."""
    me, peak, done = psutil.Process(), np.zeros(2), threading.Event()

    def watch(processes):
        while not done.wait(0.1):
            sizes = [process.memory_info().rss for process in processes]
            np.maximum(peak, [sizes[0], sum(sizes)], out=peak)

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, **options) as cluster,
        Client(cluster),
        tempfile.TemporaryDirectory() as out,
    ):
        pld.run(peaks(np.linspace(1, 2, 16)), Path(out, "warm.zarr"), chunks={"q": 1})
        threading.Thread(target=watch, args=([me, *me.children(recursive=True)],)).start()
        start, busy = time.perf_counter(), time.process_time()
        result = pld.run(pld.open_itcf(path), Path(out, "S.zarr"))
        seconds, busy = time.perf_counter() - start, time.process_time() - busy
        done.set()
        return seconds, *peak / 2**20, busy, len(result.S.chunks[0])


def main():
    with tempfile.TemporaryDirectory() as folder:
        stores, found = {count: store_of(folder, count) for count in (1000, 10_000)}, {}
        for count, workers in ((1000, 2), (10_000, 2), (10_000, 1)):
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                found[count, workers] = row = fresh.submit(measure, stores[count], workers).result()
            print(
                f"{count} spectra, {workers} workers:",
                "{:.1f} s, client {:.0f} MiB, all {:.0f} MiB,".format(*row[:3]),
                end=" ",
            )
            print(f"client and scheduler busy for {row[3]:.1f} s over {row[4]} blocks", flush=True)
    small, large, alone = found.values()
    print(
        "ten times the spectra: time {:.1f}, client's memory {:.2f}, all memory {:.2f}".format(
            *np.divide(large, small)
        )
    )
    print(f"two workers over one: {alone[0] / large[0]:.2f}")
    per_block = (large[3] - small[3]) / (large[4] - small[4])
    print(f"a block: {alone[0] / alone[4]:.2f} s of work, {1e3 * per_block:.0f} ms of the scheduler")


if __name__ == "__main__":
    main()
