"""Invert a covariance safely, however few samples it came from.

A correlation matrix C from n samples is shrunk toward a target T:

    (k T + n C) / (k + n).

This is the empirical Bayes estimate under an inverse Wishart prior of strength k (Haff 1980, Ann. Stat. 8,
586). Both k and T are chosen by their evidence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaln

from ..arrays import Floats

# A covariance fitted to few samples understates the noise in the combinations that a fit then favours.
# Raising it by 1 + this / samples makes up for that in simulations.
_OVERFIT = 15.0
_ROUNDING = 1e-12  # Eigenvalues below this part of the greatest are lost to rounding.
_PLENTY = 20  # With so many samples for each datum, a covariance is taken as it is.
_ABRUPT = 100  # If the eigenvalues drop to rounding by this factor at once, the rank ends there.


class Whitening(NamedTuple):
    matrix: Floats
    few_samples: bool
    from_law: bool  # whether it was shrunk toward the law that was offered


def _markov_chain(correlation: Floats) -> Floats:
    """The matrix that whitens a Markov chain with the same neighbour correlations."""
    memory = np.clip(np.diag(correlation, 1), -0.9999, 0.9999)
    scale = np.append(1.0, 1 / np.sqrt(1 - memory**2))
    return np.diag(scale) - np.diag(memory * scale[1:], -1)


def _law(correlation: Floats, expected: Floats) -> Floats:
    """The triangle that whitens the expected correlations, at the size that the samples have."""
    floor = _ROUNDING * len(expected) * np.eye(len(expected))
    matrix = solve_triangular(np.linalg.cholesky(expected + floor), np.eye(len(expected)), lower=True)
    return matrix / np.sqrt(np.mean(np.sum(matrix @ correlation * matrix, axis=1)))


def _shrunk(correlation: Floats, samples: float, prior: Floats) -> tuple[float, Floats]:
    """The evidence and the whitening, with the correlations shrunk toward those that `prior` whitens.

    The strength is that of the inverse Wishart prior with the greatest evidence.
    """
    n = correlation.shape[0]
    values, vectors = np.linalg.eigh(prior @ correlation @ prior.T)
    values = np.maximum(values, 0.0)
    strength = np.geomspace(0.05 * n, 1e4 * n, 40)[:, None]
    halves = 0.5 * (strength + n + 1 - np.arange(n))
    evidence = np.sum(
        gammaln(halves + samples / 2)
        - gammaln(halves)
        + 0.5 * (strength + n + 1) * np.log(strength)
        - 0.5 * (strength + n + 1 + samples) * np.log(strength + samples * values),
        axis=1,
    )
    best = strength[np.argmax(evidence), 0]
    variances = (best + samples * values) / (best + samples) * (1 + _OVERFIT / samples)
    return evidence.max() + samples * np.log(np.diag(prior)).sum(), (vectors / np.sqrt(variances)).T @ prior


def covariance_whitening(correlation: Floats, samples: float, law: Callable[[], Floats | None]) -> Whitening:
    """Few samples are shrunk toward a Markov chain or the correlations of `law`, by their evidence.

    `samples` is infinite where unknown; an abrupt end of the eigenvalues then gives it away.
    """
    n = correlation.shape[0]
    if samples > _PLENTY * n:
        values, vectors = np.linalg.eigh(correlation)
        floor = max(_ROUNDING * values[-1], -10 * values[0])
        rank = int(np.sum(values > floor))
        if rank == n or values[n - rank] < _ABRUPT * floor:
            return Whitening((vectors / np.sqrt(np.maximum(values, floor))).T, False, False)
        samples = rank
    evidence, matrix = _shrunk(correlation, samples, _markov_chain(correlation))
    if (expected := law()) is not None:
        rival, other = _shrunk(correlation, samples, _law(correlation, expected))
        if rival > evidence:
            return Whitening(other, samples < 2 * n, True)
    return Whitening(matrix, samples < 2 * n, False)
