"""What synthetic data need besides, if the spectrum is a matrix over the orbitals."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..errors import InputError
from ..schema import ORBITALS

_ROUNDING = 1e-8  # by which S may fail to be Hermitian, relative to its greatest value


def matrix_data(
    S: xr.DataArray, transform: Callable[[xr.DataArray], np.ndarray], constant: ArrayLike, kind: str
) -> np.ndarray:
    """Return F over (orbital, orbital2, point). `transform` takes one real function of omega."""
    S = S.transpose(*ORBITALS, ...)
    values, size = S.values, S.sizes["orbital"]
    slack = _ROUNDING * np.abs(values).max()
    if size != S.sizes["orbital2"] or np.abs(values - values.swapaxes(0, 1).conj()).max() > slack:
        raise InputError("S must be a Hermitian matrix over orbital and orbital2")
    F = np.array([[transform(element.real) for element in row] for row in S])
    if np.abs(values.imag).max() > slack:
        if kind == "symmetric":
            raise InputError("S must be real for the kind symmetric; a complex one has the kind boson")
        F = F + 1j * np.array([[transform(element.imag) for element in row] for row in S])
    if np.shape(constant) not in ((), (size, size)):
        raise InputError(f"constant must be a number, or a matrix of {size} by {size}")
    return F + (np.asarray(constant) * (1 if np.ndim(constant) else np.eye(size)))[..., None]


def element_sizes(F: np.ndarray) -> Floats:
    """Return sqrt |F_ii F_jj| over (..., orbital, orbital2, point)."""
    root = np.sqrt(np.abs(np.einsum("...iit->...it", F)))
    return root[..., None, :] * root[..., None, :, :]


def hermitian_noise(draws: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Make noise over (..., orbital, orbital2, point) Hermitian at these points, with the same size.

    At other points, which are frequencies other than zero, F_ij and F_ji are different numbers.
    """
    size = draws.shape[-2]
    above, diagonal = np.triu(np.ones((size, size)), 1)[..., None], np.eye(size)[..., None]
    upper = draws * above
    return np.where(where, upper + upper.swapaxes(-2, -3).conj() + draws.real * diagonal, draws)
