"""Maximum entropy on the frequency grid, solved in its dual (Bryan 1990, Eur. Biophys. J. 18, 165).

The masses m that minimise |A m - y|^2 / 2 + lam sum(m ln(m / d) - m + d) are d exp(u A), where u minimises

    lam |u|^2 / 2 - u y + sum(d exp(u A)).

That is convex and has only as many unknowns as there are data. It is solved by Newton's method.
"""

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_inner, jit_no_alloc
from .elementary import exp_in_place
from .linalg import cholesky, combine, dot, multiply, solve_lower, solve_upper, weighted_gram

_CLOSE = 1e-4  # A solve ends when its squared gradient, in errors of the data, is this part of 1 + chi2.


@jit_no_alloc
def _dual(response: Floats, y: Floats, default: Floats, lam: float, u: Floats, masses: Floats) -> float:
    combine(u, response, masses)
    exp_in_place(masses)
    total = 0.0
    for i in range(masses.size):
        masses[i] *= default[i]
        total += masses[i]
    return 0.5 * lam * dot(u, u) - dot(u, y) + total


@jit_inner
def maximum_entropy(
    response: Floats, y: Floats, default: Floats, lam: float, u: Floats, masses: Floats
) -> float:
    """Minimise chi2 / 2 + lam * entropy; the solution is masses = default * exp(u @ response).

    Starts from `u`, and updates `u` and `masses`. Returns chi2, or infinity if Newton's method
    did not converge.
    """
    r = y.size
    hessian = np.empty((r, r))
    fitted, step, trial = np.empty(r), np.empty(r), np.empty(r)
    value = _dual(response, y, default, lam, u, masses)
    for iteration in range(60):
        multiply(response, masses, fitted)
        chi2 = 0.0
        for k in range(r):
            step[k] = y[k] - fitted[k] - lam * u[k]
            chi2 += (y[k] - fitted[k]) ** 2
        if iteration > 0 and dot(step, step) < _CLOSE * (1.0 + chi2):
            return chi2
        weighted_gram(response, masses, lam, hessian)
        cholesky(hessian, r, r)
        solve_lower(hessian, r, step)
        decrement = dot(step, step)
        solve_upper(hessian, r, step)
        length = 1.0
        for _ in range(60):
            for k in range(r):
                trial[k] = u[k] + length * step[k]
            trial_value = _dual(response, y, default, lam, trial, masses)
            if trial_value <= value - 1e-4 * length * decrement + 1e-12 * (1.0 + abs(value)):
                break
            length *= 0.5 if trial_value < value + 1e3 * decrement else 0.2
        value = trial_value
        for k in range(r):
            u[k] = trial[k]
    return np.inf


def entropy_units(mass_bound: Floats) -> Floats:
    """The mass that counts as 1 in the entropy at each node.

    Where F falls by many decades, low frequencies hold tiny masses that the data fix precisely.
    Counting those in units of their own keeps the exponent of the dual solution small.
    """
    return np.minimum(300.0 * mass_bound, 1.0)
