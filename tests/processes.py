"""Run the command line in a process of its own, and watch its store fill."""

import subprocess
import sys
import time

import numpy as np
import zarr

from tests.support import peaks


def write_campaign(path, count):
    """One long table. The spectra differ, so that a block in the wrong place would show."""
    itcf = peaks(np.linspace(1, 2, count), times=31)
    columns = (
        np.repeat(itcf.q.values, 31),
        np.tile(itcf.tau, count),
        itcf.F.values.ravel(),
        itcf.F_err.values.ravel(),
    )
    np.savetxt(path, np.column_stack(columns))
    return path


def launch(folder, *arguments, shard=None, **options):
    """`shard` makes shards so small that a short run has several."""
    program = f"import pylit_dask.runtime.resume as r, runpy; r._SHARD = {shard}; "
    program += "runpy.run_module('pylit_dask', run_name='__main__')"
    command = [sys.executable, *(("-c", program) if shard else ("-m", "pylit_dask")), *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )


def wait_until(condition, process=None, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert process is None or process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.005)
    return value


def solved_any(store):
    return any(store.glob("status/*.npz"))


def finished(store):
    """How many spectra plain Zarr finds finished."""
    try:
        return int(np.sum(zarr.open_array(store / "status", mode="r")[...] >= 0))
    except (FileNotFoundError, ValueError):
        return 0
