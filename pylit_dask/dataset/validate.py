"""Check the values of an input."""

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..errors import InputError, InputWarning
from .matrices import completed, diagonal, elements
from .spectra import Arrays, Series, Spectra


def mean_and_error(arrays: Arrays) -> tuple[Floats, Floats | None]:
    """F and its standard error, as far as checks and grids need them."""
    if "F_bins" in arrays:
        bins = arrays["F_bins"]
        sign = arrays.get("sign", np.ones(bins.shape[:2]))[..., None]
        F = bins.mean(axis=1) / sign.mean(axis=1)
        deviations = (bins - sign * F[:, None]) / sign.mean(axis=1, keepdims=True)
        error = deviations.real.std(axis=1, ddof=1)
        if np.iscomplexobj(F):
            error = error + 1j * deviations.imag.std(axis=1, ddof=1)
        return F, error / np.sqrt(bins.shape[1])
    if "F_cov" in arrays:
        return arrays["F"], np.sqrt(np.abs(np.einsum("qtt->qt", arrays["F_cov"])))
    return arrays["F"], arrays.get("F_err")


def check_values(series: Series) -> None:
    """Refuse what is not a number, and errors that cannot be errors."""
    series = elements(series)
    arrays, names = series.arrays, series.names

    def refuse(wrong: np.ndarray, what: str) -> None:
        if wrong.any():
            index = np.unravel_index(np.argmax(wrong), wrong.shape)
            raise InputError(
                f"{names[int(index[0])]}: {what} at {series.axis} = {series.points[index[-1]]:g}"
            )

    if not np.all(np.diff(series.points) > 0) or (series.axis == "tau" and series.points[0] < 0):
        raise InputError(f"{names[0]}: its {series.axis} must ascend, with a value for each datum")
    for name, values in arrays.items():
        if name != "sign":
            refuse(~np.isfinite(values), f"{name} is NaN or infinite")
        elif (wrong := ~(np.abs(values.mean(axis=1)) > 0) | np.isinf(values).any(axis=1)).any():
            raise InputError(
                f"{names[int(wrong.argmax())]}: sign must be finite, with an average that is not zero"
            )
    if "F_cov" in arrays:
        covariance = arrays["F_cov"]
        variance = np.einsum("qtt->qt", covariance)
        bound = np.sqrt(np.abs(variance[:, :, None] * variance[:, None, :]))
        refuse(variance < 0, "the variance in F_cov is negative")
        refuse(np.abs(covariance - covariance.transpose(0, 2, 1)) > 1e-3 * bound, "F_cov is not symmetric")
        refuse(np.abs(covariance) > 1.001 * bound, "F_cov has a correlation above 1")
    elif "F_err" in arrays:
        refuse((arrays["F_err"].real < 0) | (arrays["F_err"].imag < 0), "the error F_err is negative")


class Fault(NamedTuple):
    """One that a few spectra may have: they then fail alone."""

    spectra: int = 0
    text: str = ""  # about the first

    def plus(self, other: "Fault") -> "Fault":
        return Fault(self.spectra + other.spectra, self.text or other.text)

    def refuse_if_common(self, total: int) -> None:
        if self.spectra > total / 2:
            raise InputError(self.text)

    def report(self, total: int) -> None:
        self.refuse_if_common(total)
        if self.spectra:
            warnings.warn(
                f"{self.text}. Such spectra fail: {self.spectra} of {total}", InputWarning, stacklevel=5
            )


def zero_errors(series: Series) -> tuple[np.ndarray, Fault]:
    """Which spectra have an error of zero where they cannot be exact.

    A normalised point is exact, as is its mirror image. Errors that are all zero count as none.
    """
    if "F_bins" in series.arrays or len(series.arrays) == 1:
        return np.zeros(series.rows.size, bool), Fault()
    F, error = mean_and_error(series.arrays)
    assert error is not None
    exact = (F == 1) | ~error.any(axis=1, keepdims=True)
    exact[:, 0] |= series.points[0] == 0 and series.axis == "tau"
    exact[:, -1] |= exact[:, 0] & (error[:, 0] == 0)
    zero = (error == 0) & ~exact
    k, t = divmod(int(zero.argmax()), zero.shape[1])
    text = "the error F_err is zero, which only a normalised point's may be"
    text = f"{series.names[k]}: {text}, at {series.axis} = {series.points[t]:g}"
    return (wrong := zero.any(axis=1)), Fault(int(wrong.sum()), text * bool(wrong.any()))


def asymmetry(series: Series, wrong: np.ndarray) -> Fault:
    text = (
        f"{series.names[int(wrong.argmax())]}: F is not symmetric about beta/2 = {series.beta / 2:g}. "
        "Either beta "
        "is wrong, or these are other data: say --kind fermion for a fermionic Green function, or --kind "
        "boson for a correlation such as S+ S- in a field"
    )
    return Fault(int(wrong.sum()), text * bool(wrong.any()))


def check_whole(itcf: xr.Dataset) -> None:
    """For an input that is in memory."""
    fault, total = Fault(), 0
    for series in Spectra.of(itcf).at(...).series():
        check_values(completed(series, itcf.attrs.get("kind")))
        own = diagonal(series)  # orbitals that do not couple have elements without an error
        fault, total = fault.plus(zero_errors(own)[1]), total + own.rows.size
    fault.refuse_if_common(total)
