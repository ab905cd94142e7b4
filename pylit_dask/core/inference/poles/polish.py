"""Least squares for a given number of poles, with positive masses and widths that are not negative.

The masses and offsets enter linearly, and are projected out (Golub and Pereyra 1973, SIAM J. Numer. Anal. 10,
413; with the Jacobian of Kaufman 1975, BIT 15, 49). The energies and widths take Levenberg-Marquardt steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ...arrays import Floats
from .data import PoleData

_STEP = 2e-3  # of a difference, over the distance in which the data of a pole change
_STENCIL, _FACTORS = np.array([-2.0, -1.0, 1.0, 2.0]), np.array([1.0, -8.0, 8.0, -1.0]) / 12
_MOST_STEPS, _STEPS_BACK = 30, 4
_ACROSS = (
    30.0  # A step back is damped so many times as much, so that it goes across the valley and not along it.
)
_SETTLED = 1e-3  # A step that can lower chi2 by less than this, or by less than this part of it, is the last.
_DAMPINGS = np.geomspace(1e-15, 1.0, 16)  # over the greatest singular value


class Fit(NamedTuple):
    energy: Floats
    width: Floats  # 0 on the real axis
    mass: Floats
    offsets: Floats
    residual: Floats
    basis: Floats  # orthonormal columns that span the data of the masses and offsets

    @property
    def chi2(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def free(self) -> np.ndarray:
        """Which of the energies, and then of the widths, are parameters. One that is zero is held there."""
        return np.append(self.energy, self.width) != 0

    @property
    def parameters(self) -> int:
        return int(self.free.sum()) + self.mass.size + self.offsets.size


def linear_fit(data: PoleData, energy: Floats, width: Floats) -> Fit:
    """Fit the masses, of either sign, and the offsets."""
    columns = np.vstack([data.table(energy, width), data.offsets]).T
    sizes = np.linalg.norm(columns, axis=0) + 1e-100
    basis, triangle = np.linalg.qr(columns / sizes)
    amounts = dtrtrs(triangle, basis.T @ data.y)[0] / sizes
    residual = data.y - columns @ amounts
    residual -= basis @ (basis.T @ residual)
    return Fit(energy, width, amounts[: energy.size], amounts[energy.size :], residual, basis)


def slopes(data: PoleData, fit: Fit, which: np.ndarray) -> Floats:
    """Return (parameter, row): the derivatives of y by those of the energies and widths that are chosen."""
    size = np.hypot(fit.energy, fit.width)
    # The data of a damped oscillator are singular where it reaches omega = 0, and all others only at i pi.
    is_oscillator = bool(data.transform.domain.balance) & which[size.size :]
    steps = _STEP * np.where(is_oscillator, size + 1e-30, np.hypot(size, np.pi))

    def along(chosen: np.ndarray, table: Callable[[Floats, Floats, Floats], Floats]) -> Floats:
        if not chosen.any():
            return np.empty((0, data.y.size))
        energy, width = (np.tile(values[chosen], _STENCIL.size) for values in (fit.energy, fit.width))
        rows = table(energy, width, np.outer(_STENCIL, steps[chosen]).ravel())
        slope = np.tensordot(_FACTORS, rows.reshape(_STENCIL.size, -1, data.y.size), 1)
        return slope * (fit.mass / steps)[chosen, None]

    by_energy = along(which[: size.size], lambda energy, width, shift: data.table(energy + shift, width))
    by_width = along(which[size.size :], lambda energy, width, shift: data.table(energy, width + shift))
    return np.vstack([by_energy, by_width])


def _moved(data: PoleData, fit: Fit, step: Floats) -> Fit:
    """A width that would become negative stays at zero from then on."""
    values, grid = np.append(fit.energy, fit.width), data.transform.coarse_grid
    values[fit.free] += step
    energy, width = np.split(values, 2)
    energy = np.abs(energy) if data.transform.domain.mirrored else energy
    return linear_fit(data, energy.clip(grid[0], grid[-1]), width.clip(0.0, grid[-1]))


class _Linearised(NamedTuple):
    """The singular value decomposition of the Jacobian, with the masses and offsets projected out."""

    left: Floats
    values: Floats
    right: Floats

    @classmethod
    def at(cls, data: PoleData, fit: Fit) -> "_Linearised":
        jacobian = slopes(data, fit, fit.free).T
        jacobian -= fit.basis @ (fit.basis.T @ jacobian)
        # Damping then limits each pole's move in proportion to its distance from zero.
        scales = np.tile(np.hypot(np.hypot(fit.energy, fit.width), np.pi), 2)[fit.free]
        left, values, right = np.linalg.svd(jacobian * scales, full_matrices=False)
        return cls(left, values, right * scales)

    def step(self, residual: Floats, damping: float) -> Floats:
        gains = self.values / (self.values**2 + (damping * self.values[0]) ** 2 + 1e-200)
        return gains * (residual @ self.left) @ self.right


def _stepped(data: PoleData, fit: Fit, linear: _Linearised, damping: float) -> Fit:
    """Take a step. The valley of chi2 is narrow and bent, so one that leaves it is followed by some back."""
    trial = _moved(data, fit, linear.step(fit.residual, damping))
    for _ in range(_STEPS_BACK):
        if trial.chi2 < fit.chi2 or not np.isfinite(trial.chi2) or not trial.free.any():
            break
        before, back = trial, _Linearised.at(data, trial)
        trial = _moved(data, trial, back.step(trial.residual, _ACROSS * damping))
        if not trial.chi2 < 0.25 * before.chi2:
            break
    return trial


def _descended(data: PoleData, fit: Fit, most_steps: int) -> Fit:
    level = 0
    for _ in range(most_steps):
        if not (fit.free.any() and np.isfinite(fit.chi2)):
            break
        linear = _Linearised.at(data, fit)
        if np.sum((fit.residual @ linear.left) ** 2) < _SETTLED * max(fit.chi2, 1.0):
            break
        level = max(level - 2, 0)
        while not (trial := _stepped(data, fit, linear, _DAMPINGS[level])).chi2 < fit.chi2:
            if (level := level + 1) == _DAMPINGS.size:
                return fit
        fit = trial
    return fit


def positive(data: PoleData, energy: Floats, width: Floats) -> tuple[Floats, Floats]:
    """Return these poles, less those that need a negative mass where they are."""
    while energy.size > 1 and (mass := linear_fit(data, energy, width).mass).min() <= 0:
        energy, width = np.delete(energy, mass.argmin()), np.delete(width, mass.argmin())
    return energy, width


def polished(data: PoleData, energy: Floats, width: Floats, most_steps: int = _MOST_STEPS) -> Fit | None:
    """Return the best fit near these poles, less those whose mass is not positive. None may be left."""
    while energy.size:
        fit = _descended(data, linear_fit(data, energy, width), most_steps)
        if not np.isfinite(fit.chi2):
            break
        if (fit.mass > 0).all():
            return fit
        energy, width = (np.delete(values, fit.mass.argmin()) for values in (fit.energy, fit.width))
    return None
