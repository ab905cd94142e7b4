"""Compile on all cores. While one process compiles what it needs now, others do what it will need next.

Numba compiles on one thread. So the others are processes, which solve a toy problem and fill the cache.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
from dask.system import CPU_COUNT

from .compilation import jit
from .compilation.cache import alone, key_of, writable_folder
from .inference.ensemble.average import fit_ensemble
from .inference.posterior.sampling import sample
from .noise.base import Whitened
from .problem.records import Problem
from .regularized.estimate import curves_of, estimate, solve
from .regularized.kernels import FAMILIES
from .regularized.kernels.base import Recipe
from .regularized.regularizers import REGULARIZERS
from .transforms.symmetric import Symmetric

ENSEMBLE, POSTERIOR = "ensemble", "posterior"
MOST_HELPERS = 3  # each repeats some of Numba's own work, and takes 300 MiB


def method(kernel_set: str, regularizer: str, solver: str, annealed: bool) -> str:
    """The name of a stage, like `ENSEMBLE` and `POSTERIOR`."""
    return f"{kernel_set}/{regularizer}/{solver}/{annealed:d}"


def _toy() -> Problem:
    """Made by hand, since the waiting process is compiling the code that makes a real one."""
    grid, tau = np.linspace(0, 20, 40), np.linspace(0, 0.5, 3)
    masses, response, ones = (
        np.exp(-((grid - 8) ** 2) / 8) / 10,
        30 * np.exp(-np.outer(tau, grid)),
        np.ones(grid.size),
    )
    y, eye = response @ masses, np.eye(tau.size)
    return Problem(
        transform=Symmetric(tau),
        scale=1.0,
        F=y,
        error=np.ones(tau.size),
        noise=Whitened(y, np.ones(tau.size), eye, np.ones(tau.size), rest=0.0, points=tau.size),
        projector=eye,
        rule_projector=np.zeros((tau.size, 2)),
        y=y,
        colour=eye,
        rest=0.0,
        grid=grid,
        weights=ones,
        response=response,
        ceiling=ones,
        pilot=masses,
        crowding=1.0,
        default=masses,
        default_table=(grid, masses),
    )


def exercise(stage: str) -> None:
    problem = _toy()
    if stage == ENSEMBLE:
        fit_ensemble(problem)
    elif stage == POSTERIOR:
        sample(problem, problem.pilot, 0, None, (0,))
    else:
        kernel_set, regularizer, solver, annealed = stage.split("/")
        kernels = FAMILIES[kernel_set].build(
            problem, Recipe(5, anneal_steps=int(annealed), fitted=problem.pilot)
        )
        path = solve(problem, kernels, REGULARIZERS[regularizer], solver, 5)
        estimate(problem, kernels, path, curves_of(problem, path), "chi2_kink")


def in_background(module: str, arguments: Iterable[str], quiet: bool) -> subprocess.Popen[bytes]:
    """Run a module of this very package, wherever it was imported from. It ends with this process."""
    paths = [path for path in sys.path if path]
    paths = paths if (home := str(Path(__file__).parents[2])) in paths else [home, *paths]
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL if quiet else None,
    )
    atexit.register(process.kill)
    return process


def _help_with(stages: tuple[str, ...]) -> None:
    """Of many workers that start together, one does this. A helper that fails only costs time."""
    with suppress(OSError), alone(key_of(stages), wait=False) as first:
        if first:
            in_background(__name__, stages, quiet=True).wait()


@cache
def _start_helpers(stages: tuple[str, ...]) -> None:
    count = min(CPU_COUNT - 1, MOST_HELPERS, len(stages)) if writable_folder() else 0
    for n in range(count):
        threading.Thread(target=_help_with, args=(stages[::-1][n::count],), daemon=True).start()


def expect(*stages: str) -> None:
    """These are to come, in this order. If anything must be compiled, helpers start from their end."""
    jit.on_miss[:] = [partial(_start_helpers, stages)]


if __name__ == "__main__":
    for name in sys.argv[1:]:
        exercise(name)
