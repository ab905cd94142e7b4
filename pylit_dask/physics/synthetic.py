"""From a known spectrum to data as a simulation would give it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..errors import InputError, unknown
from ..kinds import KINDS, kind_name
from ..schema import ORBITALS
from ..settings import finite_numbers, positive_number, whole_number
from ..settings.checks import one_number
from .synthetic_matrices import element_sizes, hermitian_noise, matrix_data

CLOSED_PATH = "closed-path"
_AT_ONCE = 15_000  # numbers in an intermediate array, so that it stays in the processor's cache


def _cell_means(omega: Floats, S: Floats, tau: Floats) -> Floats:
    """The mean of a piecewise linear S times exp(-tau omega) in closed form, over (time, cell)."""
    x = np.outer(tau, np.diff(omega))
    large = np.maximum(x, 1e-2)
    level = np.where(x > 0, -np.expm1(-x) / np.maximum(x, 1e-300), 1.0)
    series = 1 / 2 - x * (1 / 3 - x * (1 / 8 - x * (1 / 30 - x * (1 / 144 - x / 840))))
    ramp = np.where(x < 1e-2, series, (level - np.exp(-large)) / large)
    return np.exp(-np.outer(tau, omega[:-1])) * (level * S[:-1] + ramp * np.diff(S))


def _one_sided(omega: Floats, S: Floats, tau: Floats) -> Floats:
    """The integral of S times exp(-tau omega)."""
    parts = np.array_split(tau, 1 + tau.size * omega.size // _AT_ONCE)
    return np.concatenate([_cell_means(omega, S, part) for part in parts]) @ np.diff(omega)


def _table(S: xr.DataArray, lowest: float | None) -> tuple[Floats, Floats]:
    if not isinstance(S, xr.DataArray) or S.dims != ("omega",) or "omega" not in S.coords:
        raise InputError("S must be a DataArray over omega or (q, omega), or a list of them over omega")
    S = S.sortby("omega").sel(omega=slice(lowest, None))
    return finite_numbers("omega", S["omega"]), finite_numbers("S", S)


def _transform(S: xr.DataArray, tau: Floats, beta: float) -> Floats:
    omega, values = _table(S, 0)
    return _one_sided(omega, values, tau) + _one_sided(omega, values, beta - tau)


def _by_quadrature(
    S: xr.DataArray, points: Floats, beta: float, kind: str, at_frequencies: bool
) -> np.ndarray:
    """Gauss's rule on each cell, which is split until the kernel is smooth on it."""
    nodes, values = _table(S, 0 if kind == "symmetric" else None)
    longest = beta if np.isfinite(beta) else points[-1]
    edges = np.union1d(nodes, np.linspace(nodes[0], nodes[-1], min(int(np.ptp(nodes) * longest) + 2, 20_000)))
    places, shares = np.polynomial.legendre.leggauss(6)
    omega = (edges[:-1, None] + np.diff(edges)[:, None] * (places + 1) / 2).ravel()
    masses = np.interp(omega, nodes, values) * (np.diff(edges)[:, None] * shares / 2).ravel()
    w = omega[:, None]
    if not at_frequencies:
        return masses @ np.exp(-w * points - (np.logaddexp(0, -beta * w) if kind == "fermion" else 0))
    if KINDS[kind].fermions:
        return masses @ (1 / (1j * points - w))
    F = masses @ (-np.expm1(-beta * w) / (w - 1j * points))
    return 2 * F.real if kind == "symmetric" else F


def _points(tau: ArrayLike | None, omega_n: ArrayLike | None, beta: float, kind: str) -> tuple[str, Floats]:
    if (tau is None) == (omega_n is None) or (tau is not None and kind == "self_energy"):
        raise InputError("give either tau or omega_n; a self-energy has only omega_n")
    if isinstance(omega_n, int | np.integer):
        n = np.arange(whole_number("omega_n", omega_n, 3))
        return "omega_n", (2 * n + KINDS[kind].fermions) * np.pi / beta
    if omega_n is not None:
        return "omega_n", np.sort(finite_numbers("omega_n", omega_n))
    times = np.sort(finite_numbers("tau", tau))
    if times[0] < 0 or times[-1] > beta * (1 + 1e-12):
        raise InputError(f"tau must lie on [0, beta = {beta:g}]")
    return "tau", times


class _Noise(NamedTuple):
    draws: Floats  # (bin, q, tau)
    error: Floats
    covariance: Callable[[], Floats]


def _markov_noise(
    level: Floats, tau: Floats, length: float, random: np.random.Generator, count: int
) -> _Noise:
    draws = random.standard_normal((count, *level.shape))
    if length:
        memory = np.exp(-np.diff(tau) / positive_number("correlation", length))
        for t, rho in enumerate(memory):
            draws[..., t + 1] = rho * draws[..., t] + np.sqrt(1 - rho**2) * draws[..., t + 1]

    def covariance() -> Floats:
        return level[..., None] * level[..., None, :] * np.exp(-np.abs(np.subtract.outer(tau, tau)) / length)

    return _Noise(level * draws, level, covariance)


def _slices(tau: Floats, beta: float) -> Floats:
    """The times of a path whose step is the least between these."""
    return np.linspace(0, beta, max(round(beta / np.diff(np.unique(tau)).min()), 2), endpoint=False)


def _closed_path_noise(around: list[Floats], tau: Floats, random: np.random.Generator, count: int) -> _Noise:
    """Each Matsubara component of F, given `around` the path, errs by the same fraction of itself."""
    slices, chi = around[0].size, np.fft.rfft(around).real
    n = np.arange(chi.shape[1])
    sizes = np.abs(chi) * np.where((n == 0) | (2 * n == slices), 2**0.5, 2.0)
    sizes *= np.array(around)[:, :1] / np.linalg.norm(sizes, axis=1, keepdims=True)
    waves = np.cos(2 * np.pi * np.outer(n, np.minimum(tau, 1 - tau)))
    return _Noise(
        draws=(random.standard_normal((count, *sizes.shape)) * sizes) @ waves,
        error=np.sqrt(sizes**2 @ waves**2),
        covariance=lambda: (waves.T * sizes[:, None] ** 2) @ waves,
    )


def synthetic_itcf(
    S: xr.DataArray | Sequence[xr.DataArray],
    tau: ArrayLike | None = None,
    beta: float | None = None,
    *,
    kind: str = "symmetric",
    omega_n: ArrayLike | None = None,
    constant: ArrayLike = 0.0,
    noise: float = 0.0,
    relative: bool = True,
    correlation: float | str = 0.0,
    bins: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Make F(q, tau) of a known spectrum, with Gaussian noise, ready for `invert`.

    Parameters
    ----------
    S : xarray.DataArray or list of xarray.DataArray
        The spectrum over omega or (q, omega), or a list of spectra, each on a grid of its own. It is
        taken as linear between its points. For the kind "symmetric", only omega >= 0 counts, and
        detailed balance gives the rest. With the dimensions `orbital` and `orbital2` it is a Hermitian
        matrix, and so is F. Each pair of elements then shares its noise in tau, where `noise` is a
        fraction of ``sqrt(F_ii F_jj)``.
    tau : array_like, optional
        The imaginary times, on [0, beta].
    beta : float, optional
        The inverse temperature. Only a ground state has none.
    kind : str
        One of "symmetric", "boson", "fermion", "self_energy" and "ground_state".
    omega_n : int or array_like, optional
        Matsubara frequencies in place of `tau`, or how many of the first to take.
    constant : float or array_like
        The Hartree term of a self-energy: a number, or a matrix if S is one.
    noise : float
        The standard error of F, as a fraction.
    relative : bool
        Whether `noise` is a fraction of F at each time, or else of the greatest value of F.
    correlation : float or "closed-path"
        Noise at two times has the correlation ``exp(-|difference| / correlation)``. With "closed-path",
        the noise is that of a path integral code, and `noise` is the fraction at tau = 0.
    bins : int, optional
        The number of Monte Carlo bins to make. Their mean has the given noise.
    seed : int
        The seed of the noise.

    Returns
    -------
    xarray.Dataset
        `F_bins` if `bins` is given. Otherwise `F`, with `F_err` if there is noise and `F_cov` if the
        noise is correlated.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pylit_dask as pld
    >>> omega = np.linspace(0, 4, 201)
    >>> S = xr.DataArray(np.exp(-8 * (omega - 1.5) ** 2), {"omega": omega})
    >>> pld.synthetic_itcf(S, np.linspace(0, 8, 41), beta=8, noise=1e-3, bins=20).F_bins.shape
    (20, 1, 41)
    """
    kind = kind_name(kind)
    beta = np.inf if kind == "ground_state" else positive_number("beta", beta)
    axis, points = _points(tau, omega_n, beta, kind)
    if np.any(constant) and kind != "self_energy":
        raise InputError(f"constant: has no meaning for data of the kind {kind!r}")
    if isinstance(S, xr.DataArray):
        S = list(S.transpose("q", ...)) if "q" in S.dims else [S]
    usual = (kind, axis) == ("symmetric", "tau")

    def transform(one: xr.DataArray) -> np.ndarray:
        return (
            _transform(one, points, beta) if usual else _by_quadrature(one, points, beta, kind, axis != "tau")
        )

    coords = {"q": [one["q"].item() if "q" in one.coords else k for k, one in enumerate(S)], axis: points}
    if is_matrix := bool(S) and set(ORBITALS) <= set(getattr(S[0], "dims", ())):
        F = np.array([matrix_data(one, transform, constant, kind) for one in S])
        coords |= dict.fromkeys(ORBITALS, S[0]["orbital"].values)
    else:
        F = one_number("constant", constant) + np.array([transform(one) for one in S])
    dims = ("q", *ORBITALS, axis) if is_matrix else ("q", axis)
    attrs = ({} if kind == "ground_state" else {"beta": beta}) | {"kind": kind}
    if not noise:
        if bins:
            raise InputError("bins need noise")
        return xr.Dataset({"F": (dims, F)}, coords, attrs)

    noise, count = positive_number("noise", noise), 1 if bins is None else whole_number("bins", bins, 2)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    if isinstance(correlation, str):
        if correlation.lower().replace("_", "-") != CLOSED_PATH:
            raise unknown("correlation", correlation, [CLOSED_PATH])
        if not usual or is_matrix:
            raise InputError(
                f"correlation {CLOSED_PATH!r}: has a meaning only for one symmetric function in tau"
            )
        around = [_transform(one, _slices(points, beta), beta) for one in S]
        found = _closed_path_noise(around, points / beta, random, count)
        draws: np.ndarray = found.draws
    else:
        level = element_sizes(F) if is_matrix else np.abs(F)
        level = level if relative else np.broadcast_to(level.max(axis=-1, keepdims=True), F.shape)
        found = _markov_noise(np.maximum(level, 1e-300), points, correlation, random, count)
        draws = found.draws
        if np.iscomplexobj(F):  # a boson's datum at zero stays real
            imaginary = _markov_noise(found.error, points, correlation, random, count).draws
            draws = draws + 1j * np.where((points != 0) | is_matrix, imaginary, 0)
        if is_matrix:
            draws = hermitian_noise(draws, (points == 0) | (axis == "tau") | (kind == "symmetric"))
    noisy = F + np.sqrt(count) * noise * draws
    if bins:
        return xr.Dataset({"F_bins": (("bin", *dims), noisy)}, coords, attrs)
    itcf = xr.Dataset({"F": (dims, noisy[0]), "F_err": (dims, noise * found.error)}, coords, attrs)
    if correlation:
        itcf["F_cov"] = (*dims, f"{axis}2"), noise**2 * found.covariance()
    return itcf
