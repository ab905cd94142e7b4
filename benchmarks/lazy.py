"""What one spectrum of a large lazy result costs, and what its small blocks add to the whole.

python -m benchmarks.lazy [one] [whole] [client]
"""

import sys
import time
import warnings
from functools import partial

import dask
import numpy as np
import xarray as xr
from distributed import Client
from matplotlib.figure import Figure

import pylit_dask as pld
from pylit_dask.graph.problems.correlation import Correlations
from pylit_dask.graph.sizing import solve_blocks
from pylit_dask.settings import Settings
from tests.support import peaks

COUNT, PART = 20_000, 1_000  # spectra in the cube, and in the part of it that is solved whole
WAYS = {
    "S": lambda result, at: result.S.isel(at).compute(),
    "all variables": lambda result, at: result.isel(at).compute(),
    "a plot": lambda result, at: result.isel(at).pylit.spectrum(ax=Figure().subplots()),
}


def seconds(function, *arguments, clock=time.perf_counter):
    start = clock()
    function(*arguments)
    return clock() - start


def cube():
    """Of 201 times, held in memory."""
    some = peaks(np.linspace(0.7, 2, 100), times=201)
    return some.isel(q=np.arange(COUNT) % 100).assign_coords(q=np.linspace(1, 3, COUNT))


def _one_of(itcf, at):
    """The selection takes turns with an inversion of that spectrum alone, since machines drift."""
    pld.invert(alone := itcf.isel({dim: [k] for dim, k in at.items()})).compute()
    start, result = time.perf_counter(), pld.invert(itcf)
    print(f"{dict(itcf.F.sizes)}: invert takes {time.perf_counter() - start:.2f} s")
    for name, way in WAYS.items():

        def by_itself(way=way):
            way(pld.invert(alone), dict.fromkeys(at, 0))

        times = np.array([(seconds(way, result, at), seconds(by_itself)) for _ in range(3)])
        inside, apart = np.median(times, axis=0)
        print(
            f"  {name:14}{inside:6.2f} s (at first {times[0, 0]:.2f} s), alone {apart:.3f} s:"
            f"{inside / apart:5.1f} times",
            flush=True,
        )


def one():
    _one_of(itcf := cube(), {"q": 12_345})
    parts = [itcf.isel(q=slice(n, None, 20)).assign_coords(q=itcf.q[::20].values) for n in range(20)]
    _one_of(xr.concat(parts, "run").assign_coords(run=range(20)), {"run": 7, "q": 345})


def whole():
    """Beside the blocks that a store of the whole cube has. The graph is that of the whole cube, too."""
    itcf = cube()
    for keywords in ({}, {"draws": 0}):
        (large,) = solve_blocks(Correlations(itcf, Settings(**keywords))).chunk
        results = [pld.invert(itcf, chunks=chunks, **keywords) for chunks in ({}, {"q": large})]
        small = results[0].chunksizes["q"][0]
        results[0].isel(q=0).compute()
        spent, solved = np.zeros(2), np.zeros(2)
        for start in range(0, PART, large):
            for n, size in enumerate((small, large)):
                first = start // size * size
                part = results[n].isel(q=slice(first, first + large // size * size))
                spent[n] += seconds(part.compute, clock=time.process_time)
                solved[n] += part.sizes["q"]
        each = 1e3 * spent / solved
        print(
            f"{keywords or 'default settings'}: {each[0]:.2f} ms a spectrum in blocks of {small}, "
            f"{each[1]:.2f} ms in blocks of {large}: {100 * (each[0] / each[1] - 1):+.0f} %",
            flush=True,
        )


def client():
    local = partial(Client, host="127.0.0.1", dashboard_address="127.0.0.1:0", threads_per_worker=1)
    with dask.config.set(scheduler=None), local(n_workers=1), warnings.catch_warnings():
        warnings.filterwarnings("error", "Sending large graph")
        print("With a Client")
        _one_of(cube(), {"q": 12_345})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (one, whole, client)}
    for name in sys.argv[1:] or parts:
        with dask.config.set(scheduler="sync"):
            parts[name]()
