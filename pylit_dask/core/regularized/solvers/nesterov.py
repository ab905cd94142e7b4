"""Projected, accelerated gradient descent (Nesterov 1983, Soviet Math. Dokl. 27, 372), as in PyLIT.

    x' = max(z - step * gradient(z), 0),    z' = max(x' + (t - 1) / t' * (x' - x), 0),
    t' = (1 + sqrt(1 + 4 t^2)) / 2.

The step is found by backtracking, and t restarts at 1 when a step goes uphill (O'Donoghue and Candes 2015,
arXiv:1204.3982). The method needs about as many steps as the root of the condition number, so on precise data
it runs out of steps at small lam. Its optimality residual then says so.
"""

import math

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit, jit_inner
from .base import (
    TOLERANCE,
    Objective,
    Path,
    State,
    measure,
    new_path,
    new_state,
    newton_point,
    optimality_residual,
)

_ROUNDS, _STEPS_PER_ROUND = 100, 200  # Testing convergence costs a Newton step, so it is done once a round.


@jit_inner
def _curvatures(objective: Objective, lam: float, x: Floats, state: State) -> Floats:
    """The Hessian's diagonal at x. Steps are scaled by it, which keeps the projection a clip."""
    measure(objective, lam, x, state)
    operator, diagonal = objective.penalty.operator, np.zeros(x.size)
    for j in range(x.size):
        for k in range(objective.y.size):
            diagonal[j] += objective.response[k, j] ** 2
        for i in range(operator.shape[1]):
            diagonal[j] += lam * operator[j, i] ** 2 * state.curvature[i]
    return diagonal


@jit_inner
def _solve(objective: Objective, lam: float, x: Floats, state: State) -> tuple[float, float, float]:
    ahead, trial, gradient = x.copy(), np.empty(x.size), np.empty(x.size)
    momentum, step = 1.0, 1.0
    for _ in range(_ROUNDS):
        diagonal = _curvatures(objective, lam, x, state)
        for _ in range(_STEPS_PER_ROUND):
            measure(objective, lam, ahead, state)
            for j in range(x.size):
                gradient[j] = state.gradient[j]
            step *= 1.02
            for _ in range(60):
                for j in range(x.size):
                    trial[j] = max(ahead[j] - step * gradient[j] / diagonal[j], 0.0)
                measure(objective, lam, trial, state)
                curvature = allowed = 0.0
                for j in range(x.size):
                    curvature += (state.gradient[j] - gradient[j]) * (trial[j] - ahead[j])
                    allowed += diagonal[j] * (trial[j] - ahead[j]) ** 2
                if step * curvature <= allowed:
                    break
                step *= 0.5
            uphill = 0.0
            for j in range(x.size):
                uphill += diagonal[j] * (ahead[j] - trial[j]) * (trial[j] - x[j])
            previous = 1.0 if uphill > 0.0 else momentum
            momentum = 0.5 * (1.0 + math.sqrt(1.0 + 4.0 * previous * previous))
            for j in range(x.size):
                ahead[j] = max(trial[j] + (previous - 1.0) / momentum * (trial[j] - x[j]), 0.0)
                x[j] = trial[j]
        chi2, r = measure(objective, lam, x, state)
        fall = newton_point(objective, lam, x, state, trial)
        residual = optimality_residual(fall, 0.5 * chi2 + lam * r, lam, objective.penalty.size)
        if residual <= 0.01 * TOLERANCE:  # Newton's last step overshoots the tolerance as far
            break
    return chi2, r, residual


@jit
def _solve_all(objective: Objective, lams: Floats, start: Floats, path: Path) -> None:
    state = new_state(objective)
    for k in range(lams.size):
        x = start.copy()
        path.chi2[k], path.r[k], path.residual[k] = _solve(objective, lams[k], x, state)
        for j in range(x.size):
            path.coefficients[k, j] = x[j]


def solve_path(objective: Objective, lams: Floats, start: Floats) -> Path:
    """Solve for each lam, from the fit to the default model."""
    _solve_all(objective, lams, start, path := new_path(lams.size, start.size))
    return path
