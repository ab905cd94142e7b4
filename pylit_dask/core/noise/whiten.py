"""Reduce F to the few combinations that a spectrum can influence, each with unit, independent noise."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..flags import NoiseNote
from ..jit import Floats, jit
from ..laplace import greatest_masses, scaled_table
from ..linalg import dot, significant_basis
from ..nnls import fit_nonnegative
from .correlation import fit_correlation, projected_covariance, whitening_filter
from .covariance import covariance_whitening
from .fold import Folding, fold_with_errors

_PRECISION = 1e-7  # no value is trusted beyond this, relative to itself ...
RANGE = 1e-13  # ... or to the largest value
_NOISIEST = 0.15  # greatest share of the total variance that one mode is granted in the fit
_FEWEST_SAMPLES = 6  # for any covariance
_MOST_GROUPS = 160  # longer time grids are averaged in groups before a covariance is formed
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


def _greatest_variance(points: int) -> float:
    """What the fit grants one mode of the noise, among so many points of unit variance."""
    return max(_NOISIEST * points, 1.0)


def _is_consistent(squares: float, freedom: int) -> bool:
    """Whether a chi2 lies within 3.5 standard deviations (Wilson and Hilferty's approximation)."""
    if freedom < 1:
        return True
    variance = 2 / (9 * freedom)
    return abs((squares / freedom) ** (1 / 3) - 1 + variance) < 3.5 * math.sqrt(variance)


@jit
def _examine(
    tau: Floats, table: Floats, F: Floats, error: Floats, stated: bool
) -> tuple[Floats, float, bool, tuple[int, float, float], Floats]:
    """The basis, the chi2 outside it, whether the errors sit on their floor, and the noise that was found.

    Last comes the covariance of that noise in the basis.
    """
    basis, rest = significant_basis(_admissible(table, F, error), F / error, 1.0)
    freedom, squares = F.size - len(basis), dot(rest, rest)
    # Errors that were raised to the limits of floating point are too large on purpose.
    raised = np.sum(error <= 1.001 * np.maximum(RANGE, _PRECISION * np.abs(F))) > 0.1 * F.size
    noise = (0, 0.0, math.sqrt(squares / freedom) if freedom else 1.0)
    if stated and freedom and F.max() - F.min() < 1e-3 * error.min():
        noise = (1, 1e4 * F.size, 1.0)  # a conserved quantity: all times err alike
    elif freedom and not raised:
        noise = fit_correlation(tau, basis, rest, stated)
    order, length, size = noise
    covariance = size**2 * projected_covariance(basis, whitening_filter(tau, order, length))
    if stated:  # variance that the errors state and the residuals lack may be too smooth to show in them
        smooth = projected_covariance(basis, whitening_filter(tau, max(order, 1), 0.5 * F.size))
        covariance += max(1 - size**2, 0.0) * smooth + _WHITE_FLOOR**2 * np.eye(len(basis))
    return basis, squares, bool(raised), noise, covariance


def _whiten_diagonal(
    tau: Floats, table: Floats, F: Floats, error: Floats, stated: bool, notes: int
) -> Whitened:
    basis, squares, raised, (order, length, size), covariance = _examine(tau, table, F, error, stated)
    rank, n = basis.shape
    freedom = n - rank
    may_shrink = stated and freedom >= 4 and not raised
    if order == 0 and (_is_consistent(squares, freedom) or (size < 1 and not may_shrink)):
        return Whitened(F, error, basis / error, np.ones(rank), squares, n, 1.0, 0.0, notes)
    if order:
        notes |= NoiseNote.CORRELATED
    if stated:
        if size > (2.0 if order else 1.0):
            notes |= NoiseNote.TOO_SMALL
        elif size < (0.3 if order else 1.0):
            notes |= NoiseNote.TOO_LARGE
    step = (tau[-1] - tau[0]) / (n - 1)
    variances, modes = np.linalg.eigh(covariance)
    variances = np.maximum(variances, 1e-12 * variances[-1])
    # The noisiest modes get more weight than is their due, so that the fit stays within the errors.
    used = np.minimum(variances, max(size, 1.0) ** 2 * _greatest_variance(n))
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


def _group_means(values: Floats, starts: np.ndarray) -> Floats:
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])


def _groups(tau: Floats) -> np.ndarray:
    """Where the groups of times start whose means enter a covariance. Early times stay single."""
    if tau.size <= _MOST_GROUPS:
        return np.arange(tau.size)
    shares = np.cumsum((np.minimum(tau, 1 - tau) + 1 / tau.size) ** -0.5)
    return np.unique(np.searchsorted(shares, shares[-1] * np.arange(_MOST_GROUPS) / _MOST_GROUPS))


def with_bins(folding: Folding, table: Floats, F: Floats, deviations: Floats, samples: float) -> Whitened:
    """Whiten by the covariance deviations.T @ deviations, which so many independent samples went into."""
    folded = folding.mean(deviations)
    if not folded.any():  # identical bins tell nothing of the noise
        return without_errors(folding, table, F)
    if (
        samples < _FEWEST_SAMPLES
    ):  # errors alone, pooled over neighbours; the residuals give their correlation
        pooled = uniform_filter1d(np.sum(deviations**2, axis=0), 7, mode="nearest")
        white = with_errors(folding, table, F, np.sqrt(np.maximum(pooled, 0.0)))
        return white._replace(notes=white.notes | NoiseNote.FEW_BINS)
    variance, grouped = np.sum(folded**2, axis=0), _group_means(folded, _groups(folding.tau))
    halves = np.sum((deviations[:, folding.first] - deviations[:, folding.second]) ** 2, axis=0)
    return _whiten_full(folding, table, F, variance, halves, grouped.T @ grouped, samples)


def with_covariance(folding: Folding, table: Floats, F: Floats, covariance: Floats) -> Whitened:
    variance = np.diag(covariance)
    if np.count_nonzero(covariance) == np.count_nonzero(variance):
        return with_errors(folding, table, F, np.sqrt(variance))
    a, b, starts = folding.first, folding.second, _groups(folding.tau)
    folded = folding.mean(folding.mean(covariance).T)
    grouped = _group_means(_group_means(folded, starts).T, starts)
    halves = variance[a] + variance[b] - 2 * covariance[a, b]
    return _whiten_full(folding, table, F, np.diag(folded), halves, grouped, math.inf)


def _tempered(whitening: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """A projector that weights the noisiest modes above their due, and the variance of its rows.

    Few bins show chance correlations between those modes and the quiet ones. A fit that believes them
    lies off all points at once.
    """
    _, gains, modes = np.linalg.svd(whitening)
    raised = np.maximum(gains, _greatest_variance(gains.size) ** -0.5)
    weights = raised[:, None] * modes
    basis, _ = significant_basis(vectors @ weights.T, np.zeros(gains.size), 1.0)
    noise = basis * (raised / gains)
    variances, rotation = np.linalg.eigh(noise @ noise.T)
    return rotation.T @ basis @ weights, variances


def _whiten_full(
    folding: Folding,
    table: Floats,
    F: Floats,
    variance: Floats,
    halves: Floats,
    covariance: Floats,
    samples: float,
) -> Whitened:
    """Takes the variance of the folded F and of its halves' difference, and the groups' covariance."""
    copies = np.any(folding.first != folding.second) and np.all(halves <= 2e-3 * variance)
    notes = NoiseNote.MIRRORED if copies else 0
    F, starts = folding.mean(F), _groups(folding.tau)
    error, means = floored(F, np.sqrt(np.maximum(variance, 0.0))), _group_means(F, starts)
    unit = floored(means, np.sqrt(np.maximum(np.diag(covariance), 0.0)))
    correlation = covariance / np.outer(unit, unit)
    np.fill_diagonal(correlation, 1.0)
    whitening, few = covariance_whitening(correlation, samples)
    vectors = _group_means(_admissible(table, F, error) * error, starts) / unit
    basis, rest = significant_basis(vectors @ whitening.T, whitening @ (means / unit), 1.0)
    freedom, squares, size = starts.size - basis.shape[0], float(rest @ rest), 1.0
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
    reduction, variances = _tempered(whitening, vectors) if few else (basis @ whitening, np.ones(len(basis)))
    counts = np.diff(starts, append=F.size)
    projector = np.repeat(reduction / (size * unit * counts), counts, axis=1)
    return Whitened(F, error, projector, variances, squares / size**2, starts.size, size, 0.0, notes)
