"""`make lint` holds the layers. This shows that it can fail."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

LINTER = shutil.which("lint-imports", path=Path(sys.executable).parent)


@pytest.mark.skipif(not LINTER, reason="needs import-linter, which `make lint` installs")
@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("graph/plan.py", "from ..runtime import resume"),
        ("core/noise/stated.py", "from ..problem import grid"),
        ("core/problem/pilot.py", "from ..transforms import symmetric"),
        ("io/store/shards.py", "import pylit_dask"),
    ],
)
def test_an_import_that_runs_upward_is_caught(tmp_path, module, line):
    shutil.copytree(
        ROOT / "pylit_dask", tmp_path / "pylit_dask", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with (tmp_path / "pylit_dask" / module).open("a") as file:
        file.write(line)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([LINTER], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert f"pylit_dask.{module.removesuffix('.py').replace('/', '.')} -> " in done.stdout
