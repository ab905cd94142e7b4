"""Invert a covariance safely, however few samples it came from."""

import numpy as np
from scipy.special import gammaln

from ..numerics.jit import Floats

# A covariance fitted to few samples understates the noise in the combinations that a fit then favours.
# Raising it by 1 + this / samples makes up for that in simulations.
_OVERFIT = 15.0
_PLENTY = 20  # samples for each datum, above which a covariance is taken as it is
_ABRUPT = 100  # the least eigenvalue over rounding, where the next is lost in it: the rank ends there


def _shrunk_whitening(correlation: Floats, samples: float) -> Floats:
    """Whiten a correlation matrix that was estimated from few samples.

    It is shrunk toward a Markov chain with the same neighbour correlations. The strength is that of the
    inverse Wishart prior with the greatest evidence.
    """
    n = correlation.shape[0]
    memory = np.clip(np.diag(correlation, 1), -0.9999, 0.9999)
    scale = np.append(1.0, 1 / np.sqrt(1 - memory**2))
    chain = np.diag(scale) - np.diag(memory * scale[1:], -1)
    values, vectors = np.linalg.eigh(chain @ correlation @ chain.T)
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
    return (vectors / np.sqrt(variances)).T @ chain


def covariance_whitening(correlation: Floats, samples: float) -> tuple[Floats, bool]:
    """A matrix that whitens this correlation matrix, and whether there were too few samples for it.

    `samples` is infinite where unknown; an abrupt end of the eigenvalues then gives it away.
    """
    n = correlation.shape[0]
    if samples > _PLENTY * n:
        values, vectors = np.linalg.eigh(correlation)
        floor = max(1e-12 * values[-1], -10 * values[0])
        rank = int(np.sum(values > floor))
        if rank == n or values[n - rank] < _ABRUPT * floor:
            return (vectors / np.sqrt(np.maximum(values, floor))).T, False
        samples = rank
    return _shrunk_whitening(correlation, samples), samples < 2 * n
