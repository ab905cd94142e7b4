"""The prior of a kernel along a stretch: each of its four parameters is a Gaussian process, or curve.

The data fix the weight, the mean frequency mu and the standard deviation sigma of every spectrum well. A curve
is a constant, plus multiples of these, plus a smooth process. A kernel may thus stay at a fixed frequency or
follow the spectrum, round the corners of a path too, at no cost. docs/method/joint.md has the equations.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...numerics.grid import quantile
from .stretch import Stretch, matern

# As in the posterior of one spectrum, kernels are broad unless the data say otherwise: this part of sigma,
# within a factor of exp(_WIDTH_SPREAD). Narrower ones did worse on the development lines of benchmarks/lines.py.
_WIDTH, _WIDTH_SPREAD = 0.6, 0.6
# The variances of the smooth processes: of ln weight, of the centre over sigma, of ln width and of the skew.
_VARIANCES = np.array([1.0, 0.5, 0.3, 0.2])
_ROUNDING = 1e-10  # An eigenvalue below this part of the greatest is not known.
_ROUGHLY = 0.2  # A fit starts within about so much of the parameters that `start` finds.


class Curves(NamedTuple):
    """A Gaussian prior. Parameters are written as mean + covariance @ alpha, so that none is ever inverted."""

    mean: Floats  # (parameter, point)
    covariance: Floats  # (parameter, point, point)

    def offsets(self, alpha: Floats) -> Floats:
        """Return the parameters (kernel, parameter, point) less their mean."""
        return np.matmul(self.covariance, alpha[..., None])[..., 0]

    def whitening(self) -> Floats:
        """Return the matrices that turn white noise into an alpha whose offsets are drawn from the prior."""
        variances, modes = np.linalg.eigh(self.covariance)
        kept = variances > _ROUNDING * variances[:, -1:]
        return modes / np.sqrt(np.where(kept, variances, np.inf))[:, None]


def _whole(stretch: Stretch) -> tuple[Floats, Floats]:
    """Return the frequencies and the shares of the separate estimates, with any images before them."""
    if not stretch.imaged.any():
        return stretch.omega, stretch.shares
    omega, imaged = stretch.omega, stretch.imaged[:, None]
    images = np.where(imaged, -omega[:, ::-1], omega[:, :1])
    return np.hstack([images, omega]), np.hstack(
        [imaged * stretch.shares[:, ::-1], (1 - imaged) * stretch.shares]
    )


def _moments(omega: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weight, the mean and the standard deviation along the last axis."""
    weight = masses.sum(axis=-1) + 1e-300
    mean = (masses * omega).sum(axis=-1) / weight
    return weight, mean, np.sqrt((masses * (omega - mean[..., None]) ** 2).sum(axis=-1) / weight) + 1e-100


def curves_of(stretch: Stretch, length: float) -> Curves:
    """Return the prior whose smooth processes are correlated over this part of the stretch."""
    _, mu, sigma = _moments(*_whole(stretch))
    moved, widened, heavier = (one - one.mean() for one in (mu, np.log(sigma), stretch.log_weights))
    usual, one = np.exp(np.log(sigma).mean()), np.ones(mu.size)
    # The means follow mu and sigma half way, so that staying and following are equally likely.
    mean = np.array([-one, mu.mean() + moved / 2, np.log(_WIDTH * usual) + widened / 2, 0 * one])
    terms = (
        [one, heavier / 2],
        [usual * one, moved / 2**0.5, sigma],
        [_WIDTH_SPREAD * one, widened / 2],
        [one / 2**0.5],
    )
    scales = np.array([one, sigma, one, one]) * np.sqrt(_VARIANCES)[:, None]
    smooth = scales[:, :, None] * matern(stretch.x, length) * scales[:, None]
    return Curves(mean, smooth + [np.transpose(rows) @ rows for rows in terms])


def start(stretch: Stretch, curves: Curves, count: int, random: np.random.Generator) -> Floats:
    """Return alpha for kernels that share out the separate estimates through random, overlapping windows."""
    omega, shares = _whole(stretch)
    _, mu, sigma = _moments(omega, shares)
    places = zip(
        random.integers(mu.size, size=count), (np.arange(count) + random.random(count)) / count, strict=True
    )
    offsets = np.array([[(quantile(omega[n], shares[n], level) - mu[n]) / sigma[n]] for n, level in places])
    following = random.uniform(-0.3, 1.3, (count, 1))
    centers = mu.mean() + following * (mu - mu.mean()) + offsets * sigma
    widths = random.lognormal(-0.5, 0.5, (count, 1, 1)) * sigma[:, None]
    windows = 1 / (1 + ((omega - centers[..., None]) / (2 * widths)) ** 2)
    windows *= windows**2 / widths
    weight, center, width = _moments(omega, shares * windows / windows.sum(axis=0))
    found = np.stack([np.log(weight + 0.01), center, np.log(0.8 * width), 0 * center], axis=1)
    errors = _ROUGHLY * np.array([sigma**0, sigma / 2, sigma**0, sigma**0])
    inverse = np.linalg.inv(curves.covariance + errors[:, :, None] ** 2 * np.eye(mu.size))
    return np.matmul(inverse, (found - curves.mean)[..., None])[..., 0]
