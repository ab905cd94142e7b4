"""Settle beta. The last time is beta for only one of the usual grids, so it is never simply taken."""

import numpy as np
import xarray as xr

from ..core.numerics.jit import Floats
from ..errors import InputError
from ..settings import positive_number
from .symmetry import proven_beta, roughness
from .validate import arrays_of, check_values, is_lazy, mean_and_error, source_of, spectrum_names

_ROUNDING = 1e-5  # by which the last time may exceed beta, relative to it
_SAMPLE = 32  # spectra from which beta is inferred


def sample_of(itcf: xr.Dataset) -> tuple[Floats, Floats | None]:
    """F and its errors for a few q."""
    count = itcf.sizes["q"]
    if count > _SAMPLE:
        itcf = itcf.isel(q=slice(_SAMPLE) if is_lazy(itcf) else slice(None, None, -(-count // _SAMPLE)))
    arrays = arrays_of(itcf)
    check_values(arrays, itcf["tau"].values, spectrum_names(itcf))
    return mean_and_error(arrays)


def _unit_hint(tau: Floats) -> str:
    if np.all(tau == np.round(tau)) and np.diff(tau).min() == 1:
        return "; if tau counts time slices, add --tau-unit slice"
    return "; if tau is a fraction of beta, add --tau-unit beta" if tau[-1] <= 1 else ""


def check_stated_beta(itcf: xr.Dataset) -> None:
    """Refuse a beta that the symmetry of F contradicts."""
    tau, beta = itcf["tau"].values, itcf.attrs["beta"]
    if tau[-1] > beta * (1 + _ROUNDING) or is_lazy(itcf):
        return
    found = proven_beta(tau, *sample_of(itcf))
    if found and abs(found - beta) > max(0.4 * (tau[1] - tau[0]), 2e-3 * beta):
        raise InputError(
            f"{source_of(itcf)}: beta is given as {beta:.8g}, but F is symmetric about "
            f"tau = {found / 2:.8g}, which makes it {found:.8g}{_unit_hint(tau)}"
        )


def _not_proven(itcf: xr.Dataset, F: Floats, error: Floats | None) -> InputError:
    noise = roughness(F) if error is None else error[:, -1]
    rises = F[:, -1] - F.min(axis=1) > np.maximum(10 * noise, 0.2 * np.abs(F[:, -1]))
    fermionic = (
        ". If tau spans [0, beta], F is not symmetric about beta/2: a fermionic Green function cannot be "
        "inverted here"
    )
    return InputError(
        f"{source_of(itcf)}: beta is not stated, and the symmetry of F does not prove it (tau ends at "
        f"{itcf['tau'].values[-1]:g}); give it with --beta, or beta= in Python{fermionic * bool(rises.any())}"
    )


def with_beta(itcf: xr.Dataset, fallback: float | None = None) -> xr.Dataset:
    """Set attrs["beta"]: as stated, else as the symmetry of F proves it, else the fallback."""
    source, tau = source_of(itcf), itcf["tau"].values
    if itcf.attrs.get("beta") is not None:
        attrs: dict[str, object] = {"beta": (beta := positive_number(f"{source}: beta", itcf.attrs["beta"]))}
    else:
        F, error = sample_of(itcf)
        found = proven_beta(tau, F, error)
        if not (beta := found or fallback or 0.0):
            raise _not_proven(itcf, F, error)
        attrs = {"beta": beta, "beta_from": "the symmetry of F" if found else "rs and theta"}
    if tau[-1] > beta * (1 + _ROUNDING):
        hint = _unit_hint(tau) or "; both need the same unit"
        raise InputError(f"{source}: tau = {tau[-1]:.8g} lies beyond beta = {beta:.8g}{hint}")
    return itcf.assign_attrs(attrs)
