"""How long the imports and the demo take, beside those of an earlier checkout.

python -m benchmarks.start EARLIER [imports] [warm] [first]

For example, EARLIER is the folder that `git worktree add EARLIER 39ae1fd` makes. `warm` uses the usual caches
of compiled code, and fills them if need be. `first` starts from empty ones, and takes minutes.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent.parent
ROUNDS = 3


def seconds(tree, *arguments, **environment):
    """By the clock, and of CPU."""

    def now():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([time.perf_counter(), used.ru_utime + used.ru_stime])

    environment, start = os.environ | environment | {"PYTHONPATH": str(tree)}, now()
    subprocess.run([sys.executable, "-P", *arguments], env=environment, capture_output=True, check=True)
    return now() - start


def demo(tree, **environment):
    with tempfile.TemporaryDirectory() as folder:
        return seconds(tree, "-m", "pylit_dask", "demo", "-o", folder, **environment)


def _compare(title, ours, theirs):
    print(
        f"{title}: {ours[0]:.1f} s, and {theirs[0]:.1f} s for the earlier: {ours[0] / theirs[0]:.2f} times. "
        f"Of CPU: {ours[1]:.1f} s and {theirs[1]:.1f} s",
        flush=True,
    )


def imports(_):
    def fastest(*arguments):
        return min(seconds(HERE, *arguments)[0] for _ in range(ROUNDS))

    reference = fastest("-c", "import xarray")
    for arguments in (("-c", "import pylit_dask"), ("-m", "pylit_dask", "--help")):
        print(f"{' '.join(arguments)}: {fastest(*arguments) / reference:.2f} of import xarray")


def warm(earlier):
    """They take turns, since machines drift. The fastest of each counts, so not one that had to compile."""
    _compare("A warm demo", *np.min([[demo(HERE), demo(earlier)] for _ in range(ROUNDS)], axis=0))


def first(earlier):
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        _compare("A first demo", demo(HERE, NUMBA_CACHE_DIR=ours), demo(earlier, NUMBA_CACHE_DIR=theirs))


if __name__ == "__main__":
    if not sys.argv[1:] or not Path(sys.argv[1], "pylit_dask").is_dir():
        sys.exit(__doc__)
    parts = {part.__name__: part for part in (imports, warm, first)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]).resolve())
