"""Newton's method with an exact active-set step and a line search, warm-started along lam.

With the gradient g and the Hessian H of the objective, each step d minimises g d + d' H d / 2 over x + d >=
0, by non-negative least squares (Lawson and Hanson 1974).
"""

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit, jit_inner
from .base import (
    TOLERANCE,
    Objective,
    Path,
    State,
    chord_point,
    extrapolate,
    measure,
    new_path,
    new_state,
    newton_point,
    optimality_residual,
)
from .tridiagonal import solve_tridiagonal

_MOST_STEPS = 200  # This only ends a solve that does not converge, which is then flagged.
_FAST = 0.02  # An old factor is used while each step shrinks the residual by this factor.


@jit_inner
def _solve(objective: Objective, lam: float, x: Floats, state: State) -> tuple[float, float, float]:
    target, trial = np.empty(x.size), np.empty(x.size)
    chi2, r = measure(objective, lam, x, state)
    residual = np.inf
    for step in range(_MOST_STEPS):
        value, previous = 0.5 * chi2 + lam * r, residual
        fall = chord_point(x, state, target) if step else np.inf
        residual = optimality_residual(fall, value, lam, objective.penalty.size)
        if not (residual <= TOLERANCE or residual < _FAST * previous):
            fall = newton_point(objective, lam, x, state, target)
            residual = optimality_residual(fall, value, lam, objective.penalty.size)
        rounding = 1e-14 * (value + lam * objective.penalty.size)
        length = 1.0
        while True:
            for j in range(x.size):
                trial[j] = (1.0 - length) * x[j] + length * target[j]
            chi2, r = measure(objective, lam, trial, state)
            if 0.5 * chi2 + lam * r <= value + rounding or residual <= TOLERANCE or length < 1e-8:
                break
            length *= 0.5
        for j in range(x.size):
            x[j] = trial[j]
        if residual * objective.penalty.caution <= TOLERANCE or length < 1e-8:
            break
    return chi2, r, residual


@jit
def _solve_rest(objective: Objective, lams: Floats, x: Floats, path: Path, left: int) -> None:
    state = new_state(objective)
    for k in range(left - 1, -1, -1):
        if objective.penalty.curved:
            extrapolate(path.coefficients, lams, k, x)
        path.chi2[k], path.r[k], path.residual[k] = _solve(objective, lams[k], x, state)
        for j in range(x.size):
            path.coefficients[k, j] = x[j]


def solve_path(objective: Objective, lams: Floats, start: Floats) -> Path:
    """Solve for ascending `lams`, from the largest down."""
    path = new_path(lams.size, start.size)
    left = solve_tridiagonal(objective, lams, start, path)
    if left:
        nearest = path.coefficients[left] if left < lams.size else start
        _solve_rest(objective, lams, nearest.copy(), path, left)
    return path
