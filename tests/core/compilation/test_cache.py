"""Each test compiles one small function, in processes of its own."""

import shutil

import pytest

from tests.core.compilation.test_jit import finish, python
from tests.support import ROOT

CALL = """
import numpy as np
from pylit_dask.core.transforms.symmetric import laplace_table
assert abs(laplace_table(np.ones(1), np.zeros(1))[0, 0] - 1) < 1e-15
import sys; print("compiled" if laplace_table.for_python.stats.cache_misses else "read", file=sys.stderr)
"""
IMPATIENT = "from pylit_dask.core.compilation import cache; cache.patience = 0.01\n"
READ_ONLY = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse\n"


def test_processes_that_start_together_on_a_cold_cache_compile_once(tmp_path):
    together = [python(CALL, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(3)]
    assert sorted(finish(process).split()[-1] for process in together) == ["compiled", "read", "read"]


def test_the_message_comes_only_after_a_wait_and_is_true(tmp_path):
    assert "set NUMBA_CACHE_DIR" in finish(
        python(READ_ONLY + IMPATIENT + CALL, NUMBA_CACHE_DIR=str(tmp_path), XDG_CACHE_HOME=str(tmp_path))
    )
    assert "the result is kept" in finish(python(IMPATIENT + CALL, NUMBA_CACHE_DIR=str(tmp_path)))
    assert finish(python(IMPATIENT + CALL, NUMBA_CACHE_DIR=str(tmp_path))) == "read\n"
    assert finish(python(READ_ONLY + IMPATIENT + CALL, NUMBA_CACHE_DIR=str(tmp_path))) == "read\n"


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("transforms/symmetric.py", '"""The two', '"""\n\nThe two', "read"),
        (
            "numerics/elementary.py",
            "def exp_in_place(values: Floats) -> None:",
            "def exp_in_place(values: Floats, _: int = 0) -> None:",
            "compiled",
        ),
    ],
)
def test_a_copy_elsewhere_shares_the_cache_unless_a_callee_differs(tmp_path, file, old, new, expected):
    finish(python(CALL, NUMBA_CACHE_DIR=str(tmp_path)))
    shutil.copytree(
        ROOT / "pylit_dask", tmp_path / "copy/pylit_dask", ignore=shutil.ignore_patterns("__pycache__")
    )
    source = tmp_path / "copy/pylit_dask/core" / file
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    code = f"import sys; sys.path.insert(0, {str(tmp_path / 'copy')!r})" + CALL
    assert finish(python(code, NUMBA_CACHE_DIR=str(tmp_path))).split()[-1] == expected


def test_a_damaged_file_is_compiled_again(tmp_path):
    finish(python(CALL, NUMBA_CACHE_DIR=str(tmp_path)))
    for file in tmp_path.glob("*/laplace_table-*"):
        file.write_bytes(file.read_bytes()[:1000])
    assert [finish(python(CALL, NUMBA_CACHE_DIR=str(tmp_path))).split()[-1] for _ in range(2)] == [
        "compiled",
        "read",
    ]
