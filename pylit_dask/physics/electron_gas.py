"""The unpolarised uniform electron gas, in Hartree atomic units."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from ..core.arrays import Floats
from ..errors import InputError
from ..settings import finite_numbers, positive_number
from .lindhard import fermi_gas

_NARROWEST = 1e-7  # a plasmon is broadened to this width, relative to its frequency; its weight stays
_CELL_ERROR = 1e-7  # of the weight, in each cell of a tabulated spectrum


@dataclass(frozen=True)
class ElectronGas:
    """A state of the unpolarised uniform electron gas.

    Wavenumbers are in inverse Bohr, and frequencies in Hartree. The state has the Fermi wavenumber `q_F`,
    the Fermi energy `E_F`, the `density`, the plasma frequency `omega_p`, the inverse temperature `beta`
    and the ideal gas's `chemical_potential`.

    Parameters
    ----------
    rs : float
        The Wigner-Seitz radius, in Bohr.
    theta : float
        The temperature T / E_F, from 0.01 to 1000.

    Examples
    --------
    >>> import pylit_dask as pld
    >>> gas = pld.ElectronGas(rs=10, theta=1)
    >>> round(gas.beta, 1)
    54.3
    """

    rs: float
    theta: float

    def __post_init__(self) -> None:
        positive_number("rs", self.rs)
        if not 0.01 <= positive_number("theta", self.theta) <= 1000:
            raise InputError(f"theta must lie between 0.01 and 1000, not {self.theta:g}")

    @property
    def q_F(self) -> float:
        return (9 * math.pi / 4) ** (1 / 3) / self.rs

    @property
    def E_F(self) -> float:
        return self.q_F**2 / 2

    @property
    def density(self) -> float:
        return 3 / (4 * math.pi * self.rs**3)

    @property
    def omega_p(self) -> float:
        return math.sqrt(3 / self.rs**3)

    @property
    def beta(self) -> float:
        return 1 / (self.theta * self.E_F)

    @property
    def chemical_potential(self) -> float:
        """The chemical potential of the ideal Fermi gas at this density and temperature."""
        return fermi_gas(self.theta).eta / self.beta

    def chi0(self, q: ArrayLike, omega: ArrayLike = 0.0) -> np.ndarray:
        """Return the Lindhard function, the density response of the ideal gas.

        Parameters
        ----------
        q, omega : array_like
            Wavenumbers and frequencies, which broadcast against each other.

        Returns
        -------
        numpy.ndarray
            The complex values of chi0(q, omega).

        Examples
        --------
        >>> import pylit_dask as pld
        >>> gas = pld.ElectronGas(rs=10, theta=1)
        >>> bool(gas.chi0(gas.q_F).real < 0)
        True
        """
        x, nu = np.asarray(q, float) / self.q_F, np.asarray(omega, float) / self.E_F
        return self.q_F / math.pi**2 * fermi_gas(self.theta).lindhard(x, nu)

    def local_field(self, q: float, tau: ArrayLike, F: ArrayLike) -> float:
        """Return the static local field correction that reproduces the static response of F.

        It solves chi = chi0 / (1 - 4 pi (1 - G) chi0 / q^2) at omega = 0, where chi = -n int F dtau.

        Parameters
        ----------
        q : float
            The wavenumber.
        tau, F : array_like
            Times that cover [0, beta/2], and F per particle at those times.

        Returns
        -------
        float
            G(q), or NaN if the integral of F is not positive.

        Examples
        --------
        >>> import pylit_dask as pld
        >>> gas = pld.ElectronGas(rs=10, theta=1)
        >>> tau = [gas.beta * n / 40 for n in range(41)]
        >>> itcf = pld.synthetic_itcf(gas.structure_factor(0.3, G=0.5), tau, gas.beta)
        >>> round(gas.local_field(0.3, tau, itcf.F[0]), 2)
        0.5
        """
        mean = _mean_over_tau(np.asarray(tau) / self.beta, np.asarray(F))
        return field_for(self, q, -self.beta * mean) if mean > 0 else math.nan

    def structure_factor(self, q: float, omega: ArrayLike | None = None, G: float = 0.0) -> xr.DataArray:
        """Return S(q, omega) in the random phase approximation or, with G, in the static approximation.

        Parameters
        ----------
        q : float
            The wavenumber.
        omega : array_like, optional
            The frequencies. The default is a grid from 0 that resolves every peak, however narrow.
        G : float
            The static local field correction.

        Returns
        -------
        xarray.DataArray
            S per particle, over `omega`.

        Examples
        --------
        >>> import pylit_dask as pld
        >>> gas = pld.ElectronGas(rs=10, theta=1)
        >>> gas.structure_factor(gas.q_F, G=0.5).dims
        ('omega',)
        """
        q = positive_number("q", q)
        if omega is None:
            grid, S = tabulate(self, q, G)
        else:
            grid = finite_numbers("omega", omega)
            S = _spectrum(self, q, G, np.abs(grid), []) * np.exp(self.beta * np.minimum(grid, 0))
        return xr.DataArray(S, {"omega": grid, "q": q}, "omega", "S", {"units": "1/Hartree"})


def highest_frequency(gas: ElectronGas, q: float) -> float:
    """A frequency below which the RPA has all its weight, but for about 1e-6."""
    return 1.1 * math.hypot(q**2 / 2 + q * gas.q_F * math.sqrt(1 + 12 * gas.theta), gas.omega_p)


def field_for(gas: ElectronGas, q: float, response: float) -> float:
    """The static G(q) that gives this static response chi(q, 0) / n."""
    return float(1 + (1 / (gas.density * response) - 1 / gas.chi0(q).real) * q**2 / (4 * math.pi))


def covers_half_period(tau: Floats) -> bool:
    """Whether times in units of beta reach, once folded, from about 0 to about 1/2."""
    near = np.unique(np.minimum(tau, 1 - tau).round(6))
    gaps = np.diff(near)
    return near.size > 2 and near[0] <= 1.01 * gaps[0] and 0.5 - near[-1] <= 1.01 * gaps[-1]


def _mean_over_tau(tau: Floats, F: Floats) -> float:
    if not covers_half_period(tau):
        raise InputError("the static approximation needs F over all of [0, beta/2]; use 'rpa'")
    _, first, group = np.unique(np.minimum(tau, 1 - tau).round(6), return_index=True, return_inverse=True)
    near, half = np.minimum(tau, 1 - tau)[first], np.bincount(group, F) / np.bincount(group)
    # The spline follows log F where F is well above its noise, since F may fall fast within a step.
    floor = max(-10 * half.min(), 1e-12 * np.abs(half).max())
    spline = CubicSpline(near, np.arcsinh(half / floor))
    knots = np.unique(np.concatenate([[0.0], near.clip(0), [0.5]]))
    fine = np.interp(np.arange(8 * knots.size - 7) / 8, np.arange(knots.size), knots)
    return float(2 * floor * simpson(np.sinh(spline(fine)), x=fine))


def _spectrum(
    gas: ElectronGas, q: float, G: float, omega: Floats, poles: list[tuple[float, float]]
) -> Floats:
    """S at omega >= 0. Each pole is a frequency, and the damping of chi0 to add around it."""
    omega = np.maximum(omega, 1e-6 / gas.beta)
    chi0 = gas.chi0(q, omega)
    for frequency, damping in poles:
        chi0 = chi0 - 1j * damping * np.exp(-((300 * (omega / frequency - 1)) ** 2))
    screening = np.abs(1 - 4 * math.pi / q**2 * (1 - G) * chi0) ** 2
    return np.abs(chi0.imag) / (screening * math.pi * gas.density * -np.expm1(-gas.beta * omega))


def _refined(spectrum: Callable[[Floats], Floats], omega: Floats) -> tuple[Floats, Floats]:
    """Halve cells until the piecewise linear spectrum has the right weight and first moment."""
    S = spectrum(omega)
    cells = np.arange(omega.size - 1)
    for _ in range(40):
        middle = 0.5 * (omega[cells] + omega[cells + 1])
        exact = spectrum(middle)
        error = np.abs(exact - 0.5 * (S[cells] + S[cells + 1])) * (omega[cells + 1] - omega[cells])
        omega, S = np.insert(omega, cells + 1, middle), np.insert(S, cells + 1, exact)
        share = 1 / np.trapezoid(S, omega) + middle / np.trapezoid(S * omega, omega)
        coarse = (cells + np.arange(cells.size))[error * share > 10 * _CELL_ERROR]
        if not coarse.size:
            break
        cells = np.column_stack([coarse, coarse + 1]).ravel()
    return omega, S


def tabulate(gas: ElectronGas, q: float, G: float) -> tuple[Floats, Floats]:
    """omega and S on a grid that holds the whole weight, the plasmon's included."""
    strength = 4 * math.pi / q**2 * (1 - G)
    spread = q * gas.q_F * fermi_gas(gas.theta).fastest
    edge = q**2 / 2 + spread
    top = 1.2 * math.hypot(edge, gas.omega_p * math.sqrt(max(1 - G, 0)))
    continuum = np.linspace(max(q**2 / 2 - spread, 0), edge, 300)
    omega = np.union1d(continuum, np.linspace(0, top, 60))

    def real_epsilon(frequency: ArrayLike) -> Floats:
        return 1 - strength * gas.chi0(q, frequency).real

    poles, nodes = [], [omega]
    for k in np.flatnonzero(np.diff(np.sign(real_epsilon(omega)))):
        root = brentq(real_epsilon, omega[k], omega[k + 1], xtol=1e-13 * top)
        below, above = real_epsilon(root * np.array([1 - 1e-5, 1 + 1e-5]))
        slope = abs((above - below) / (2e-5 * root * strength))
        width = abs(gas.chi0(q, root).imag) / slope
        if width < _NARROWEST * root:
            width = _NARROWEST * root
            poles.append((root, width * slope))
        reach = math.asinh(root / width)
        around = root + width * np.sinh(np.linspace(-reach, reach, int(8 * reach) + 3))
        nodes.append(around[(around > 0) & (around < top)])
    return _refined(lambda grid: _spectrum(gas, q, G, grid, poles), np.unique(np.concatenate(nodes)))
