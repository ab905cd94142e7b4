"""The ways to invert and to deconvolve: lazily in memory, or durably into a store."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .dataset.signal import means_counts, signal_set
from .errors import InputError
from .graph.build import lazy_result
from .graph.plan import make_plan
from .graph.problems.signal.plan import plan_signals
from .io.files.paths import PathLike, Paths, local_output
from .io.read.signals import read_signals
from .io.store.results import as_given, open_result
from .runtime.connect import Workers, connected
from .runtime.run import run_plans
from .settings import Measuring, Settings


def invert(
    itcf: xr.Dataset | xr.DataArray,
    default: xr.DataArray | Paths | None = "auto",
    *,
    rs: float | xr.DataArray | None = None,
    theta: float | xr.DataArray | None = None,
    q_unit: str = "bohr",
    mass: float | None = None,
    omega: ArrayLike | None = None,
    negative_omega: bool = False,
    kernel_sets: Sequence[str] | None = None,
    regularizers: Sequence[str] | None = None,
    selectors: Sequence[str] | None = None,
    solver: str = "newton",
    n_kernels: int = 50,
    anneal_steps: int = 0,
    lam: ArrayLike | None = None,
    n_lam: int = 40,
    norm: ArrayLike | None = None,
    first_moment: ArrayLike | str | None = None,
    bands: bool = True,
    windows: Sequence[tuple[float, float]] | None = None,
    resample: str | None = None,
    n_resamples: int | None = None,
    chunks: Mapping[str, int] | None = None,
    seed: int = 0,
    draws: int = 100,
    expect: str | None = None,
    kind: str | None = None,
    constant: ArrayLike | None = None,
    tau_min: float | None = None,
    tau_max: float | None = None,
) -> xr.Dataset:
    """S(..., omega) from F(..., tau), as a lazy Dataset: nothing is solved until values are asked for.

    What may differ between spectra can be a DataArray over any of their dimensions.

    itcf: from `open_itcf`, or built alike: F with F_err or F_cov, or F_bins, and attrs["beta"].
    default: "auto", "flat", "rpa", "static", files, or a DataArray over omega.
    rs, theta, q_unit: the state of the electron gas, and whether q is in "bohr" (inverse) or "qF".
    mass: that of the particles of another system, for the f-sum rule.
    omega, negative_omega: the output grid; for symmetric data at omega >= 0, and whether to mirror it.
    kernel_sets: any of "adaptive" (if left out), "gaussian" and "uniform".
    regularizers: any of "entropy" (if left out), "wasserstein", "l2", "smoothness" and "total_variation".
    selectors: any of "auto", "gull" and "chi2_kink". `S` is from the first of each of these three lists.
    solver: "newton" or "nesterov".
    n_kernels, anneal_steps: the size of a kernel set, and how long to tune it to the default model.
    lam, n_lam: regularization weights, or how many to choose for each spectrum.
    norm, first_moment: sum rules, for all q or for each; first_moment may be "f-sum".
    bands: whether to give S_lo and S_hi.
    windows: pairs of frequencies between which to bound the weight.
    resample, n_resamples: "jackknife" over so many blocks of bins, or "bootstrap" with so many draws.
    chunks: the size of a task along the input's dimensions, "lam" and "resample".
    seed: of the posterior, annealing and the bootstrap.
    draws: how many of the posterior's to keep. 0 gives the quick estimate, with no sampling and no band.
    expect: "mode" for a sharp mode below the continuum, or "elastic" for a delta at omega = 0.
    kind: "symmetric", "boson", "fermion", "self_energy" or "ground_state", in place of attrs["kind"].
    constant: that of a self-energy, for all q or for each. It is fitted if left out.
    tau_min, tau_max: leave out the times beyond these.
    """
    settings = Settings.checked(
        rs=rs,
        theta=theta,
        q_unit=q_unit,
        mass=mass,
        omega=omega,
        negative_omega=negative_omega,
        kernel_sets=kernel_sets,
        regularizers=regularizers,
        selectors=selectors,
        solver=solver,
        n_kernels=n_kernels,
        anneal_steps=anneal_steps,
        lam=lam,
        n_lam=n_lam,
        norm=norm,
        first_moment=first_moment,
        bands=bands,
        windows=windows,
        resample=resample,
        n_resamples=n_resamples,
        chunks=chunks,
        seed=seed,
        draws=draws,
        expect=expect,
        kind=kind,
        constant=constant,
        tau_min=tau_min,
        tau_max=tau_max,
    )
    return lazy_result(make_plan(itcf, settings, default))


def run(
    itcf: xr.Dataset | xr.DataArray,
    output: PathLike,
    *,
    default: xr.DataArray | Paths | None = "auto",
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
    **keywords: Any,
) -> xr.Dataset:
    """Invert into the Zarr store `output`, and return it opened. Takes the keywords of `invert`.

    Finished blocks are kept, so the same call after an interruption solves only what is missing.

    client: a Dask client or cluster, a scheduler's address or a scheduler file. If left out, the active
        client, or else this machine's cores.
    overwrite: start afresh, replacing a result that is there. Nothing else is ever replaced.
    progress: show a progress bar.
    """
    settings = Settings.checked(**keywords)
    path = local_output(output)
    with Workers(connected(client)) as workers:
        plans = {"": make_plan(itcf, settings, default, always_survey=True, stream=workers.start())}
        run_plans(plans, path, workers, overwrite, progress)
    return open_result(path)


def deconvolve(
    signal: xr.DataArray | Paths,
    instrument: xr.DataArray | Paths,
    error: xr.DataArray | ArrayLike | str | None = None,
    beta: float | xr.DataArray | None = None,
    *,
    probe: float | None = None,
    elastic: bool = True,
    background: bool = False,
    omega: ArrayLike | None = None,
    draws: int = 100,
    seed: int = 0,
    chunks: Mapping[str, int] | None = None,
    output: PathLike | None = None,
    client: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """S(omega), F(tau) and the temperature from a measured signal, as a lazy Dataset.

    signal, instrument: over `omega`, the energy lost by the probe, each on its own grid. The points may be
        uneven, unsorted or repeated, and NaN masks one. Further dimensions are shots or angles.
        Either may also be files.
    error: that of each point, or "counts". It is estimated if left out. A negative one masks its point.
    beta: in the inverse unit of omega. It is found from detailed balance if left out.
    probe: its energy. Both axes are then photon energy, and may be named `energy`.
    elastic, background: whether to fit an elastic line, and a flat background.
    omega: the output grid, in place of the signal's own.
    draws, seed, chunks: as for `invert`.
    output, client, overwrite, progress: solve into this Zarr store, as `run` does.
    """
    settings = Settings.checked(omega=omega, draws=draws, seed=seed, chunks=chunks)
    measuring = Measuring(counts=means_counts(error), elastic=elastic, background=background)
    signals = signal_set(*read_signals(signal, instrument, error), beta, probe)
    if output is None:
        if client is not None:
            raise InputError("client needs output; a lazy result is computed by the active client")
        return as_given(lazy_result(plan_signals(signals, settings, measuring)))
    path = local_output(output)
    with Workers(connected(client)) as workers:
        plan = plan_signals(signals, settings, measuring, always_survey=True, stream=workers.start())
        run_plans({"": plan}, path, workers, overwrite, progress)
    return open_result(path)
