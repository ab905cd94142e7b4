"""Settle the kind of correlation function: by the user, the file or clear evidence. Then cut the times."""

import warnings

import numpy as np
import xarray as xr

from ..core.arrays import Floats, Integers
from ..errors import InputError, InputWarning
from ..kinds import KINDS, kind_name
from ..settings import positive_number
from .beta import check_stated_beta, check_within_period, weighs_one, with_beta
from .form import noting, without_attr
from .matsubara import are_frequencies, statistics_of
from .representative import representative_of, sample_of
from .spectra import FEWEST_TIMES, Series, axis_of, data_of, is_uniform, power_of_beta, source_of
from .symmetry import asymmetric, is_noise, roughness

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


def check_points(source: str, kind: str | None, axis: str, points: Floats, beta: float) -> None:
    """Refuse times or frequencies that cannot be those of this kind at this beta."""
    if axis == "tau":
        if kind == "self_energy":
            raise InputError(
                f"{source}: a self-energy needs Matsubara frequencies; in tau, use the kind fermion"
            )
        if kind != "ground_state" and are_frequencies(points, beta):
            raise InputError(
                f"{source}: tau is spaced by 2 pi / beta; Matsubara frequencies are named omega_n"
            )
        check_within_period(source, points, beta)
    elif kind == "ground_state":
        raise InputError(f"{source}: a ground state has no Matsubara frequencies")
    elif (statistics := statistics_of(points, beta)) is None:
        raise InputError(
            f"{source}: omega_n is neither 2 n pi / beta nor (2 n + 1) pi / beta, for beta = {beta:g}"
        )
    elif kind in KINDS and KINDS[kind].fermions != (statistics == "fermions"):
        raise InputError(f"{source}: the frequencies are those of {statistics}, but the kind is {kind}")


def _in_time(probe: xr.Dataset) -> xr.Dataset:
    kind, tau = probe.attrs.get("kind"), probe["tau"].values
    if kind == BOSONIC:
        wrong = asymmetric(tau, *sample_of(probe), probe.attrs["beta"])
        return probe.assign_attrs(kind="boson" if wrong.any() else "symmetric")
    if kind is None and abs(tau[-1] / probe.attrs["beta"] - 1) < 1e-4 and weighs_one(tau, *sample_of(probe)):
        warnings.warn(
            f"{source_of(probe)}: F(0) + F(beta) = 1, as for a fermionic Green function, but it is taken as "
            "bosonic. Say which with --kind fermion or --kind symmetric",
            InputWarning,
            stacklevel=6,
        )
    return probe


def _settled_probe(probe: xr.Dataset, likely_beta: float | None) -> xr.Dataset:
    stated, axis = "beta" in probe.attrs, axis_of(probe)
    probe = with_beta(by_sign(probe), likely_beta)
    kind, points, beta = probe.attrs.get("kind"), probe[axis].values, probe.attrs.get("beta", np.inf)
    check_points(source_of(probe), kind, axis, points, beta)
    if axis == "omega_n":
        return probe if kind in KINDS else _from_frequencies(probe, str(statistics_of(points, beta)))
    if stated:
        check_stated_beta(probe)
    return _in_time(probe)


def settled(
    itcf: xr.Dataset, kind: str | None, likely_beta: float | None = None, may_read: bool = True
) -> xr.Dataset:
    """Set beta, and attrs["kind"] unless nothing speaks of one: such data count as symmetric."""
    source, axis = source_of(itcf), axis_of(itcf)
    if (kind := kind or itcf.attrs.get("kind")) not in (None, BOSONIC):
        itcf = itcf.assign_attrs(kind=(kind := kind_name(kind)))
    if kind == "ground_state" and not power_of_beta(itcf):
        itcf = without_attr(itcf, "beta").drop_vars("beta", errors="ignore")
    elif "beta" in itcf.attrs:
        itcf = itcf.assign_attrs(beta=positive_number(f"{source}: beta", itcf.attrs["beta"]))
    elif "beta" not in itcf.coords and not is_uniform(itcf):
        raise InputError(f"{source}: these times need their beta, as a coordinate or an attribute")
    has_beta = "beta" in itcf.attrs or "beta" in itcf.coords or kind == "ground_state"
    if may_read or not has_beta or kind == BOSONIC or (axis == "omega_n" and kind is None):
        found = _settled_probe(representative_of(itcf), likely_beta).attrs
        names = ("kind", "assumed") if "beta" in itcf.coords else ("kind", "assumed", "beta", "beta_from")
        itcf = itcf.assign_attrs({name: found[name] for name in names if name in found})
    elif is_uniform(itcf):
        check_points(source, kind, axis, itcf[axis].values, itcf.attrs.get("beta", np.inf))
    if axis == "omega_n" and KINDS[itcf.attrs["kind"]].fermions and data_of(itcf).dtype.kind != "c":
        raise InputError(f"{source}: F is real, but at fermionic frequencies it needs its imaginary part")
    return itcf


Cuts = tuple[float | None, float | None]  # tau_min and tau_max


def _kept(source: str, kind: str, tau: Floats, beta: float, cuts: Cuts) -> Integers:
    """In symmetric data, what spoils early times spoils their mirror images too."""
    (tau_min, tau_max), slack = cuts, 1e-3 * np.diff(tau).min()
    early = np.minimum(tau, beta - tau) if kind == "symmetric" else tau
    kept = np.flatnonzero(
        (early >= (tau_min or 0) - slack) & (tau <= (np.inf if tau_max is None else tau_max) + slack)
    )
    if kept.size < FEWEST_TIMES:
        raise InputError(f"{source}: tau_min and tau_max leave {kept.size} times; {FEWEST_TIMES} are needed")
    return kept


def series_within(series: Series, kind: str, cuts: Cuts) -> Series:
    uncut = cuts == (None, None)
    return series if uncut else series.only(_kept(series.names[0], kind, series.points, series.beta, cuts))


def within(itcf: xr.Dataset, cuts: Cuts) -> xr.Dataset:
    """Leave times out. Where they differ between spectra, attrs tell each `Series` to do it."""
    if cuts == (None, None):
        return itcf
    if axis_of(itcf) != "tau":
        raise InputError("tau_min, tau_max: need data in tau, and these are at Matsubara frequencies")
    if not is_uniform(itcf):
        named = zip(("tau_min", "tau_max"), cuts, strict=True)
        return itcf.assign_attrs({name: cut for name, cut in named if cut is not None})
    kind, beta = itcf.attrs.get("kind", "symmetric"), itcf.attrs.get("beta", np.inf)
    kept = _kept(source_of(itcf), kind, itcf["tau"].values, beta, cuts)
    return itcf.isel({dim: kept for dim in ("tau", "tau2") if dim in itcf.dims})
