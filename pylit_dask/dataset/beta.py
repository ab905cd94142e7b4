"""Settle beta. The last time is beta for only one of the usual grids, so it is never simply taken."""

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..errors import InputError
from ..settings import positive_number
from .form import noting, without_attr
from .matsubara import beta_of, statistics_of
from .representative import sample_of
from .spectra import axis_of, source_of
from .symmetry import proven_beta, roughness

_ROUNDING = 1e-5  # by which the last time may exceed beta, relative to it
_THREE_DIGITS = 5e-3  # the relative error of a beta that was rounded to them


def _unit_hint(tau: Floats) -> str:
    if np.all(tau == np.round(tau)) and np.diff(tau).min() == 1:
        return "; if tau counts time slices, add --tau-unit slice"
    return "; if tau is a fraction of beta, add --tau-unit beta" if tau[-1] <= 1 else ""


def check_stated_beta(itcf: xr.Dataset) -> None:
    """Refuse a beta that the symmetry of F contradicts by more than rounding and about half a time step."""
    if itcf.attrs.get("kind", "symmetric") != "symmetric":
        return
    tau, beta = itcf["tau"].values, itcf.attrs["beta"]
    found = proven_beta(tau, *sample_of(itcf))
    if found and abs(found - beta) > max(0.4 * (tau[1] - tau[0]), 2e-3 * beta):
        raise InputError(
            f"{source_of(itcf)}: beta is given as {beta:.8g}, but F is symmetric about "
            f"tau = {found / 2:.8g}, which makes it {found:.8g}{_unit_hint(tau)}"
        )


def weighs_one(tau: Floats, F: Floats, error: Floats | None) -> bool:
    """Whether |F(0) + F(last)| is 1 in every row, as for a Green function over the whole period."""
    noise = roughness(F) if error is None else np.hypot(error[:, 0], error[:, -1])
    tolerance = np.minimum(4 * noise + 1e-4, 0.02)  # four errors and rounding; noisier data prove nothing
    return bool(tau[0] == 0 and np.all(np.abs(np.abs(F[:, 0] + F[:, -1]) - 1) < tolerance))


def period_of(itcf: xr.Dataset) -> tuple[float, str] | None:
    """Return beta as the data themselves show it, with the evidence in words, or None."""
    tau, (F, error) = itcf["tau"].values, sample_of(itcf)
    if found := proven_beta(tau, F, error):
        return found, "the symmetry of F"
    if itcf.attrs.get("kind") == "fermion" and weighs_one(tau, F, error):
        return float(tau[-1]), "G(0) + G(beta) = 1"
    return None


def with_beta(itcf: xr.Dataset, fallback: float | None = None) -> xr.Dataset:
    """Set attrs["beta"]: as stated, else as the data prove it, else the fallback. A ground state has none."""
    source, stated = source_of(itcf), itcf.attrs.get("beta")
    if itcf.attrs.get("kind") == "ground_state":
        return without_attr(itcf, "beta")
    if stated is not None:
        beta = positive_number(f"{source}: beta", stated)
        attrs: dict[str, object] = {"beta": beta}
        if axis_of(itcf) == "omega_n" and not statistics_of(omega_n := itcf["omega_n"].values, beta):
            found = beta_of(omega_n)
            if abs(found / beta - 1) < _THREE_DIGITS and statistics_of(omega_n, found):
                itcf = noting(itcf, f"beta = {beta:g} is rounded, as the frequencies give {found:g}")
                attrs = {"beta": found, "beta_from": "the frequencies"}
    elif axis_of(itcf) == "omega_n":
        attrs = {"beta": beta_of(itcf["omega_n"].values), "beta_from": "the frequencies"}
    else:
        beta, origin = period_of(itcf) or (fallback or 0.0, "rs and theta")
        if not beta:
            kinds = ". For a Green function, add --kind fermion; at zero temperature, say --kind ground_state"
            hint = "" if "kind" in itcf.attrs else kinds
            raise InputError(
                f"{source}: beta is not stated, and the symmetry of F does not prove it (tau ends at "
                f"{itcf['tau'].values[-1]:g}); give it with --beta, or beta= in Python{hint}"
            )
        attrs = {"beta": beta, "beta_from": origin}
    return itcf.assign_attrs(attrs)


def check_within_period(source: str, tau: Floats, beta: float) -> None:
    if tau[-1] > beta * (1 + _ROUNDING):
        hint = _unit_hint(tau) or "; both need the same unit"
        raise InputError(f"{source}: tau = {tau[-1]:.8g} lies beyond beta = {beta:.8g}{hint}")
