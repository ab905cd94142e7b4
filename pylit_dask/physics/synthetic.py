"""From a known spectrum to data as a simulation would give it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.numerics.jit import Floats
from ..errors import InputError
from ..settings import finite_numbers, positive_number, whole_number


def _one_sided(omega: Floats, S: Floats, tau: Floats) -> Floats:
    """The integral of a piecewise linear S times exp(-tau omega), cell by cell in closed form."""
    step = np.diff(omega)
    x = np.outer(tau, step)
    large = np.maximum(x, 1e-2)
    level = np.where(x > 0, -np.expm1(-x) / np.maximum(x, 1e-300), 1.0)
    series = 1 / 2 - x * (1 / 3 - x * (1 / 8 - x * (1 / 30 - x * (1 / 144 - x / 840))))
    ramp = np.where(x < 1e-2, series, (level - np.exp(-large)) / large)
    return (np.exp(-np.outer(tau, omega[:-1])) * (level * S[:-1] + ramp * np.diff(S))) @ step


def _transform(S: xr.DataArray, tau: Floats, beta: float) -> Floats:
    if not isinstance(S, xr.DataArray) or S.dims != ("omega",) or "omega" not in S.coords:
        raise InputError("S must be a DataArray over omega or (q, omega), or a list of them over omega")
    S = S.sortby("omega").sel(omega=slice(0, None))
    omega, values = finite_numbers("omega", S["omega"]), finite_numbers("S", S)
    return _one_sided(omega, values, tau) + _one_sided(omega, values, beta - tau)


def synthetic_itcf(
    S: xr.DataArray | Sequence[xr.DataArray],
    tau: ArrayLike,
    beta: float,
    *,
    noise: float = 0.0,
    relative: bool = True,
    correlation: float = 0.0,
    bins: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """F(q, tau) of a known spectrum, with Gaussian noise, ready for `invert`.

    S is a DataArray over omega or (q, omega), or a list of them, each on a grid of its own. It is taken
    as linear between its points at omega >= 0, and transformed exactly; detailed balance gives the rest.

    `noise` is the standard error of F, as a fraction of F(tau) or, if not `relative`, of F's greatest
    value. Noise at two times has the correlation exp(-|difference| / `correlation`). With `bins`, the
    result holds that many bins, whose mean has this noise; else F, F_err and, if correlated, F_cov.
    """
    tau, beta = np.sort(finite_numbers("tau", tau)), positive_number("beta", beta)
    if tau[0] < 0 or tau[-1] > beta * (1 + 1e-12):
        raise InputError(f"tau must lie on [0, beta = {beta:g}]")
    if isinstance(S, xr.DataArray):
        S = list(S.transpose("q", ...)) if "q" in S.dims else [S]
    F = np.array([_transform(one, tau, beta) for one in S])
    coords = {"q": [one["q"].item() if "q" in one.coords else k for k, one in enumerate(S)], "tau": tau}
    if not noise:
        if bins:
            raise InputError("bins need noise")
        return xr.Dataset({"F": (("q", "tau"), F)}, coords, {"beta": beta})

    level = F if relative else np.broadcast_to(F.max(axis=1, keepdims=True), F.shape)
    error = positive_number("noise", noise) * np.maximum(level, 1e-300)
    count = 1 if bins is None else whole_number("bins", bins, 2)
    draws = np.random.default_rng(whole_number("seed", seed, 0)).standard_normal((count, *F.shape))
    if correlation:
        memory = np.exp(-np.diff(tau) / positive_number("correlation", correlation))
        for t, rho in enumerate(memory):
            draws[..., t + 1] = rho * draws[..., t] + np.sqrt(1 - rho**2) * draws[..., t + 1]
    noisy = F + np.sqrt(count) * error * draws
    if bins:
        return xr.Dataset({"F_bins": (("bin", "q", "tau"), noisy)}, coords, {"beta": beta})
    itcf = xr.Dataset({"F": (("q", "tau"), noisy[0]), "F_err": (("q", "tau"), error)}, coords, {"beta": beta})
    if correlation:
        matrix = np.exp(-np.abs(np.subtract.outer(tau, tau)) / correlation)
        itcf["F_cov"] = ("q", "tau", "tau2"), error[:, :, None] * error[:, None, :] * matrix
    return itcf
