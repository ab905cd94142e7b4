"""Settle the kind of correlation function: by the user, the file or clear evidence."""

import warnings

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..errors import InputError, InputWarning
from ..kinds import KINDS, kind_name
from ..settings import positive_number
from .asymptotics import has_no_weight, is_indefinite, self_energy_evidence
from .beta import check_stated_beta, check_within_period, weighs_one, with_beta
from .form import noting, without_attr
from .hermitian import breaks_symmetry, means_of
from .matrices import completed
from .matsubara import are_frequencies, beta_of, statistics_of
from .representative import representative_of, representative_series, sample_of
from .spectra import axis_of, data_of, is_matrix, is_uniform, power_of_beta, source_of
from .symmetry import asymmetric, is_noise, roughness
from .validate import check_values

BOSONIC = "bosonic"  # from a file that says no more: symmetric or not, as the data are


def _noting(itcf: xr.Dataset, kind: str, reason: str) -> xr.Dataset:
    return noting(itcf, f"the kind is {kind}, because {reason} (else use --kind)").assign_attrs(kind=kind)


def _is_negative(itcf: xr.Dataset) -> bool:
    """Tell whether each F is somewhere negative and nowhere positive, beyond chance (five errors)."""
    F, error = sample_of(itcf)
    noise = roughness(F)[:, None] if error is None else error
    return bool(np.all(5 * noise >= F) and np.all(np.any(-5 * noise > F, axis=1)))


def by_sign(itcf: xr.Dataset) -> xr.Dataset:
    """Take data in tau that are negative for a fermionic Green function, unless the kind is stated."""
    if "kind" not in itcf.attrs and axis_of(itcf) == "tau" and _is_negative(itcf):
        return _noting(itcf, "fermion", "F is negative")
    return itcf


def _rows(itcf: xr.Dataset) -> list[tuple[Floats, Floats | None]]:
    F, error = sample_of(itcf)
    return [(row, None if error is None else error[k]) for k, row in enumerate(F)]


def _from_frequencies(itcf: xr.Dataset, statistics: str) -> xr.Dataset:
    """Tell the kind of Matsubara data from their values."""
    F, error = sample_of(itcf)
    if statistics == "bosons":
        error = error.imag if error is not None and np.iscomplexobj(error) else error
        errors = [None] * len(F) if error is None else error
        if all(is_noise(row.imag, noise, np.abs(row).max()) for row, noise in zip(F, errors, strict=True)):
            return _noting(itcf, "symmetric", "the frequencies are bosonic, and F is real")
        return _noting(itcf, "boson", "the frequencies are bosonic, and F is complex")
    for row, noise in _rows(itcf):
        if evidence := self_energy_evidence(itcf["omega_n"].values, row, noise):
            return _noting(itcf, "self_energy", f"the frequencies are fermionic, and {evidence}")
    return _noting(itcf, "fermion", "the frequencies are fermionic, and F shows no constant")


def _check_diagonal(itcf: xr.Dataset, statistics: str | None) -> None:
    """Refuse data of which no row can have a spectrum of one sign."""
    if statistics == "fermions" and data_of(itcf).dtype.kind == "c":
        wrong = all(has_no_weight(itcf["omega_n"].values, *row) for row in _rows(itcf))
        evidence = "omega_n Im F falls to zero, so the spectrum has no net weight"
    else:
        wrong = statistics is None and all(is_indefinite(*row) for row in _rows(itcf))
        evidence = "F changes sign or is largest in the middle, so its spectrum has both signs"
    if wrong:
        raise InputError(
            f"{source_of(itcf)}: {evidence}. This looks like an off-diagonal element G_ij, which cannot be "
            "continued without its diagonal elements. Give the whole matrix: with --matrix, or over the "
            "dimensions orbital and orbital2"
        )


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
            f"{source}: omega_n is neither 2 n pi / beta nor (2 n + 1) pi / beta, for beta = {beta:g}; "
            f"its spacing gives beta = {beta_of(points):g}"
        )
    elif kind in KINDS and KINDS[kind].fermions != (statistics == "fermions"):
        raise InputError(f"{source}: the frequencies are those of {statistics}, but the kind is {kind}")


def _in_time(itcf: xr.Dataset) -> xr.Dataset:
    kind, tau = itcf.attrs.get("kind"), itcf["tau"].values
    if kind == BOSONIC:
        wrong = asymmetric(tau, *sample_of(itcf), itcf.attrs["beta"])
        return itcf.assign_attrs(kind="boson" if wrong.any() else "symmetric")
    if kind is None and abs(tau[-1] / itcf.attrs["beta"] - 1) < 1e-4 and weighs_one(tau, *sample_of(itcf)):
        warnings.warn(
            f"{source_of(itcf)}: F(0) + F(beta) = 1, as for a fermionic Green function, but it is taken as "
            "bosonic. Say which with --kind fermion or --kind symmetric",
            InputWarning,
            stacklevel=6,
        )
    return itcf


def _examined(itcf: xr.Dataset, likely_beta: float | None) -> xr.Dataset:
    """Find beta and the kind of the representative spectra."""
    stated, axis = "beta" in itcf.attrs, axis_of(itcf)
    itcf = with_beta(by_sign(itcf), likely_beta)
    kind, points, beta = itcf.attrs.get("kind"), itcf[axis].values, itcf.attrs.get("beta", np.inf)
    check_points(source_of(itcf), kind, axis, points, beta)
    statistics = statistics_of(points, beta) if axis == "omega_n" else None
    _check_diagonal(itcf, statistics)
    if statistics:
        return itcf if kind in KINDS else _from_frequencies(itcf, statistics)
    if stated:
        check_stated_beta(itcf)
    return _in_time(itcf)


def _with_off_diagonals(itcf: xr.Dataset, few: xr.Dataset) -> xr.Dataset:
    """Matrices whose diagonals are symmetric are other bosons if an element off the diagonal is not.

    `few` is what `_examined` found of those diagonals.
    """
    if few.attrs.get("kind", "symmetric") != "symmetric":
        return few
    series = completed(representative_series(itcf), None)._replace(beta=few.attrs["beta"])
    check_values(series)
    if series.axis == "tau" and asymmetric(series.points, *sample_of(few), series.beta).any():
        return few  # these may be fermions, so the user will be asked
    if not any(breaks_symmetry(series, matrix) for matrix in means_of(series)):
        return few
    few = without_attr(few, "assumed").assign_attrs(assumed=itcf.attrs.get("assumed", ""))
    return _noting(few, "boson", "an off-diagonal element is complex or not symmetric")


def settled(
    itcf: xr.Dataset, kind: str | None, likely_beta: float | None = None, may_read: bool = True
) -> xr.Dataset:
    """Set beta and attrs["kind"]. If nothing indicates a kind, it stays unset, which means symmetric.

    Unless `may_read`, values are read only if beta or the kind cannot be known without them.
    """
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
        few = _examined(representative_of(itcf), likely_beta)
        found = (_with_off_diagonals(itcf, few) if is_matrix(itcf) and kind not in KINDS else few).attrs
        names = ("kind", "assumed") if "beta" in itcf.coords else ("kind", "assumed", "beta", "beta_from")
        itcf = itcf.assign_attrs({name: found[name] for name in names if name in found})
    elif is_uniform(itcf):
        check_points(source, kind, axis, itcf[axis].values, itcf.attrs.get("beta", np.inf))
    if axis == "omega_n" and KINDS[itcf.attrs["kind"]].fermions and data_of(itcf).dtype.kind != "c":
        raise InputError(f"{source}: F is real, but at fermionic frequencies it needs its imaginary part")
    return itcf
