"""The symmetries of matrices, judged within their noise: whether they are Hermitian, real or symmetric."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..errors import InputError
from .matrices import elements, partners
from .spectra import Series
from .symmetry import ASYMMETRIC, asymmetric, is_noise, roughness, white_part
from .validate import mean_and_error

# Without errors, a smooth difference under 1 % of sqrt(F_ii F_jj) is let pass: filtered noise looks so.
_SMOOTH_NOISE = 0.01 / ASYMMETRIC
_ROUNDING = 1e-6  # of sqrt(F_ii F_jj) at its greatest, as single precision or printing leaves it
_FEWEST = 5  # values from which their own noise can be told


class Matrix(NamedTuple):
    """The mean of one matrix over (orbital, orbital2, point), and the size of its error, if it has one."""

    F: np.ndarray
    error: Floats | None

    @property
    def size(self) -> Floats:
        """sqrt |F_ii F_jj|, against which each element is large or small."""
        root = np.sqrt(np.abs(np.einsum("iit->it", self.F)))
        return root[:, None] * root


def means_of(series: Series) -> list[Matrix]:
    F, error = mean_and_error(elements(series).arrays)
    size = len(series.names.orbitals)
    F = F.reshape(-1, size, size, F.shape[-1])
    if error is None:
        return [Matrix(one, None) for one in F]
    errors = np.maximum(error.real, error.imag).reshape(F.shape)
    return [Matrix(one, own if own.any() else None) for one, own in zip(F, errors, strict=True)]


def _in_errors(difference: np.ndarray, error: Floats | None, size: Floats) -> Floats:
    """The size of differences over (row, point), in units of their noise.

    That is the stated error, raised if the difference is rougher. Without errors it is the roughness alone.
    """
    floor = _ROUNDING * size.max(axis=1, keepdims=True) + 1e-300
    if error is not None:
        scaled = difference / (error + floor)
        rough = roughness(scaled)[:, None] if scaled.shape[1] >= _FEWEST else 1.0
        return np.abs(scaled) / np.maximum(rough, 1.0)
    if difference.shape[1] < _FEWEST:
        return np.zeros(difference.shape)
    # Noise may be confined to a few points, which the median in `roughness` would overlook.
    rough = np.sqrt(np.mean(np.abs(white_part(difference)) ** 2, axis=1, keepdims=True))
    return np.abs(difference) / (rough + _SMOOTH_NOISE * size + floor)


def _worst(matrix: Matrix, other: np.ndarray, other_error: Floats | None) -> tuple[int, int, int] | None:
    """The element that differs most from `other`, and the point where it does; None if all is noise."""
    size, points = len(matrix.F), matrix.F.shape[-1]
    error = None
    if matrix.error is not None and other_error is not None:
        error = np.hypot(matrix.error, other_error).reshape(-1, points)
    scaled = _in_errors((matrix.F - other).reshape(-1, points), error, matrix.size.reshape(-1, points))
    squares = np.mean(scaled**2, axis=1)
    if squares.max() <= ASYMMETRIC**2:
        return None
    worst = int(squares.argmax())
    i, j = sorted(divmod(worst, size))
    return i, j, int(scaled[worst].argmax())


def _transposed(values: Floats | None) -> Floats | None:
    return None if values is None else values.swapaxes(0, 1)


def check_hermitian(series: Series) -> None:
    """Refuse matrices that no Hermitian spectrum can give: F(tau) = F(tau)^H, and F(-i w) = F(i w)^H."""
    places = partners(series)
    if not (paired := np.flatnonzero(places >= 0)).size:
        return
    for k, (F, error) in enumerate(means_of(series)):
        here = Matrix(F[..., paired], None if error is None else error[..., paired])
        other = F[..., places[paired]].swapaxes(0, 1).conj()
        if found := _worst(here, other, None if error is None else _transposed(error[..., places[paired]])):
            i, j, t = found
            row, column = series.names.orbitals[i], series.names.orbitals[j]
            where = "there" if series.axis == "tau" else "at the opposite frequency"
            raise InputError(
                f"{series.names[k]}: the matrix is not Hermitian within its errors. At {series.axis} = "
                f"{series.points[paired[t]]:g}, the element ({row}, {column}) is {here.F[i, j, t]:.4g}, but "
                f"the conjugate of ({column}, {row}) {where} is {other[i, j, t]:.4g}. Check the order and "
                "the signs of the elements"
            )


def is_real(axis: str, matrix: Matrix) -> bool:
    """Whether the data show no imaginary part of the spectrum. That part alone gives F_ij - F_ji."""
    F, error = matrix
    for i, j in zip(*np.triu_indices(len(F), 1), strict=True):
        half, scale = (F[i, j] - F[j, i]) / 2, np.sqrt(np.abs(F[i, i]).max() * np.abs(F[j, j]).max())
        # The two elements may be copies, so their mean is not taken to be more precise than either.
        noise = None if error is None else np.maximum(error[i, j], error[j, i])
        parts = (half.imag,) if axis == "tau" else (half.real, half.imag)
        if not all(is_noise(part, noise, scale) for part in parts):
            return False
    return True


def breaks_symmetry(series: Series, matrix: Matrix) -> bool:
    """Whether an off-diagonal element rules out the kind "symmetric".

    That kind needs a real matrix with F_ij = F_ji, and in tau also F_ij(tau) = F_ij(beta - tau).
    """
    F, error = matrix
    if _worst(matrix, F.real.swapaxes(0, 1), _transposed(error)):
        return True
    i, j = np.triu_indices(len(F), 1)
    if series.axis != "tau" or not i.size:
        return False
    # The function of the sum of two orbitals has a positive spectrum, as the test for one function assumes.
    summed = (F[i, i] + F[j, j] + F[i, j] + F[j, i]).real
    noise = None if error is None else np.hypot(np.hypot(error[i, i], error[j, j]), error[i, j] + error[j, i])
    return bool(asymmetric(series.points, summed, noise, series.beta).any())
