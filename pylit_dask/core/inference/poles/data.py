"""The data of a pole fit, whitened by their true noise however small it is.

The usual noise models trust no datum beyond `PRECISION`. Below that, the noise is measured again, from the
part of the data that no spectrum of either sign can give.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...flags import NoiseNote
from ...noise.base import PRECISION, RANGE, is_consistent
from ...noise.estimated import Halves, Residuals, by_laws
from ...problem.records import Problem
from ...transforms.base import DampedTable, Transform

_TINY = 10 * PRECISION  # Errors below this part of the greatest datum may be the floor, and not the noise.
_ROUNDING = 4e-15  # Sums of some terms in double precision err by this part of the greatest datum.
_RANK = 1e-15  # Singular values below this part of the greatest are rounding.
_SPACING = 0.1  # of a grid in asinh(omega), on which masses give the data of any pole to rounding
_BEYOND = 1e4  # That grid reaches so many times as far as the transform's, for the tails of Lorentzians.
_CLEARLY = 6.0  # Chance does not raise ln L by so much, with the two or three parameters of a law.
_FEWEST_RESIDUALS = 6  # Fewer tell nothing of the noise.


@dataclass(frozen=True)
class PoleData:
    """y = projector @ F has white noise of unit variance."""

    transform: Transform
    F: Floats  # folded, and over the problem's scale
    error: Floats
    projector: Floats
    greatest_noise: float = 1.0  # Tiny errors may miss a smooth noise of up to so many times their size.
    is_remeasured: bool = False  # whether `error` differs from that of the usual noise model

    @cached_property
    def y(self) -> Floats:
        return self.projector @ self.F

    @cached_property
    def offsets(self) -> Floats:
        return self.transform.offsets() @ self.projector.T

    @cached_property
    def damped(self) -> DampedTable | None:
        return self.transform.damped(lambda rows: rows @ self.projector.T)

    def sharp(self, energy: Floats) -> Floats:
        """(pole, row): y of a unit mass on the real axis."""
        return self.transform.table(energy) @ self.projector.T

    def table(self, energy: Floats, width: Floats) -> Floats:
        return self.damped(energy, width) if width.any() and self.damped else self.sharp(energy)


def fine_grid(transform: Transform, beyond: float = 1.0) -> Floats:
    low, high = transform.coarse_grid[[0, -1]]
    # A mass far below zero would swamp the data of a ground state, whose grid ends well before.
    low, high = np.arcsinh([low * beyond if -low > 1e-2 * high else low, high * beyond])
    return np.sinh(np.linspace(low, high, int((high - low) / _SPACING) + 2))


def is_precise(problem: Problem) -> bool:
    """Tell whether the noise is so small that the floor of the usual noise models may hide it."""
    noise = problem.noise
    bound = _TINY * np.abs(noise.F).max()
    if 10 * np.count_nonzero(noise.error > bound) < noise.F.size:
        return True
    # No spectrum on a coarse grid fits exact lines, and that misfit may have passed for smooth noise.
    return bool(noise.notes & NoiseNote.SMOOTH and np.median(np.abs(np.diff(noise.F, 6))) < bound)


def _signal_basis(transform: Transform, error: Floats) -> Floats:
    """Return orthonormal rows that span the data of all spectra, in units of the errors."""
    rows = np.vstack([transform.table(fine_grid(transform, _BEYOND)), transform.offsets()]) / error
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-100
    _, values, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[values > _RANK * values[0]]


def _outside(basis: Floats, values: Floats) -> Floats:
    for _ in range(2):  # The second pass removes the rounding of the first.
        values = values - basis.T @ (basis @ values)
    return values


def _estimated(laws: Floats, residuals: Residuals) -> Floats:
    """Return equal errors unless the laws are clearly likelier: residuals hardly see the largest data."""
    (values, freedom), count = residuals, residuals.values.size
    unpaired = Halves(np.zeros(count), False, np.zeros(count, bool))
    equal, varied = (by_laws(some, residuals, unpaired) for some in (np.ones((1, count)), laws))
    gain = freedom @ np.log(equal / varied) + 0.5 * np.sum((values / equal) ** 2 - (values / varied) ** 2)
    return varied if gain > _CLEARLY else equal


def has_stated_errors(problem: Problem) -> bool:
    """Stated errors below `RANGE` were raised to that, so they say as little as none."""
    return not problem.noise.notes & NoiseNote.ESTIMATED and problem.error.max() > RANGE * problem.scale


def _remeasured(problem: Problem) -> PoleData:
    transform, is_stated = problem.transform, has_stated_errors(problem)
    F = transform.folding.mean(problem.F) / problem.scale
    floor = _ROUNDING * np.abs(F).max()
    error = np.maximum(is_stated * transform.folding.mean(problem.error) / problem.scale, floor)
    basis = _signal_basis(transform, error)
    rest, freedom = _outside(basis, F / error), F.size - len(basis)
    if freedom >= _FEWEST_RESIDUALS and not is_stated:
        residuals = Residuals(rest * error, np.maximum(1 - np.sum(basis**2, axis=0), 0.0))
        laws = transform.noise_laws(np.abs(transform.magnitude(F)) + floor, F)
        error = np.maximum(_estimated(laws, residuals), floor)
        basis = _signal_basis(transform, error)
    elif freedom >= _FEWEST_RESIDUALS and not is_consistent(float(rest @ rest), freedom):
        error = error * max(np.sqrt(rest @ rest / freedom), 1.0)
    greatest = max(_TINY * np.abs(F).max() / np.median(error), 1.0)
    return PoleData(transform, F, error, basis / error, greatest, is_remeasured=True)


def pole_data(problem: Problem) -> PoleData:
    if is_precise(problem):
        return _remeasured(problem)
    noise = problem.noise
    return PoleData(
        problem.transform, noise.F, noise.error, noise.projector / np.sqrt(noise.variance)[:, None]
    )
