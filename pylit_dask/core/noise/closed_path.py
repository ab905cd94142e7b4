"""The noise of path integral codes, which average a product of two fields around a closed path.

Its covariance follows from F itself, up to one factor. Quickly varying combinations of the data are then
known far better than the error bars suggest. The law is used only where the residuals bear it out.

If the field is Gaussian, each Matsubara component chi_n of F errs independently, by the same fraction:

    Cov(tau, tau') ~ sum_n chi_n^2 cos(omega_n tau) cos(omega_n tau').
"""

import math

import numpy as np

from ..arrays import Floats, Integers
from ..compilation.jit import jit
from ..flags import NoiseNote
from ..numerics.linalg import cholesky, significant_basis, weighted_gram
from ..numerics.nnls import fit_nonnegative
from ..transforms.base import Transform
from .autoregressive import EVIDENCE_NEEDED, FEWEST_RESIDUALS, fit_process, log_likelihood
from .base import (
    PRECISION,
    WHITE_FLOOR,
    Whitened,
    at_most,
    capped_whitening,
    greatest_signals,
    is_conserved,
    is_consistent,
)
from .groups import group_means, groups, spread_over_groups

# Rounding in print adds white noise. These are the variances that are tried, over those of the errors.
_FLOORS = np.geomspace(1e-12, 1e-2, 11)
# The law is that of a Gaussian field. Real ones follow it to about this factor, in the size of the noise.
_ROUGHLY = 2.0


def path_covariance(transform: Transform, F: Floats, error: Floats, starts: Integers) -> Floats | None:
    """Return the covariance of the groups' means, on the scale of the errors. `F` and `error` are folded."""
    if not transform.has_paths or is_conserved(F, error):
        return None
    vectors, masses = (
        greatest_signals(transform, at_most(F, error), error),
        np.zeros(transform.coarse_grid.size),
    )
    basis, _ = significant_basis(vectors.copy(), F / error, 1.0)
    fit_nonnegative(basis @ vectors.T, basis @ (F / error), masses)
    masses *= np.linalg.norm(vectors * error, axis=1) / (
        np.linalg.norm(transform.survey_table, axis=1) + 1e-300
    )
    if not masses.any():
        return None
    modes = transform.path_noise(masses)
    modes = group_means(modes * np.median(error / (np.linalg.norm(modes, axis=0) + 1e-300)), starts)
    return modes.T @ modes


@jit
def _likeliest_floor(
    rows: Floats, variances: Floats, least: float, stated: bool
) -> tuple[float, float, float]:
    """The white variance to add, the size of the noise with it, and the determinant terms of the likelihood.

    `rows` holds the basis and last the rest of the data, along the modes of the covariance.
    """
    count, freedom = len(rows), variances.size - len(rows) + 1
    gram, best, best_score = np.empty((count, count)), (least, 1.0, 0.0), -np.inf
    for floor in _FLOORS:
        precision = 1.0 / (variances + floor + least)
        weighted_gram(rows, precision, 0.0, gram)
        determinants = 0.5 * np.log(precision).sum() - cholesky(gram, count, count) + math.log(gram[-1, -1])
        size = gram[-1, -1] / math.sqrt(freedom)
        score = log_likelihood(size, determinants, freedom, stated)
        if score > best_score:
            best, best_score = (floor + least, size, determinants), score
    return best


def whiten_by_law(transform: Transform, F: Floats, error: Floats, stated: bool) -> Whitened | None:
    """Whiten folded data by this law, or return None if autoregressive noise is clearly likelier."""
    starts = groups(transform)
    covariance = path_covariance(transform, F, error, starts)
    if covariance is None:
        return None
    unit, means = group_means(error, starts), group_means(F, starts)
    variances, modes = np.linalg.eigh(covariance / np.outer(unit, unit))
    variances = np.maximum(variances, 0.0)
    least = float(np.mean((PRECISION * means / unit) ** 2)) / starts.size
    vectors = group_means(greatest_signals(transform, at_most(F, error), error) * error, starts) / unit
    # All that a spectrum can change, were the noise as low as the law allows. Rivals get the same.
    quietest = math.sqrt(variances[0] + least + _FLOORS[0])
    basis, rest = significant_basis(vectors.copy(), means / unit, quietest)
    freedom = starts.size - len(basis)
    if freedom < FEWEST_RESIDUALS or not rest.any():
        return None
    floor, size, determinants = _likeliest_floor(np.vstack([basis, rest]) @ modes, variances, least, stated)
    beyond_white = determinants - freedom * math.log(size / math.sqrt(rest @ rest / freedom))
    rival = fit_process(group_means(transform.positions, starts), basis, rest, stated)
    # The rival has a correlation length to fit, so it must win clearly.
    beyond_rival = log_likelihood(size, determinants, freedom, stated) - rival.score + EVIDENCE_NEEDED
    if beyond_white < EVIDENCE_NEEDED or beyond_rival < 0:
        return None

    notes = NoiseNote.CLOSED_PATH
    if stated:
        if size > _ROUGHLY:
            notes |= NoiseNote.TOO_SMALL
        elif size < _ROUGHLY**-2:
            notes |= NoiseNote.TOO_LARGE
        as_stated = is_consistent(size**2 * freedom, freedom) or _ROUGHLY**-2 <= size < 1
        size = 1.0 if as_stated else max(size, WHITE_FLOOR)
    whitening = (modes / (size * np.sqrt(variances + floor))).T
    basis, rest = significant_basis(vectors @ whitening.T, whitening @ (means / unit), 1.0)
    projector, variance = capped_whitening((variances + floor) ** -0.5, modes.T, vectors / size)
    found = np.linalg.norm(modes * np.sqrt(variances + floor), axis=1) * unit * size
    return Whitened(
        F,
        error if stated else np.interp(np.arange(F.size), starts, found),
        projector=spread_over_groups(projector / (size * unit), starts, F.size),
        variance=variance,
        rest=float(rest @ rest),
        points=starts.size,
        size=size if stated else 1.0,
        notes=notes,
    )
