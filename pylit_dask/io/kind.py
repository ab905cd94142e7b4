"""Settle the kind of correlation function: by the user, the file or clear evidence. Then cut the times."""

import warnings

import numpy as np
import xarray as xr

from ..errors import InputError, InputWarning
from ..kinds import KINDS, kind_name
from .beta import check_stated_beta, sample_of, weighs_one, with_beta
from .matsubara import are_frequencies, statistics_of
from .symmetry import asymmetric, is_noise, roughness
from .validate import FEWEST_TIMES, axis_of, noting, source_of

BOSONIC = "bosonic"  # from a file that says no more: symmetric or not, as the data are


def _noting(itcf: xr.Dataset, kind: str, reason: str) -> xr.Dataset:
    return noting(itcf, f"the kind is {kind}, because {reason} (else use --kind)").assign_attrs(kind=kind)


def _is_negative(itcf: xr.Dataset) -> bool:
    F, error = sample_of(itcf)
    noise = roughness(F)[:, None] if error is None else error
    return bool(np.all(5 * noise >= F) and np.all(np.any(-5 * noise > F, axis=1)))


def by_sign(itcf: xr.Dataset) -> xr.Dataset:
    """Times with negative data are those of a Green function."""
    if "kind" not in itcf.attrs and axis_of(itcf) == "tau" and _is_negative(itcf):
        return _noting(itcf, "fermion", "F is negative")
    return itcf


def _from_frequencies(itcf: xr.Dataset, statistics: str) -> xr.Dataset:
    F, error = sample_of(itcf)
    if statistics == "bosons":
        errors = [None] * len(F) if error is None else error.imag if np.iscomplexobj(error) else error
        if all(is_noise(row.imag, noise, np.abs(row).max()) for row, noise in zip(F, errors, strict=True)):
            return _noting(itcf, "symmetric", "the frequencies are bosonic, and F is real")
        return _noting(itcf, "boson", "the frequencies are bosonic, and F is complex")
    # Beyond the spectrum, the real part of a Green function falls faster than the imaginary one.
    tail, weight = np.median(F[:, -max(F.shape[1] // 4, 1) :], axis=1), np.abs(F.imag).max(axis=1)
    if np.any((np.abs(tail.real) > 10 * np.abs(tail.imag)) & (np.abs(tail.real) > 0.1 * weight)):
        return _noting(itcf, "self_energy", "the frequencies are fermionic, and F tends to a constant")
    return _noting(itcf, "fermion", "the frequencies are fermionic")


def _at_frequencies(itcf: xr.Dataset) -> xr.Dataset:
    source, kind, beta = source_of(itcf), itcf.attrs.get("kind"), itcf.attrs.get("beta")
    if kind == "ground_state":
        raise InputError(f"{source}: a ground state has no Matsubara frequencies")
    statistics = statistics_of(itcf["omega_n"].values, float(itcf.attrs["beta"]))
    if statistics is None:
        raise InputError(
            f"{source}: omega_n is neither 2 n pi / beta nor (2 n + 1) pi / beta, for beta = {beta:g}"
        )
    if kind in (None, BOSONIC):
        itcf = _from_frequencies(itcf, statistics)
    elif KINDS[str(kind)].fermions != (statistics == "fermions"):
        raise InputError(f"{source}: the frequencies are those of {statistics}, but the kind is {kind}")
    if statistics == "fermions" and itcf["F_bins" if "F_bins" in itcf else "F"].dtype.kind != "c":
        raise InputError(f"{source}: F is real, but at fermionic frequencies it needs its imaginary part")
    return itcf


def _in_time(itcf: xr.Dataset, may_read: bool) -> xr.Dataset:
    source, kind, tau = source_of(itcf), itcf.attrs.get("kind"), itcf["tau"].values
    if kind == "self_energy":
        raise InputError(f"{source}: a self-energy needs Matsubara frequencies; in tau, use the kind fermion")
    if kind == BOSONIC:
        wrong = asymmetric(tau, *sample_of(itcf), itcf.attrs["beta"])
        return itcf.assign_attrs(kind="boson" if wrong.any() else "symmetric")
    if (
        kind is None
        and may_read
        and abs(tau[-1] / itcf.attrs["beta"] - 1) < 1e-4
        and weighs_one(tau, *sample_of(itcf))
    ):
        warnings.warn(
            f"{source}: F(0) + F(beta) = 1, as for a fermionic Green function, but it is taken as bosonic. "
            "Say which with --kind fermion or --kind symmetric",
            InputWarning,
            stacklevel=5,
        )
    return itcf


def settled(
    itcf: xr.Dataset, kind: str | None, likely_beta: float | None = None, may_read: bool = True
) -> xr.Dataset:
    """Set attrs["beta"], and attrs["kind"] unless nothing speaks of one: such data count as symmetric."""
    if (kind := kind or itcf.attrs.get("kind")) not in (None, BOSONIC):
        itcf = itcf.assign_attrs(kind=kind_name(kind))
    beta = itcf.attrs.get("beta")
    if axis_of(itcf) == "tau" and isinstance(beta, float | int) and are_frequencies(itcf["tau"].values, beta):
        raise InputError(
            f"{source_of(itcf)}: tau is spaced by 2 pi / beta; Matsubara frequencies are named omega_n"
        )
    itcf = with_beta(by_sign(itcf) if may_read else itcf, likely_beta)
    if may_read and beta is not None and axis_of(itcf) == "tau":
        check_stated_beta(itcf)
    return _at_frequencies(itcf) if axis_of(itcf) == "omega_n" else _in_time(itcf, may_read)


def within(itcf: xr.Dataset, tau_min: float | None, tau_max: float | None) -> xr.Dataset:
    """Leave times out. In symmetric data, what spoils early times spoils their mirror images too."""
    if tau_min is None and tau_max is None:
        return itcf
    if axis_of(itcf) != "tau":
        raise InputError("tau_min, tau_max: need data in tau, and these are at Matsubara frequencies")
    tau = itcf["tau"].values
    symmetric, slack = itcf.attrs.get("kind", "symmetric") == "symmetric", 1e-3 * np.diff(tau).min()
    early = np.minimum(tau, itcf.attrs["beta"] - tau) if symmetric else tau
    kept = np.flatnonzero(
        (early >= (tau_min or 0) - slack) & (tau <= (np.inf if tau_max is None else tau_max) + slack)
    )
    if kept.size < FEWEST_TIMES:
        raise InputError(
            f"{source_of(itcf)}: tau_min and tau_max leave {kept.size} times; {FEWEST_TIMES} are needed"
        )
    return itcf.isel({dim: kept for dim in ("tau", "tau2") if dim in itcf.dims})
