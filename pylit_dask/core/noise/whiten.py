"""Reduce F to the few combinations that a spectrum can influence, each with unit, independent noise."""

import math
from typing import NamedTuple

import numpy as np

from ..flags import HopelessError, NoiseNote
from ..jit import Floats, jit
from ..laplace import greatest_masses, scaled_table
from ..linalg import significant_basis
from ..nnls import fit_nonnegative
from .correlation import fit_correlation, projected_covariance, whitening_filter
from .covariance import covariance_whitening
from .fold import Folding, fold_with_errors

_PRECISION = 1e-7  # no value is trusted beyond this, relative to itself ...
RANGE = 1e-13  # ... or to the largest value
_NOISIEST = 0.15  # greatest share of the total variance that one mode is granted in the fit
_WHITE_FLOOR = 0.1  # no combination of data is trusted beyond this fraction of the stated errors


class Whitened(NamedTuple):
    F: Floats  # folded
    error: Floats  # of the folded values
    projector: Floats  # (rank, tau): projector @ F has independent noise ...
    variance: Floats  # ... of this variance, which is 1 but for a few strongly correlated modes
    rest: float  # chi2 of all that the projector leaves out
    points: int  # number of independent data
    size: float  # of the noise found, over the stated errors
    length: float  # of its correlation, in tau
    notes: int


@jit
def floored(F: Floats, error: Floats) -> Floats:
    """Errors within reach of floating point. An exact value gets a hundredth of the least error."""
    least = np.inf
    for t in range(F.size):
        if error[t] > 1e-14 * abs(F[t]):
            least = min(least, error[t])
    out = np.empty(F.size)
    for t in range(F.size):
        stated = 0.01 * least if error[t] <= 1e-14 * abs(F[t]) and least < np.inf else error[t]
        out[t] = max(stated, _PRECISION * abs(F[t]), RANGE)
    return out


@jit
def _admissible(table: Floats, F: Floats, error: Floats) -> Floats:
    """The table's rows at the greatest mass that the data allow, in units of the errors."""
    return scaled_table(table, greatest_masses(table, np.abs(F) + 3.0 * error), 1.0 / error)


def _is_consistent(squares: float, freedom: int) -> bool:
    """Whether a chi2 lies within 3.5 standard deviations (Wilson and Hilferty's approximation)."""
    if freedom < 1:
        return True
    variance = 2 / (9 * freedom)
    return abs((squares / freedom) ** (1 / 3) - 1 + variance) < 3.5 * math.sqrt(variance)


def _whiten_diagonal(
    tau: Floats, table: Floats, F: Floats, error: Floats, stated: bool, notes: int
) -> Whitened:
    basis, rest = significant_basis(_admissible(table, F, error), F / error, 1.0)
    rank, n = basis.shape
    freedom, squares = n - rank, float(rest @ rest)
    # Errors that were raised to the limits of floating point are too large on purpose.
    raised = np.count_nonzero(error <= 1.001 * np.maximum(RANGE, _PRECISION * np.abs(F))) > 0.1 * n
    order, length, size = 0, 0.0, math.sqrt(squares / freedom) if freedom else 1.0
    if freedom and not raised:
        order, length, size = fit_correlation(tau, basis, rest, stated)
    may_shrink = stated and freedom >= 4 and not raised
    if order == 0 and (_is_consistent(squares, freedom) or (size < 1 and not may_shrink)):
        return Whitened(F, error, basis / error, np.ones(rank), squares, n, 1.0, 0.0, notes)
    if order:
        notes |= NoiseNote.CORRELATED
        covariance = size**2 * projected_covariance(basis, whitening_filter(tau, order, length))
    else:
        covariance = size**2 * np.eye(rank)
    if stated:
        if size > (2.0 if order else 1.0):
            notes |= NoiseNote.TOO_SMALL
        elif size < (0.3 if order else 1.0):
            notes |= NoiseNote.TOO_LARGE
        # Variance that the errors state and the residuals lack may be too smooth to show in them.
        smooth = projected_covariance(basis, whitening_filter(tau, order or 1, 0.5 * n))
        covariance += max(1 - size**2, 0.0) * smooth + _WHITE_FLOOR**2 * np.eye(rank)
    step = (tau[-1] - tau[0]) / (n - 1)
    variances, modes = np.linalg.eigh(covariance)
    variances = np.maximum(variances, 1e-12 * variances[-1])
    # The noisiest modes get more weight than is their due, so that the fit stays within the errors.
    used = np.minimum(variances, max(size, 1.0) ** 2 * max(_NOISIEST * n, 1.0))
    projector = (modes / np.sqrt(used)).T @ basis / error
    return Whitened(F, error, projector, variances / used, freedom, n, size, length * step, notes)


def with_errors(folding: Folding, table: Floats, F: Floats, error: Floats) -> Whitened:
    """Take the errors as stated, unless the residuals contradict them."""
    F, error, squares, pairs, copies = fold_with_errors(F, floored(F, error), folding.first, folding.second)
    notes = NoiseNote.MIRRORED if copies else 0
    white = _whiten_diagonal(folding.tau, table, F, error, True, notes)
    as_stated = white.size == 1.0
    return white._replace(rest=white.rest + (squares if as_stated else pairs), points=white.points + pairs)


@jit
def _local_level(F: Floats) -> Floats:
    """|F| with its dips through zero filled in."""
    level = np.empty(F.size)
    for t in range(F.size):
        low, high = max(t - 2, 0), min(t + 3, F.size)
        window = F[low:high]
        level[t] = max(F[t] if window.min() > 0.5 * F[t] > 0 else np.abs(window).mean(), RANGE)
    return level


def without_errors(folding: Folding, table: Floats, F: Floats) -> Whitened:
    """Estimate the noise: growing like F, like its square root or constant, whichever is likeliest."""
    paired = folding.first != folding.second
    half_difference = 0.5 * (F[folding.first] - F[folding.second])
    independent = bool(half_difference.any())
    F = folding.mean(F)
    level = _local_level(F)
    single = np.where(paired | (not independent), 1.0, math.sqrt(2))
    relative = level * single
    vectors = scaled_table(table, greatest_masses(table, level), 1 / relative)
    basis, rest = significant_basis(vectors.copy(), F / relative, 0.0)
    freedom = 1 - np.sum(basis**2, axis=0)  # of each point
    if F.size - len(basis) < 6:  # too few to go by: what no positive spectrum fits tells more
        masses = np.zeros(len(vectors))
        fit_nonnegative(np.ascontiguousarray(vectors.T), F / relative, masses)
        rest = F / relative - masses @ vectors
        freedom = np.full(F.size, max(1 - np.count_nonzero(masses) / F.size, 1 / F.size))
    squares = (rest * relative) ** 2 + half_difference**2
    freedom = freedom + (paired & independent)
    shapes = np.array([level, np.sqrt(level), np.ones(F.size)]) * single
    errors = shapes * np.sqrt(np.sum(squares / shapes**2, axis=1) / freedom.sum())[:, None]
    error = floored(F, errors[np.argmin(np.log(errors + 1e-300) @ freedom)])
    notes = NoiseNote.ESTIMATED | (NoiseNote.MIRRORED if paired.any() and not independent else 0)
    return _whiten_diagonal(folding.tau, table, F, error, False, notes)


def with_covariance(
    folding: Folding, table: Floats, F: Floats, covariance: Floats, samples: float
) -> Whitened:
    """Whiten by the covariance of the mean, which `samples` independent samples went into."""
    variance = np.diag(covariance)
    if np.count_nonzero(covariance) == np.count_nonzero(variance):
        return with_errors(folding, table, F, np.sqrt(variance))
    if not variance.max() > 0:
        raise HopelessError("the covariance has no positive variance")
    paired = folding.first != folding.second
    a, b = folding.first[paired], folding.second[paired]
    copies = a.size > 0 and bool(np.all(covariance[a, b] >= 0.999 * np.sqrt(variance[a] * variance[b])))
    notes = NoiseNote.MIRRORED if copies else 0
    F, covariance = folding.mean(F), folding.mean(folding.mean(covariance).T)
    error = floored(F, np.sqrt(np.maximum(np.diag(covariance), 0.0)))
    correlation = covariance / np.outer(error, error)
    np.fill_diagonal(correlation, 1.0)
    whitening, few = covariance_whitening(correlation, samples)
    basis, rest = significant_basis(_admissible(table, F, error) @ whitening.T, whitening @ (F / error), 1.0)
    freedom, squares, size = F.size - basis.shape[0], float(rest @ rest), 1.0
    if few:
        notes |= NoiseNote.FEW_BINS
    if not _is_consistent(squares, freedom):
        found = math.sqrt(squares / freedom)
        if found > 1:
            size = found
            notes |= NoiseNote.TOO_SMALL if found > 1.5 else 0
        elif math.isinf(samples) and not few and freedom >= 4:
            size = max(found, _WHITE_FLOOR)
            notes |= NoiseNote.TOO_LARGE
    projector = basis @ whitening / (size * error)
    return Whitened(F, error, projector, np.ones(len(basis)), squares / size**2, F.size, size, 0.0, notes)
