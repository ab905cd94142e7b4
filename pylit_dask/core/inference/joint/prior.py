"""The priors along a stretch. Each parameter is a Gaussian process, here called a curve.

The data fix the weight, the mean frequency mu and the standard deviation sigma of every spectrum well. A
curve is a constant, plus multiples of these, plus a smooth process. A kernel may thus stay at a fixed
frequency or follow the spectrum, round the corners of a path too, at no cost. docs/method/joint.md has the
equations.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...numerics.grid import quantile
from .stretch import Stretch, matern

# As in the posterior of one spectrum, kernels are broad unless the data say otherwise: this part of sigma,
# within a factor of exp(_WIDTH_SPREAD). Narrower ones did worse on the development lines.
_WIDTH, _WIDTH_SPREAD = 0.6, 0.6
# The variances of the smooth processes: of ln weight, of the centre over sigma, of ln width and of the skew.
_VARIANCES = np.array([1.0, 0.5, 0.3, 0.2])
_LIFETIME, _BAND_DAMPING = 0.05, 0.08  # the usual gamma over sigma, and eta over w, of a dressed band
_ROUNDING = 1e-10  # An eigenvalue below this part of the greatest is not known.
_ROUGHLY = 0.2  # A mixture starts within about so much of the parameters that were found for it.


class Curves(NamedTuple):
    """A Gaussian prior. Parameters are written as mean + covariance @ alpha, so that it is never inverted."""

    mean: Floats  # (kernel, parameter, point)
    covariance: Floats  # (kernel, parameter, point, point)

    def offsets(self, alpha: Floats) -> Floats:
        """Return the parameters less their mean."""
        return np.matmul(self.covariance, alpha[..., None])[..., 0]

    def near(self, offsets: Floats, errors: Floats) -> Floats:
        """Return the most likely alpha, if these offsets were measured with these errors."""
        noise = errors[..., None] ** 2 * np.eye(self.mean.shape[-1])
        return np.asarray(np.linalg.solve(self.covariance + noise, offsets[..., None])[..., 0], float)

    def whitening(self) -> Floats:
        """Return the matrices that turn white noise into an alpha whose offsets are drawn from the prior."""
        variances, modes = np.linalg.eigh(self.covariance)
        kept = variances > _ROUNDING * variances[..., -1:]
        return modes / np.sqrt(np.where(kept, variances, np.inf))[..., None, :]


def _moments(omega: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weight, the mean and the standard deviation along the last axis."""
    weight = masses.sum(axis=-1) + 1e-300
    mean = (masses * omega).sum(axis=-1) / weight
    return weight, mean, np.sqrt((masses * (omega - mean[..., None]) ** 2).sum(axis=-1) / weight) + 1e-100


def _whole(stretch: Stretch) -> tuple[Floats, Floats]:
    """Return the frequencies and the shares of the separate estimates, with any images before them."""
    if not stretch.imaged.any():
        return stretch.omega, stretch.shares
    omega, shares, imaged = stretch.omega, stretch.shares, stretch.imaged[:, None]
    images = np.where(imaged, -omega[:, ::-1], omega[:, :1])
    return np.hstack([images, omega]), np.hstack([imaged * shares[:, ::-1], (1 - imaged) * shares])


def _covariance(smooth: Floats, scale: Floats, *terms: Floats) -> Floats:
    """That of a smooth process of this scale, plus each term times a standard normal number."""
    return np.outer(scale, scale) * smooth + np.transpose(terms) @ terms


def _centred(values: Floats) -> Floats:
    return values - values.mean()


def mixture_prior(
    stretch: Stretch, count: int, length: float, random: np.random.Generator
) -> tuple[Curves, Floats]:
    """Return the prior of so many kernels, and a start that shares the separate estimates out at random.

    The smooth processes are correlated over the part `length` of the stretch.
    """
    omega, shares = _whole(stretch)
    _, mu, sigma = _moments(omega, shares)
    moved, widened, usual, one = _centred(mu), _centred(np.log(sigma)), np.exp(np.log(sigma).mean()), sigma**0
    # The means follow mu and sigma half way, so that staying and following are equally likely.
    mean = [-one, mu.mean() + moved / 2, np.log(_WIDTH * usual) + widened / 2, 0 * one]
    smooth = _VARIANCES[:, None, None] * matern(stretch.x, length)
    covariance = [
        _covariance(smooth[0], one, one, _centred(stretch.log_weights) / 2),
        _covariance(smooth[1], sigma, usual * one, moved / 2**0.5, sigma),
        _covariance(smooth[2], one, _WIDTH_SPREAD * one, widened / 2),
        _covariance(smooth[3], one, one / 2**0.5),
    ]
    curves = Curves(np.array([mean] * count), np.array([covariance] * count))

    # Each kernel starts as the part of the separate estimates that lies in an overlapping window of its own.
    places = zip(
        random.integers(mu.size, size=count), (np.arange(count) + random.random(count)) / count, strict=True
    )
    offsets = np.array([[(quantile(omega[n], shares[n], level) - mu[n]) / sigma[n]] for n, level in places])
    centers = mu.mean() + random.uniform(-0.3, 1.3, (count, 1)) * moved + offsets * sigma
    widths = random.lognormal(-0.5, 0.5, (count, 1, 1)) * sigma[:, None]
    windows = 1 / (1 + ((omega - centers[..., None]) / (2 * widths)) ** 2)
    windows *= windows**2 / widths
    weight, center, width = _moments(omega, shares * windows / windows.sum(axis=0))
    found = np.stack([np.log(weight + 0.01), center, np.log(0.8 * width), 0 * center], axis=1)
    return curves, curves.near(found - curves.mean, _ROUGHLY * np.array([one, sigma / 2, one, one]))


def dressed_prior(
    stretch: Stretch, count: int, variance: float, random: np.random.Generator
) -> tuple[Curves, Floats]:
    """Return the prior of a band that so many others dress, and a start with these at random frequencies.

    `variance` is that of Sigma's parameters along the stretch. The bare epsilon is the mean frequency.
    """
    _, epsilon, sigma = _moments(*_whole(stretch))
    middle = epsilon.mean()
    usual, one, smooth = np.exp(np.log(sigma).mean()), sigma**0, matern(stretch.x, 0.7)
    widened, moved = _centred(np.log(sigma)), _centred(epsilon)
    logarithm = _covariance(variance * smooth, one, one, widened)
    bare = [
        0.01 * smooth,
        _covariance(smooth + 0.003 * np.eye(one.size), 0.1 * sigma, 0.1 * sigma),
        logarithm,
        logarithm,
    ]
    band = [
        logarithm,
        _covariance(variance * smooth, usual * one, 2 * usual * one, moved / 2**0.5),
        logarithm,
        logarithm,
    ]
    curves = Curves(
        np.array(
            [[0 * one, epsilon, np.log(_LIFETIME * usual * one), 0 * one]]
            + [np.outer([np.log(usual**2 / count), middle, np.log(0.7 * usual), np.log(_BAND_DAMPING)], one)]
            * count
        ),
        np.array([bare] + [band] * count),
    )
    offsets = np.zeros(curves.mean.shape)
    spread = np.linspace(-1, 1, count) * (count > 1) + 0.7 * np.sort(random.standard_normal(count))
    offsets[1:, 1] = 1.5 * usual * spread[:, None] + random.choice([0, 0, -1, 1]) * moved
    offsets[1:, 2] = random.normal(0, 0.4, (count, 1))
    return curves, curves.near(offsets, 0.01 * np.array([one, usual * one, one, one]))
