import os
import subprocess
import sys

from pylit_dask.core import jit

CALL = """
import numpy as np
from pylit_dask.core.laplace import laplace_table
assert abs(laplace_table(np.ones(1), np.zeros(1))[0, 0] - 1) < 1e-15
"""


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.PIPE, text=True)


def finish(process):
    printed = process.communicate(timeout=300)[1]
    assert process.returncode == 0, printed
    return printed


def test_importing_and_help_load_nothing_heavy():
    code = """
import contextlib, sys, pylit_dask
from pylit_dask.cli.main import main
with contextlib.suppress(SystemExit):
    main(["run", "--help"])
assert not {"numba", "xarray", "numpy", "dask"} & set(sys.modules)
"""
    assert finish(python(code)) == ""


def test_processes_that_start_together_on_a_cold_cache_compile_once(tmp_path):
    together = [python(CALL, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(3)]
    assert sum("compiling" in finish(process) for process in together) == 1
    assert finish(python(CALL, NUMBA_CACHE_DIR=str(tmp_path))) == ""


def test_nowhere_to_write_still_works():
    read_only = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse"
    assert "set NUMBA_CACHE_DIR" in finish(python(read_only + CALL))


def test_an_edit_anywhere_in_the_core_gives_a_new_cache(tmp_path, monkeypatch):
    (tmp_path / "core").mkdir()
    monkeypatch.setattr(jit, "_PACKAGE", tmp_path)
    before = jit._source_digest()
    (tmp_path / "core" / "callee.py").write_text("changed")
    assert jit._source_digest() != before
