"""No errors at all: they are estimated from what no spectrum can explain.

The transform offers laws s(t) for how the noise varies over the data. With the residuals r(t), of which each
has the share f(t) of a degree of freedom, a law has the size a and the likelihood

    a^2 = sum(r^2 / s^2) / sum(f),    ln L = -sum(f ln(a s)).

The variance is the mean of (a s)^2 over the laws, weighted by L.

The residuals are what lies outside all that any spectrum can change. Smooth noise leaves little there,
but no non-negative spectrum fits it. The errors are then raised as far as the best fit needs.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit, jit_short
from ..flags import NoiseNote
from ..numerics.elementary import exp_in_place, log_in_place
from ..numerics.linalg import combine, dot, significant_basis
from ..numerics.nnls import fit_nonnegative
from ..numerics.statistics import mean_square, median
from ..transforms.base import Transform
from .base import PRECISION, RANGE, Sample, Whitened, as_white, at_most, floored, greatest_signals
from .closed_path import whiten_by_law
from .residuals import whiten_by_residuals

_USUAL = 1e-3  # This is the usual relative noise of a Monte Carlo run, and serves as a first guess.
_FEWEST_RESIDUALS = 6  # With fewer, the misfit of a positive spectrum tells more of the noise.
_ROUGH = 0.1  # Data that scatter by this part of their size cannot serve as weights for their own fit.
# The fit is repeated with the errors that it gave, until they differ from its weights by under this factor.
_SETTLED, _MOST_PASSES = 3.0, 6
_GROWS = 10.0  # It is noted if the errors grow by this factor along the data.
_FAR_OUT, _FAT = 4.0, 0.0005  # Tails are fat with this share beyond 4 errors, where a Gaussian has 0.00006.
_REFINEMENTS = 3  # Each quarters the grid around the fit's lines, and so cuts its own misfit 16 times.
_DEEPER = 1e-3  # A misfit is measured in the modes that a spectrum can change by this part of an error.
_EXTRAPOLATED = 10.0  # A process with so many times the residuals' size is a guess, and the misfit is not.
_SAME_LAW = 4.0  # Noise with a correlation over some ten data has so many errors in its smooth modes.
_MISFIT = 5.0  # Chance does not move chi2 by so many standard deviations.
# A smooth misfit above this part of the data is no noise of a converged run, but a wrong beta or kind.
_MOST_SMOOTH = 0.01
SCALED_UP = NoiseNote.SMOOTH | NoiseNote.CORRELATED  # These mark errors that were raised by a factor.


class Residuals(NamedTuple):
    """Of the folded data."""

    values: Floats
    freedom: Floats  # each one's share of a degree of freedom


class Halves(NamedTuple):
    """What the mirror images of the data say of the noise."""

    difference: Floats  # half of it, and 0 for a datum without an image
    independent: bool  # whether they are more than copies
    paired: np.ndarray

    @classmethod
    def of(cls, transform: Transform, F: Floats) -> "Halves":
        folding = transform.folding
        difference = 0.5 * (F[folding.first] - F[folding.second])
        independent = 2 * np.count_nonzero(np.abs(difference) > RANGE) > np.count_nonzero(folding.paired)
        return cls(difference, bool(independent), folding.paired)

    @property
    def single(self) -> Floats:
        """The error of each folded datum, over that of the mean of two."""
        return np.where(self.paired | (not self.independent), 1.0, math.sqrt(2))


@jit_short
def _local_level(F: Floats) -> Floats:
    """|F| with its dips through zero filled in."""
    level = np.empty(F.size)
    for t in range(F.size):
        low, high = max(t - 2, 0), min(t + 3, F.size)
        window = F[low:high]
        level[t] = max(F[t] if window.min() > 0.5 * F[t] > 0 else np.abs(window).mean(), RANGE)
    return level


def refined(grid: Floats, masses: Floats) -> Floats:
    """Quarter the cells beside each node that has a mass."""
    around = np.flatnonzero(masses[: grid.size])[:, None] + np.linspace(-0.75, 0.75, 7)
    return np.union1d(grid, np.interp(around, np.arange(grid.size), grid))


def _best_fit(transform: Transform, whitening: Floats, y: Floats, enough: float) -> tuple[Floats, int]:
    """Return the folded data of the non-negative spectrum that fits best, and its number of parameters.

    Its grid is refined only while chi2 is above `enough`.
    """
    grid, offsets = transform.coarse_grid, transform.offsets()
    table = transform.survey_table
    for refinement in range(_REFINEMENTS + 1):
        rows = np.vstack([table, offsets, -offsets]) if offsets.size else table
        matrix = whitening @ rows.T
        sizes, masses = np.linalg.norm(matrix, axis=0) + 1e-300, np.zeros(len(rows))
        chi2 = fit_nonnegative(matrix / sizes, y, masses)
        if chi2 < enough or refinement == _REFINEMENTS:
            break
        grid = refined(grid, masses)
        table = transform.table(grid)
    return masses / sizes @ rows, int(np.count_nonzero(masses))


def _misfit(transform: Transform, F: Floats, level: Floats, error: Floats) -> tuple[Floats, Floats, int]:
    """Return the best non-negative spectrum's residuals, the modes that it fits, and its parameters."""
    basis, _ = significant_basis(greatest_signals(transform, level, error), F / error, _DEEPER)
    fit, parameters = _best_fit(transform, basis / error, basis @ (F / error), len(basis))
    return F - fit, basis, min(parameters, len(basis) - 1)


def _residuals(transform: Transform, F: Floats, level: Floats, error: Floats) -> Residuals:
    """Return the part of the data that no spectrum can change or, if that is too small, the best misfit."""
    basis, rest = significant_basis(greatest_signals(transform, level, error), F / error, 0.0)
    if F.size - len(basis) >= _FEWEST_RESIDUALS:
        return Residuals(rest * error, 1 - np.sum(basis**2, axis=0))
    misfit, basis, parameters = _misfit(transform, F, level, floored(F, PRECISION * error / error.max()))
    return Residuals(misfit, np.maximum(1 - np.sum(basis[:parameters] ** 2, axis=0), 0.0))


@jit
def _mean_over_laws(laws: Floats, single: Floats, squares: Floats, freedom: Floats) -> Floats:
    """Return the errors that the laws give, with their variances weighted by the likelihood."""
    count, n = laws.shape
    variances, logs, scores = np.empty((count, n)), np.empty(n), np.empty(count)
    for k in range(count):
        total = degrees = 0.0
        for t in range(n):
            variances[k, t] = (laws[k, t] * single[t]) * (laws[k, t] * single[t])
            total, degrees = total + squares[t] / variances[k, t], degrees + freedom[t]
        for t in range(n):
            variances[k, t] = logs[t] = variances[k, t] * (total / degrees) + 1e-300
        log_in_place(logs)
        scores[k] = -0.5 * dot(logs, freedom)
    best, total = scores[np.argmax(scores)], 0.0
    for k in range(count):
        scores[k] -= best
    exp_in_place(scores)
    for k in range(count):
        total += scores[k]
    errors = np.empty(n)
    combine(scores, variances, errors)
    for t in range(n):
        errors[t] = math.sqrt(errors[t] / total)
    return errors


def by_laws(laws: Floats, residuals: Residuals, halves: Halves) -> Floats:
    """Return the errors, averaged over the transform's laws."""
    squares = residuals.values**2 + halves.difference**2
    freedom = residuals.freedom + (halves.paired & halves.independent)
    return _mean_over_laws(laws, halves.single, squares, freedom)


def _settled(transform: Transform, F: Floats, halves: Halves) -> tuple[Floats, Residuals]:
    """Return the errors of folded data, and their residuals."""
    level = _local_level(transform.magnitude(F))
    is_rough = np.abs(np.diff(F, 2)).sum() > _ROUGH * np.abs(F).sum()
    error = (np.full(F.size, level.mean()) if is_rough else level) * halves.single
    for count in range(_MOST_PASSES):
        residuals = _residuals(transform, F, level, error)
        if is_rough:  # A datum that is low by chance would count for more, so the level is that of the fit.
            scatter = error * math.sqrt(mean_square(residuals.values / error))
            uncertain = scatter * np.sqrt(np.maximum(1 - residuals.freedom, 1 / F.size))
            level = np.hypot(transform.magnitude(F - residuals.values), uncertain) + RANGE
        laws = transform.noise_laws(level, F - residuals.values)
        error, before = floored(F, by_laws(laws, residuals, halves)), error
        if np.ptp(np.log(error / before)) < math.log(_SETTLED) and count >= is_rough:
            break
    return error, residuals


def estimated_errors(transform: Transform, F: Floats) -> Floats:
    """Return the errors of the folded data, as if they were independent. `F` is not folded."""
    return _settled(transform, transform.folding.mean(F), Halves.of(transform, F))[0]


def _by_closed_path(transform: Transform, F: Floats) -> Whitened | None:
    """Residuals show only a sliver of closed-path noise, so its size is found from a guess, and refined."""
    guessed = whiten_by_law(transform, F, np.full(F.size, _USUAL), stated=False)
    return guessed and whiten_by_law(transform, F, guessed.error, stated=False)


def any_spectrum_fits(transform: Transform, white: Whitened) -> bool:
    """Tell whether any non-negative spectrum fits the data within this noise."""
    y = white.projector @ white.F
    limit = y.size + _MISFIT * math.sqrt(2 * y.size)
    fit = _best_fit(transform, white.projector, y, limit * white.variance.min())[0]
    return bool(np.sum((y - white.projector @ fit) ** 2 / white.variance) < limit)


def _excess(transform: Transform, F: Floats, error: Floats) -> tuple[Floats, float]:
    """Return the best spectrum's residuals, and by how many errors it misses each of the smoothest modes."""
    misfit, basis, parameters = _misfit(transform, F, at_most(F, error), error)
    return misfit, float(np.linalg.norm(basis @ (misfit / error)) / math.sqrt(len(basis) - parameters))


def _with_smooth_noise(transform: Transform, F: Floats, error: Floats) -> Whitened | None:
    """Raise the errors until the best spectrum misses by one: by a small factor, or else by a constant."""
    if (factor := _excess(transform, F, error)[1]) < _SAME_LAW:
        return as_white(transform, F, error * max(factor, 1.0)).noting(SCALED_UP)
    added = _USUAL
    for _ in range(_MOST_PASSES):
        misfit, factor = _excess(transform, F, np.hypot(error, added))
        added *= factor
        if abs(factor - 1) < 0.1:
            break
    if np.mean((misfit / np.hypot(error, _MOST_SMOOTH * np.abs(F).max())) ** 2) > 2:
        return None
    return as_white(transform, F, np.hypot(error, added)).noting(NoiseNote.SMOOTH)


def _notes(error: Floats, residuals: Residuals) -> int:
    notes = NoiseNote.GROWING if error[-1] > _GROWS * error[0] else 0
    sizes = np.abs(residuals.values / error)[residuals.freedom > 0.5]
    if sizes.size:  # 1.48 medians are one standard deviation of a Gaussian
        far_out = np.count_nonzero(sizes > _FAR_OUT * 1.48 * median(sizes))
        notes |= NoiseNote.FAT_TAILS if far_out > 2 + _FAT * sizes.size else 0
    return notes


def whiten(transform: Transform, sample: Sample) -> Whitened:
    """Estimate the noise: as that of a closed path, or by the transform's laws, or else as smooth."""
    F, halves = transform.folding.mean(sample.F), Halves.of(transform, sample.F)
    error, residuals = _settled(transform, F, halves)
    white = None if halves.independent else _by_closed_path(transform, F)
    if white is None:
        white = whiten_by_residuals(transform, F, error, stated=False).noting(_notes(error, residuals))
    if white.size > _EXTRAPOLATED or not any_spectrum_fits(transform, white):
        white = _with_smooth_noise(transform, F, error) or white
    mirrored = halves.paired.any() and not halves.independent
    return white.noting(NoiseNote.ESTIMATED | (NoiseNote.MIRRORED if mirrored else 0))
