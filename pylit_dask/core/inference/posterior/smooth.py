"""Draw spectra that have no structure finer than the main peak of an estimate.

The prior of such a spectrum is the estimate m times exp(f), where f is a Gaussian process with the covariance

    <f(omega) f(omega')> = `DEVIATION`^2 exp(-(omega - omega')^2 / (2 l^2)),

and l is the width of the main peak. We write f = B z with white z. A draw is then found by randomised maximum
likelihood (Oliver, He and Reynolds 1996, ECMOR V): with white z0 and white noise e, it minimises

    |A m exp(B z) - A m - e|^2 + |z - z0|^2.

That is exact where the model is linear. The estimate's own transform stands in for the data, which it has
already used, so the draws are centred on it.
"""

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Floats
from ...problem.records import Problem
from ...transforms.domain import spectrum_of
from .sampling import Draws

DEVIATION = 0.3  # Before the data are used, a smooth estimate is taken to be right to about 30 %.
_STRIDE = 4  # The process is made of a bump at every fourth node. None is narrower than their distance.
_FULL_WIDTH = 2.355  # A Gaussian is so many standard deviations wide at half of its height.
_MOST_STEPS = 12  # The Gauss-Newton method usually needs four or five.
_CLOSE = 0.01  # It ends when no f changes by more than this. The misfit left is of the second order.
_LONGEST_STEP = 1.0  # Beyond this change of f, exp(f) is far from linear.


def main_width(problem: Problem, masses: Floats) -> float:
    """Return the standard deviation of a Gaussian that is as wide at half height as the highest peak."""
    grid, S = problem.grid, spectrum_of(problem.domain, problem.grid, masses)
    top = int(np.argmax(S))
    outside = np.flatnonzero(S[top] / 2 > S)
    below, above = outside[outside < top], outside[outside > top]

    def crossing(out: int, inside: int) -> float:
        return float(np.interp(S[top] / 2, S[[out, inside]], grid[[out, inside]]))

    high = crossing(above[0], above[0] - 1) if above.size else grid[-1]
    low = crossing(below[-1], below[-1] + 1) if below.size else grid[0]
    return (high - low) / _FULL_WIDTH


def _process(grid: Floats, length: float, mirrored: bool) -> Floats:
    """Return B over (node, bump): white noise under a Gaussian. It is even if the spectrum has an image."""
    centers = grid[_STRIDE // 2 :: _STRIDE]
    spacing = np.gradient(centers)
    width = np.maximum(length, 2**0.5 * spacing)
    bumps = np.exp(-(((grid[:, None] - centers) / width) ** 2))
    if mirrored:
        bumps += np.exp(-(((grid[:, None] + centers) / width) ** 2))
    bumps *= np.sqrt(spacing / width)
    return DEVIATION * bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


def _line_process(grid: Floats, line: Floats) -> Floats:
    """Return B for the mean of a line's draws: one column changes its weight, and one moves it."""
    shares = line / (line.sum() + 1e-300)
    offset = np.where(shares > 0, grid - shares @ grid, 0.0)
    tilt = offset / (np.sqrt(shares @ offset**2) + 1e-9 * np.ptp(grid))
    return np.column_stack([np.full(grid.size, DEVIATION), np.clip(tilt, -3, 3)])


def _conditioned(response: Floats, center: Floats, B: Floats, prior: Floats, noise: Floats) -> Floats:
    """Return a draw of center * exp(B z) for each z0 and e. All take their Gauss-Newton steps together."""
    (count, data), modes, target = noise.shape, B.shape[1], response @ center + noise
    slopes = (response.T[:, :, None] * B[:, None, :]).reshape(center.size, -1)
    z = np.zeros((count, modes))
    for _ in range(_MOST_STEPS):
        masses = center * np.exp(z @ B.T)
        J = (masses @ slopes).reshape(count, data, modes)
        misfit = (target - masses @ response.T)[..., None] + J @ (z - prior)[..., None]
        gain = np.linalg.solve(J @ J.mT + np.eye(data), misfit)
        step = prior + (J.mT @ gain)[..., 0] - z
        change = np.abs(step @ B.T).max(axis=1, keepdims=True)
        z += step / np.maximum(change / _LONGEST_STEP, 1)
        if change.max() < _CLOSE:
            break
    return center * np.exp(z @ B.T)


def smooth_draws(
    problem: Problem,
    masses: Floats,
    lines: Floats,
    count: int,
    for_prior: np.random.Generator,
    for_noise: np.random.Generator,
) -> Draws:
    """Return draws around the estimate `masses`, which includes the `lines`, given over (line, node).

    Spectra that get equal numbers `for_prior` are modulated alike, as far as their data allow.
    """
    grid, response = problem.grid, problem.in_true_noise()[0]
    continuum = np.maximum(masses - lines.sum(axis=0), 0.0)
    B = block_diag(
        _process(grid, main_width(problem, continuum), problem.domain.mirrored),
        *(_line_process(grid, line) for line in lines),
    )
    prior, noise = (
        for_prior.standard_normal((count, B.shape[1])),
        for_noise.standard_normal((count, len(response))),
    )
    parts = _conditioned(np.tile(response, 1 + len(lines)), np.append(continuum, lines), B, prior, noise)
    parts = parts.reshape(count, -1, grid.size)
    return Draws(masses=parts.sum(axis=1), lines=parts[:, 1:], converged=True)
