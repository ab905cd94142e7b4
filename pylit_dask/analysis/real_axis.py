"""The retarded function, from the spectral function A, and the quasiparticle weight of a self-energy.

G(z) = int A(w) / (z - w) dw, at z = omega + i eta. For bosons, the spectrum of the commutator,
A(w) = -S(w) (1 - exp(-beta w)), enters.

A is linear between its nodes x_j, where its slope changes by k_j. Two integrations by parts then give
G(z) = sum_j k_j (z - x_j) ln(z - x_j) exactly.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.transforms.domain import images
from ..dataset.spectra import is_matrix, kind_of
from ..errors import InputError
from ..kinds import MEASURED_KIND
from ..schema import DENSITY, ORBITALS
from ..settings.checks import finite_numbers, one_number
from .estimates import estimate_of
from .masses import observed
from .matrices import check_square
from .nodes import Nodes
from .poles import with_poles
from .units import unit_names

_AT_ONCE = 1000  # frequencies; the table of logarithms then takes about 10 MB
_NAMES = {"fermion": "Green function", "self_energy": "self-energy", "ground_state": "Green function"}

# Takes the nodes, the frequencies, and the grid beta w with A over (row, node); gives (row, frequency).
Integral = Callable[[Nodes, Floats, Floats, Floats], np.ndarray]


def cauchy_integral(grid: Floats, A: Floats, omega: Floats, eta: float) -> np.ndarray:
    """The integral of A(x) / (omega + i eta - x), for rows of A that are linear between the nodes.

    Beyond each end, A falls to zero within one more cell.
    """
    nodes = np.concatenate([[2 * grid[0] - grid[1]], grid, [2 * grid[-1] - grid[-2]]])
    kinks = np.diff(np.diff(A, prepend=0.0, append=0.0) / np.diff(nodes), prepend=0.0, append=0.0)
    G = np.empty((len(A), omega.size), complex)
    for start in range(0, omega.size, _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        distance = np.subtract.outer(omega[part] + 1j * eta, nodes)
        distance[distance == 0] = 1e-200
        # The kinks and their first moment sum to zero, so each row may take its logarithms in a unit of its
        # own. That keeps the terms small.
        unit = np.median(np.abs(distance), axis=1, keepdims=True)
        G[:, part] = kinks @ (distance * np.log(distance / unit)).T
    if eta == 0:  # rounding must not give weight, of either sign, where A has none
        G.imag = [-np.pi * np.interp(omega, nodes, np.pad(row, 1)) for row in A]
    return G


def _spectral_function(kind: str, nodes: Nodes, masses: Floats) -> tuple[Floats, Floats]:
    """The grid beta w over both signs of w, and rows of A on it."""
    grid, S, mirrored = nodes.grid, nodes.spectra(np.atleast_2d(masses)), nodes.domain.mirrored
    if mirrored:
        grid, S = np.append(-grid[:0:-1], grid), np.hstack([(S * images(nodes.domain, grid))[:, :0:-1], S])
    if kind in ("symmetric", "boson", MEASURED_KIND):
        # The commutator is taken from the larger of S(w) and S(-w).
        larger = S[:, ::-1] if mirrored else S * np.exp(np.minimum(np.abs(grid), 700))
        S = np.where(grid > 0, S, -larger) * np.expm1(-np.abs(grid))
    return grid, S


def _integrated(
    result: xr.Dataset, integral: Integral, omega: xr.DataArray, draws: bool, dtype: type
) -> xr.DataArray:
    """Integrate the estimate, or each draw, on its own grid, so that weight beyond `omega` counts too."""
    kind = kind_of(result)

    def of_masses(nodes: Nodes, omega: Floats, masses: Floats) -> np.ndarray:
        values = integral(nodes, omega, *_spectral_function(kind, nodes, masses))
        lacks_temperature = kind == MEASURED_KIND and not nodes.domain.mirrored
        return values * np.nan if lacks_temperature else values

    return observed(result, of_masses, draws, dtype=dtype, omega=omega)


def _frequencies(result: xr.Dataset, omega: Any) -> xr.DataArray:
    values = finite_numbers("omega", omega)
    if values.ndim != 1:
        raise InputError("omega must be one frequency or a list of them")
    return xr.Dataset(coords={"omega": ("omega", values, result["omega"].attrs)})["omega"]


def retarded(result: xr.Dataset, omega: Any = None, eta: float = 0.0, draws: bool = False) -> xr.DataArray:
    if (eta := one_number("eta", eta)) < 0:
        raise InputError(f"eta must not be negative, but is {eta:g}")

    def integral(nodes: Nodes, omega: Floats, grid: Floats, A: Floats) -> np.ndarray:
        return cauchy_integral(grid, A, omega * nodes.time, eta * nodes.time)

    at = result["omega"] if omega is None else _frequencies(result, omega)
    values = with_poles(result, _integrated(result, integral, at, draws, complex), eta, draws)
    constant = "draw_constant" if draws and "draw_constant" in result else "constant"
    if constant in result:
        values = values + result[constant].variable
    if omega is not None and np.ndim(omega) == 0:
        values = values.isel(omega=0)
    values.attrs = {"long_name": f"retarded {_NAMES.get(kind_of(result), 'response function')}"}
    return values.rename("retarded").assign_attrs(unit_names(result).attrs(DENSITY))


def _weight_of(slope: np.ndarray) -> np.ndarray:
    return 1 / np.where(slope >= 1, np.inf, 1 - slope)


def _matrix_weight(slope: np.ndarray) -> np.ndarray:
    """The same function of the eigenvalues of Hermitian matrices. One that holds NaN stays so."""
    slopes, vectors = np.linalg.eigh(np.nan_to_num(slope))
    return (vectors * _weight_of(slopes)[..., None, :]) @ vectors.conj().swapaxes(-1, -2) + 0 * slope


def _weights(result: xr.Dataset, slope: xr.DataArray) -> xr.DataArray:
    own = [list(ORBITALS) if is_matrix(result) else []]
    return xr.apply_ufunc(
        _matrix_weight if is_matrix(result) else _weight_of,
        slope,
        input_core_dims=own,
        output_core_dims=own,
        dask="parallelized",
        output_dtypes=[slope.dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )


def quasiparticle_weight(result: xr.Dataset) -> xr.Dataset:
    """The estimate of Z = 1 / (1 - slope), for a self-energy.

    The slope is that of Re Sigma between omega = -T and T. A derivative at one point would depend on
    structure finer than T, of which Matsubara data say nothing. Where Re Sigma rises faster than omega,
    there is no quasiparticle, and Z is 0. For a matrix, Re Sigma is its Hermitian part, and Z is the
    inverse matrix.
    """
    if (kind := kind_of(result)) != "self_energy":
        raise InputError(f"quasiparticle_weight needs a self-energy, but this result is of the kind {kind!r}")
    if is_matrix(result):
        check_square(result, "quasiparticle_weight")

    def integral(nodes: Nodes, _: Floats, grid: Floats, A: Floats) -> Floats:
        below, above = cauchy_integral(grid, A, np.array([-1.0, 1.0]), 0.0).real.T
        return nodes.time * (above - below) / 2

    slopes = (
        _integrated(result, integral, _frequencies(result, 0.0), draws, float) for draws in (False, True)
    )
    value, samples = (_weights(result, slope.isel(omega=0, drop=True)) for slope in slopes)
    name = "the quasiparticle weight"
    return estimate_of(value, samples, result["status"], name=name, units="1", kind=kind_of(result))
