"""Compile on a second core, since Numba compiles on one thread.

While a first run compiles the preparation and the ensemble, another process solves toy problems with the
sampler and the regularized methods that the run will need next, and so puts them in the cache.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from dask.system import CPU_COUNT

from .compilation.cache import alone, key_of, on_miss, writable_folder
from .inference.posterior.sampling import sample
from .problem.defaults import DefaultModel
from .problem.grid import GRID_SIZE
from .problem.prepare import prepare
from .problem.records import Measurement
from .regularized.estimate import curves_of, estimate, solve
from .regularized.kernels import FAMILIES
from .regularized.kernels.base import Recipe
from .regularized.regularizers import REGULARIZERS
from .transforms.symmetric import Symmetric

wanted = CPU_COUNT > 1  # whether there is a core for the helper
_TAU = np.linspace(0, 1, 21)


def sample_toy() -> None:
    """Compile the sampler. Its problem is made by hand, so it need not wait until `prepare` is compiled."""
    transform, grid = Symmetric(_TAU), np.linspace(0.01, 12, GRID_SIZE)
    masses, response = np.exp(-((grid - 4) ** 2)), 10 * np.exp(-np.outer(_TAU, grid))
    problem: Any = SimpleNamespace(
        transform=transform,
        domain=transform.domain,
        grid=grid,
        mass_bound=np.full(grid.size, masses.sum()),
        mode_density=1.0,
        in_true_noise=lambda: (response, response @ masses),
    )
    sample(problem, masses, 1, None, np.random.default_rng(0))


def solve_toy(
    kernel_sets: Iterable[str], regularizers: Iterable[str], solver: str, annealed: bool, sampled: bool
) -> None:
    """Invert the correlation function of one mode with each of these methods, to compile them.

    The sampler takes longest, so it is first. The methods go from the last, to meet the run halfway.
    """
    if sampled:
        sample_toy()
    F = np.cosh(4 * (_TAU - 0.5))
    problem = prepare(Symmetric(_TAU), Measurement(F, 0.01 * F), DefaultModel())
    recipe = Recipe(5, anneal_steps=int(annealed), fitted=problem.pilot)
    for kernel_set, regularizer in reversed(list(product(kernel_sets, regularizers))):
        kernels = FAMILIES[kernel_set].build(problem, recipe)
        path = solve(problem, kernels, REGULARIZERS[regularizer], solver, 5)
        estimate(problem, kernels, path, curves_of(problem, path), "chi2_kink")


def in_background(module: str, arguments: Iterable[str], quiet: bool) -> subprocess.Popen[bytes]:
    """Run a module of this very package, wherever it was imported from. It ends with this process."""
    paths = [path for path in sys.path if path]
    if (home := str(Path(__file__).parents[2])) not in paths:
        paths.insert(0, home)
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL if quiet else None,
    )
    atexit.register(process.kill)
    return process


def _run_helper(methods: str) -> None:
    """Of many workers that start together, only one does this. A helper that fails only costs time."""
    with suppress(OSError), alone(key_of(methods), wait=False) as first:
        if first:
            in_background(__name__, [methods], quiet=True).wait()


@cache
def _start_helper(methods: str) -> None:
    if wanted and writable_folder():
        threading.Thread(target=_run_helper, args=(methods,), daemon=True).start()


def expect(
    kernel_sets: Iterable[str], regularizers: Iterable[str], solver: str, annealed: bool, sampled: bool
) -> None:
    """Have a helper compile these methods, as soon as any function is missing from the cache."""
    methods = json.dumps([list(kernel_sets), list(regularizers), solver, annealed, sampled])
    on_miss[:] = [partial(_start_helper, methods)]


if __name__ == "__main__":
    solve_toy(*json.loads(sys.argv[1]))
