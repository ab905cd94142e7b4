"""No errors at all: they are estimated from what no spectrum can explain."""

import math

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_short
from ..flags import NoiseNote
from ..numerics.linalg import significant_basis
from ..numerics.nnls import fit_nonnegative
from ..transforms.base import Transform
from .base import RANGE, Sample, Whitened, floored, greatest_signals
from .closed_path import whiten_by_law
from .residuals import whiten_by_residuals

_USUAL = 1e-3  # This is the usual relative noise of a Monte Carlo run, and serves as a first guess.
_FEWEST_RESIDUALS = 6  # With fewer, the misfit of a positive spectrum tells more of the noise.


@jit_short
def _local_level(F: Floats) -> Floats:
    """|F| with its dips through zero filled in."""
    level = np.empty(F.size)
    for t in range(F.size):
        low, high = max(t - 2, 0), min(t + 3, F.size)
        window = F[low:high]
        level[t] = max(F[t] if window.min() > 0.5 * F[t] > 0 else np.abs(window).mean(), RANGE)
    return level


def _by_law(transform: Transform, F: Floats) -> Whitened | None:
    """Residuals show only a sliver of closed-path noise, so its size is found from a guess, and refined."""
    guessed = whiten_by_law(transform, F, np.full(F.size, _USUAL), stated=False)
    return guessed and whiten_by_law(transform, F, guessed.error, stated=False)


def whiten(transform: Transform, sample: Sample) -> Whitened:
    """Estimate the noise: growing like F, like its square root or constant, whichever is likeliest."""
    folding, F, paired = transform.folding, sample.F, transform.folding.paired
    half_difference = 0.5 * (F[folding.first] - F[folding.second])
    independent = 2 * np.count_nonzero(np.abs(half_difference) > RANGE) > np.count_nonzero(paired)
    F = folding.mean(F)
    level = _local_level(transform.magnitude(F))
    single = np.where(paired | (not independent), 1.0, math.sqrt(2))
    relative = level * single
    vectors = greatest_signals(transform, level, relative)
    basis, rest = significant_basis(vectors.copy(), F / relative, 0.0)
    freedom = 1 - np.sum(basis**2, axis=0)  # of each point
    if F.size - len(basis) < _FEWEST_RESIDUALS:
        masses = np.zeros(len(vectors))
        fit_nonnegative(np.ascontiguousarray(vectors.T), F / relative, masses)
        rest = F / relative - masses @ vectors
        freedom = np.full(F.size, max(1 - np.count_nonzero(masses) / F.size, 1 / F.size))
    squares = (rest * relative) ** 2 + half_difference**2
    freedom = freedom + (paired & independent)
    shapes = np.array([level, np.sqrt(level), np.ones(F.size), *transform.noise_shapes(level)]) * single
    errors = shapes * np.sqrt(np.sum(squares / shapes**2, axis=1) / freedom.sum())[:, None]
    error = floored(F, errors[np.argmin(np.log(errors + 1e-300) @ freedom)])
    notes = NoiseNote.ESTIMATED | (NoiseNote.MIRRORED if paired.any() and not independent else 0)
    white = None if independent else _by_law(transform, F)
    return (white or whiten_by_residuals(transform, F, error, stated=False)).noting(notes)
