import os
import subprocess
import sys

import numpy as np

from tests.support import ROOT


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.PIPE, text=True)


def finish(process):
    printed = process.communicate(timeout=600)[1]
    assert process.returncode == 0, printed
    return printed


def test_importing_and_help_load_nothing_heavy():
    code = """
import contextlib, sys, pylit_dask
from pylit_dask.cli.main import main
with contextlib.suppress(SystemExit):
    main(["run", "--help"])
assert not {"numba", "xarray", "scipy", "dask"} & set(sys.modules)
"""
    assert finish(python(code)) == ""


def test_the_package_runs_without_compiling_and_gives_the_same(tmp_path):
    code = """
import sys, numpy as np, pylit_dask as pld
from pylit_dask.core.inference.posterior import sampling
from tests.support import peaks
sampling._CHAINS, sampling._TRIES = 2, (0.2,)
result = pld.invert(
    peaks([1.0], noise=1e-2, times=15), kernel_sets=["adaptive", "gaussian", "uniform"], n_kernels=5, n_lam=5,
    regularizers=["entropy", "l2"], anneal_steps=2, windows=[(0, 1)], resample="bootstrap",
    n_resamples=2, draws=4,
)
np.save(OUT, result.compute().S_method)
"""
    for switch in "01":
        finish(
            python(f"OUT = {str(tmp_path / switch)!r}" + code, NUMBA_DISABLE_JIT=switch, PYTHONPATH=str(ROOT))
        )
    np.testing.assert_allclose(np.load(tmp_path / "1.npy"), np.load(tmp_path / "0.npy"), atol=1e-3)
