"""The ways to invert and to deconvolve: lazily in memory, or durably into a store."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .errors import InputError
from .graph.build import lazy_result
from .graph.executor import Executor
from .graph.plan import make_plan
from .graph.problems.base import ProblemKind
from .graph.problems.matrix.problem import problem_of
from .graph.problems.signal import Signals
from .io.files.paths import PathLike, Paths
from .io.store.places import Place, store_output
from .io.store.results import as_given, open_result
from .runtime.connect import connected
from .runtime.run import run_plans
from .settings import Settings, SignalSettings
from .settings.declare import takes
from .settings.signal import SHARED_WITH_INVERSION


@takes(Settings.declared())
def invert(
    itcf: xr.Dataset | xr.DataArray, default: xr.DataArray | Paths | None = "auto", **settings: Any
) -> xr.Dataset:
    """Find the spectrum S(..., omega) of a correlation function F(..., tau).

    Nothing is solved until values are asked for, and then only the blocks of spectra that hold them.

    Parameters
    ----------
    itcf : Dataset or DataArray
        The data, from `open_itcf` or built alike: ``F`` with ``F_err``, ``F_cov`` or neither, or
        ``F_bins``; over ``tau`` or ``omega_n``; with ``attrs["beta"]``. The dimensions ``orbital`` and
        ``orbital2`` together make F a matrix, and S likewise.
    default : str, path, list of paths or DataArray, optional
        The default model: 'auto' (one broad peak with the moments of the data), 'flat', 'rpa', 'static',
        files of omega and D, or a DataArray over ``omega``.
    {settings}

    Returns
    -------
    Dataset
        A lazy result with the estimate ``S``, its 90 % band ``S_lo`` and ``S_hi``, the flags ``status``
        and the other variables that the manual lists. Plots and derived numbers are under ``.pylit``.

    Raises
    ------
    InputError
        If the data or a setting cannot be used.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pylit_dask as pld
    >>> omega = np.linspace(0, 4, 201)
    >>> truth = xr.DataArray(np.exp(-8 * (omega - 1.5) ** 2), {"omega": omega})
    >>> itcf = pld.synthetic_itcf(truth, np.linspace(0, 8, 41), beta=8, noise=1e-4)
    >>> dsf = pld.invert(itcf, omega=omega)
    >>> round(dsf.omega_peak.compute().item(), 1)
    1.5
    """
    return lazy_result(make_plan(problem_of(itcf, Settings.checked(**settings), default, may_defer=True)))


@takes(Settings.declared())
def run(
    itcf: xr.Dataset | xr.DataArray,
    output: PathLike,
    *,
    default: xr.DataArray | Paths | None = "auto",
    client: Any = None,
    overwrite: bool = False,
    extend: bool = False,
    progress: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Invert into a Zarr store.

    Finished blocks are kept, so the same call after an interruption solves only what is missing.

    Parameters
    ----------
    itcf : Dataset or DataArray
        The data, as for `invert`.
    output : path or URL
        The store to write: a folder, or ``s3://bucket/path``.
    default : str, path, list of paths or DataArray, optional
        The default model, as for `invert`.
    client : Client, cluster, str or path, optional
        A Dask client or cluster, a scheduler's address or a scheduler file. By default the active client
        is used, or else this machine's cores.
    overwrite : bool, optional
        Start afresh, replacing a result that is there. Nothing else is ever replaced.
    extend : bool, optional
        Add the input to the store that is there. Only spectra that are new or changed are solved, on the
        store's grid of omega. The input may hold only those, or all.
    progress : bool, optional
        Show a progress bar.
    {settings}

    Returns
    -------
    Dataset
        The store, opened lazily. It holds the same variables as the result of `invert`.

    Raises
    ------
    InputError
        If the data or a setting cannot be used, or the store is from another run.
    RunError
        If the run stops for a cause outside the data, such as a full disk.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pylit_dask as pld
    >>> omega = np.linspace(0, 4, 201)
    >>> truth = xr.DataArray(np.exp(-8 * (omega - 1.5) ** 2), {"omega": omega})
    >>> itcf = pld.synthetic_itcf(truth, np.linspace(0, 8, 41), beta=8, noise=1e-4)
    >>> pld.run(itcf, "example.zarr", overwrite=True).status.values.tolist()
    [0]
    """
    checked = Settings.checked(**settings)
    path = store_output(output)
    with Executor(connected(client)) as executor:
        executor.start()  # first, so that workers read the few spectra from which the kind and beta are found
        return _stored(problem_of(itcf, checked, default), path, executor, overwrite, progress, extend)


@takes(SignalSettings.declared() | SHARED_WITH_INVERSION)
def deconvolve(
    signal: xr.DataArray | Paths,
    instrument: xr.DataArray | Paths,
    error: xr.DataArray | ArrayLike | str | None = None,
    beta: float | xr.DataArray | None = None,
    *,
    probe: float | None = None,
    output: PathLike | None = None,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Take the instrument function out of a measured spectrum, and find its temperature.

    Parameters
    ----------
    signal, instrument : DataArray, path or list of paths
        Intensities over ``omega``, the energy lost by the probe, each on its own grid. The points may be
        uneven, unsorted or repeated, and NaN masks one. Further dimensions are shots or angles.
        A coordinate ``error`` of the instrument function gives its standard errors.
    error : DataArray, array_like or str, optional
        The standard error of each point, or 'counts'. A negative one masks its point. By default the errors
        are estimated.
    beta : float or DataArray, optional
        The inverse temperature, in the inverse unit of omega. By default it is found from detailed balance.
    probe : float, optional
        The energy of the probe. Both axes are then photon energy, and may be named ``energy``.
    output, client, overwrite, progress : optional
        Solve into the Zarr store ``output``, as `run` does.
    {settings}

    Returns
    -------
    Dataset
        ``S`` without the elastic line, its band, ``F`` over ``tau``, ``temperature`` and the fit to the
        signal. It is lazy unless ``output`` is given.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pylit_dask as pld
    >>> omega = np.linspace(-50, 60, 200)
    >>> peak = lambda at, width: xr.DataArray(np.exp(-0.5 * ((omega - at) / width) ** 2), {"omega": omega})
    >>> counts = 9000 * peak(0, 2) + 3000 * peak(20, 3) + 419 * peak(-19.5, 3)
    >>> result = pld.deconvolve(counts, peak(0, 2), error="counts", draws=0)
    >>> round(result.temperature.compute().item())
    10
    """
    if output is None and client is not None:
        raise InputError("client needs output; a lazy result is computed by the active client")
    problem = Signals(signal, instrument, error, beta, probe, settings, may_defer=output is None)
    if output is None:
        return as_given(lazy_result(make_plan(problem)))
    path = store_output(output)
    with Executor(connected(client)) as executor:
        return _stored(problem, path, executor, overwrite, progress)


def _stored(
    problem: ProblemKind,
    path: Place,
    executor: Executor,
    overwrite: bool,
    progress: bool,
    extend: bool = False,
) -> xr.Dataset:
    run_plans({"": make_plan(problem, executor)}, path, executor, overwrite, progress, extend)
    return open_result(path)
