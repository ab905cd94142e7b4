"""Fit one mixture to a whole stretch, by the Levenberg-Marquardt method.

With the parameters theta = mean + K alpha and the residual r = y - f(theta), a fit minimises

    cost = (r' inverse(C) r + alpha' K alpha) / 2.

A step solves for as many unknowns as there are data, as Gaussian process regression does. With the
derivatives J, it goes to alpha = J' inverse(J K J' + C) (r + J K alpha). Laplace's approximation gives the
evidence, ln Z = -cost - ln det(J K J' + C) / 2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ...arrays import Floats
from .kernels import Stack, data_covariance
from .prior import Curves
from .stretch import Stretch

_CLOSE = 0.3  # A fit ends when a nearly undamped step lowers the cost by less than this.

# From parameters to masses, data and their derivatives: `kernels.mixture` or `dressed.dressed_band`.
Shape = Callable[[Stack, Floats], tuple[Floats, Floats, Floats]]


class Noise(NamedTuple):
    """C, at one lam."""

    lam: float
    covariance: Floats
    precision: Floats

    @classmethod
    def at(cls, stretch: Stretch, lam: float) -> "Noise":
        covariance = np.eye(stretch.y.size) + stretch.modulation / lam
        return cls(lam, covariance, np.asarray(np.linalg.inv(covariance), float))


class Model(NamedTuple):
    stretch: Stretch
    shape: Shape
    curves: Curves
    noise: Noise


class Fit(NamedTuple):
    model: Model
    alpha: Floats  # (kernel, parameter, point)
    offsets: Floats  # K alpha
    masses: Floats  # (point, node), over the separate weights
    residual: Floats
    slopes: Floats  # J, over (kernel, parameter, datum)
    cost: float


def fit_at(model: Model, alpha: Floats) -> Fit:
    offsets = model.curves.offsets(alpha)
    masses, data, slopes = model.shape(model.stretch.stack, model.curves.mean + offsets)
    residual = model.stretch.y - data
    cost = (residual @ model.noise.precision @ residual + np.vdot(alpha, offsets)) / 2
    return Fit(model, alpha, offsets, masses, residual, slopes, float(cost))


def factor_of(fit: Fit, damping: float = 0.0) -> Floats | None:
    """Return the Cholesky factor of J K J' + C in the lower triangle, or None if rounding spoils it."""
    model = fit.model
    prior = model.curves.covariance / (1 + damping)
    total = data_covariance(model.stretch.stack.first, fit.slopes, prior, model.noise.covariance)
    factor, failed = dpotrf(total.T, lower=1, overwrite_a=1, clean=0)
    return None if failed else factor


def step_from(fit: Fit, factor: Floats, damping: float = 0.0) -> Floats:
    """Return the next alpha. Damping narrows the prior by 1 + damping, and moves it toward this fit."""
    first, free = fit.model.stretch.stack.first, 1 / (1 + damping)
    explained = np.einsum("kpd,kpd->d", fit.slopes, fit.offsets.repeat(first[1:] - first[:-1], axis=2))
    pull = dpotrs(factor, fit.residual + free * explained, lower=1)[0]
    return (1 - free) * fit.alpha + free * np.add.reduceat(fit.slopes * pull, first[:-1], axis=2)


def improved(fit: Fit, steps: int, damping: float = 1.0) -> Fit:
    for _ in range(steps):
        factor = factor_of(fit, damping)
        trial = fit if factor is None else fit_at(fit.model, step_from(fit, factor, damping))
        if not trial.cost < fit.cost:
            damping = 5 * damping + 1
            continue
        gain, fit, damping = fit.cost - trial.cost, trial, 0.3 * damping
        if gain < _CLOSE and damping < 1:
            break
    return fit


def log_evidence(fit: Fit) -> float:
    factor = factor_of(fit)
    evidence = -np.inf if factor is None else -fit.cost - np.log(factor.diagonal()).sum()
    return float(evidence) if np.isfinite(evidence) else -np.inf
