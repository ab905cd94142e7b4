"""`pylit-dask compile`: small runs that between them use every option, shared out among the cores."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from ..api import deconvolve, invert
from ..core import ahead
from ..core.compilation import cache, jit
from ..core.compilation.cache import IN_PACKAGE, read, used, with_checksum, writable_folder
from ..core.regularized.kernels import FAMILIES
from ..core.regularized.regularizers import REGULARIZERS
from ..core.regularized.solvers import SOLVERS
from ..errors import InputError, RunError
from ..physics.electron_gas import ElectronGas
from ..physics.synthetic import synthetic_itcf

_OMEGA = np.linspace(-4, 4, 81)
_MOST_PROCESSES = 4  # each repeats some of Numba's own work, and takes 300 MiB
_NOT_KEPT = "nothing is kept with NUMBA_DISABLE_JIT, PYLIT_DASK_PLAIN_NUMBA or the fallback to plain Numba"


def _data(kind: str = "symmetric", noise: float = 1e-3, **keywords: Any) -> xr.Dataset:
    omega = _OMEGA[_OMEGA >= 0] if kind in ("symmetric", "ground_state") else _OMEGA
    S = xr.DataArray(np.exp(-4 * (omega - 1.5) ** 2), {"omega": omega})
    tau = None if "omega_n" in keywords else np.linspace(0, 4, 41)
    return synthetic_itcf(S, tau, None if kind == "ground_state" else 4, kind=kind, noise=noise, **keywords)


def _use(result: xr.Dataset) -> None:
    result = result.compute()
    for name in result["kernel_set"].values:
        result.pylit.S_at(1.0, kernel_set=name)
    if "draw_code" in result:
        result.pylit.draws()
    result.pylit.retarded()


def _methods() -> None:
    methods: dict[str, Any] = {"kernel_sets": list(FAMILIES), "regularizers": list(REGULARIZERS), "draws": 0}
    for solver in SOLVERS:
        _use(invert(_data(noise=1e-2), **methods, solver=solver, n_kernels=5, n_lam=5, anneal_steps=2))


def _errors() -> None:
    _use(invert(_data(bins=30), resample="jackknife", n_resamples=2, windows=[(0, 1)], expect="mode"))
    for correlation in ("closed-path", 0.5):
        itcf = _data(correlation=correlation)[["F", "F_err"]]
        _use(invert(itcf, resample="bootstrap", n_resamples=2, norm=1.0, draws=0))
        _use(invert(itcf[["F"]], "flat", draws=0))


def _kinds() -> None:
    for kind in ("boson", "fermion", "ground_state"):
        _use(invert(_data(kind), windows=[(0, 1)], draws=0))
    for kind in ("symmetric", "fermion", "self_energy"):
        _use(invert(_data(kind, omega_n=20), draws=0))
    gas = ElectronGas(10, 1)
    itcf = synthetic_itcf(gas.structure_factor(gas.q_F), np.linspace(0, gas.beta, 41), gas.beta, noise=1e-3)
    _use(invert(itcf.assign_coords(q=[gas.q_F]), "static", rs=10, theta=1, draws=0))


def _joint() -> None:
    for kind, expect in (("symmetric", None), ("symmetric", "mode,smooth"), ("fermion", None)):
        line = xr.concat([_data(kind, seed=seed) for seed in range(5)], "q").drop_vars("q", errors="ignore")
        _use(invert(line, joint="q", expect=expect))


def _signals() -> None:
    elastic = xr.DataArray(np.exp(-8 * _OMEGA**2), {"omega": _OMEGA})
    inelastic = np.exp(-8 * (_OMEGA - 2) ** 2) + np.exp(-8 * (_OMEGA + 2) ** 2) / 3
    _use(deconvolve(1e3 * (elastic + inelastic), elastic, "counts"))


# In the order in which several processes share them out. The second needs no ensemble, which the first
# is compiling meanwhile.
_toy = partial(ahead.solve_toy, FAMILIES, REGULARIZERS, "newton", annealed=True, sampled=True)
RUNS: list[Callable[[], None]] = [_kinds, _toy, _methods, _errors, _signals, _joint]


def run_some(first: int = 0, step: int = 1) -> None:
    """Do one process's share of the runs."""
    cache.patience = -1.0  # the user knows that this compiles
    ahead.wanted = False  # the cores are taken
    with warnings.catch_warnings(), dask.config.set(scheduler="sync"):
        warnings.simplefilter("ignore")
        for run in RUNS[first::step]:
            run()


def compile_all(shared: bool) -> str:
    """Compile every option, and return a sentence that says where the code is kept."""
    if jit.DISABLED or jit.plain:
        raise InputError(_NOT_KEPT)
    if not (folder := writable_folder()):
        raise InputError("nothing can be kept: set NUMBA_CACHE_DIR to a writable folder")
    if shared:
        IN_PACKAGE.mkdir(parents=True, exist_ok=True)
    count = min(CPU_COUNT, _MOST_PROCESSES)
    others = [ahead.in_background(__name__, [str(n), str(count)], quiet=False) for n in range(1, count)]
    run_some(0, count)
    if any(process.wait() for process in others):
        raise RunError("a process failed while compiling; see above")
    run_some()  # finds all in the cache, and so learns the files
    if jit.plain:
        raise RunError(_NOT_KEPT)
    for name in used:
        if (content := read(name)) is None:
            raise RunError(f"{folder}: the compiled code could not be written there; is the disk full?")
        if shared:
            (IN_PACKAGE / name).write_bytes(with_checksum(content))
    where = IN_PACKAGE if shared else folder
    return f"{len(used)} functions are compiled for this kind of processor, in {where}"


if __name__ == "__main__":
    run_some(*map(int, sys.argv[1:]))
