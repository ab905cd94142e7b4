"""Maximum quantum entropy (Sim and Han 2018, Phys. Rev. B 98, 205102), solved in its dual.

The masses are A = R exp(ln D + R^H (sum of u_as k_as B_a) R) R^H, so they are positive semidefinite. Here
k_as is the response of the datum s of the component a, D is diagonal, and R is the frame of `frame.py`. The u
minimise

    lam |u|^2 / 2 - u y + sum over nodes of tr exp(...).

That is convex, and is solved by Newton's method, as `numerics/maxent.py` does for one spectrum.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ...arrays import Floats
from ...flags import HopelessError
from ...regularized.selectors.auto import CHI2_PER_MODE
from .basis import Basis
from .exponential import exponential, hessian, susceptibility

_CLOSE = (
    0.01  # A solve ends when the data of its masses are within so much chi2 for each datum of their goal.
)
_ITERATIONS, _HALVINGS = 80, 40
_FAR = 300.0  # While chi2 falls by more than this, a solution has no weight, and lam may fall in long steps.
_LOOSEST = 0.05  # Below this lam, the entropy constrains nothing.
_NEGLIGIBLE = 3.0  # The descent ends when the log weight has fallen so far below its best.


class Dual(NamedTuple):
    basis: Basis
    frame: np.ndarray
    turned: np.ndarray  # (a, element): R^H B_a R
    response: Floats  # (a, datum, node); rows of zeros fill it up
    y: Floats  # (a, datum)
    log_default: Floats  # (orbital, node)


class Trial(NamedTuple):
    u: Floats
    masses: Floats  # (a, node)
    values: Floats  # see `exponential`
    vectors: np.ndarray
    misfit: Floats  # y less the data of the masses

    @property
    def chi2(self) -> float:
        return float(np.vdot(self.misfit, self.misfit))


def trial_at(dual: Dual, u: Floats) -> Trial:
    fields, size = np.matmul(u[:, None], dual.response)[:, 0], len(dual.frame)
    exponents = (fields.T @ dual.turned.view(float)).view(complex).reshape(-1, size, size)
    masses, values, vectors = exponential(dual.basis, dual.frame, exponents, dual.log_default)
    return Trial(u, masses, values, vectors, dual.y - np.matmul(dual.response, masses[..., None])[..., 0])


def _objective(dual: Dual, trial: Trial, lam: float) -> float:
    return float(np.vdot(trial.u, 0.5 * lam * trial.u - dual.y) + np.exp(trial.values).sum())


def solved(dual: Dual, lam: float, trial: Trial) -> Trial | None:
    """Minimise from this start. Return None if Newton's method does not converge."""
    for _ in range(_ITERATIONS):
        slope = trial.misfit - lam * trial.u
        if np.vdot(slope, slope) < _CLOSE * slope.size + 1e-4 * trial.chi2:
            return trial
        curvature = hessian(dual.response, susceptibility(dual.basis, trial.values, trial.vectors), lam)
        curvature.flat[:: slope.size + 1] *= 1 + 1e-13  # or rounding would spoil it for precise data
        factor, failed = dpotrf(curvature.T, overwrite_a=1, clean=0)
        if failed:
            return None
        step = dpotrs(factor, slope.ravel())[0].reshape(slope.shape)
        value, decrement, length = _objective(dual, trial, lam), np.vdot(step, slope), 1.0
        for _ in range(_HALVINGS):
            tried = trial_at(dual, trial.u + length * step)
            rise = _objective(dual, tried, lam) - value
            if rise <= 1e-12 * (1 + abs(value)) - 1e-4 * length * decrement:
                break
            length *= 0.5 if rise < 1e3 * decrement else 0.2
        else:
            return None
        trial = tried
    return None


def averaged_over_lam(dual: Dual, mode_density: float) -> tuple[Floats, bool]:
    """Average the masses over falling lam, by the rule of `correction.py`. Tell whether it converged."""
    trial = trial_at(dual, np.zeros(dual.y.shape))
    lam, masses, converged = 10 * float(np.vdot(dual.y, dual.y)) + 1, [], True
    scores: list[float] = []
    while lam > _LOOSEST:
        if not (found := solved(dual, lam, trial)):
            converged = len(scores) > 1 and scores[-1] < scores[-2]
            break
        gain, trial, reward = trial.chi2 - found.chi2, found, CHI2_PER_MODE * mode_density * math.log(lam)
        scores.append(0.5 * (reward - trial.chi2))
        masses.append(trial.masses)
        if 0.5 * reward < max(scores) - _NEGLIGIBLE:  # No smaller lam can count, however well it fits.
            break
        lam *= 0.05 if gain > _FAR * mode_density or lam > 1e4 * trial.chi2 else 0.25
    if not scores:
        raise HopelessError("no positive matrix comes near these data")
    weights = np.exp(np.array(scores) - max(scores))
    return np.tensordot(weights / weights.sum(), masses, 1), converged
