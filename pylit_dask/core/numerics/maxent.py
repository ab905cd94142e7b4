"""Maximum entropy on the frequency grid, solved in its dual (Bryan 1990, Eur. Biophys. J. 18, 165).

The masses m that minimise |A m - y|^2 / 2 + lam sum(m ln(m / d) - m + d) are d exp(u A), where u minimises

    lam |u|^2 / 2 - u y + sum(d exp(u A)).

That is convex and has only as many unknowns as there are data. It is solved by Newton's method, with the
Hessian lam + A diag(m) A'. Two things save most of the work:

- The last rows of A are usually weak: their part of the Hessian is small beside lam. They take their step
  first, each on its own, and only the strong rows need a matrix (a block Gauss-Seidel step).
- A step that changes u A by c makes the masses m exp(c), but it was chosen so that m (1 + c) fits the data.
  Once the two hardly differ, the second is returned. It is the exact solution for a default model that
  differs as little from d.
"""

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit_inner, jit_no_alloc
from .elementary import exp_in_place
from .linalg import cholesky, combine, copy_into, dot, multiply, solve_upper, weighted_gram

_CLOSE = 1e-4  # A solve ends when its squared gradient, in errors of the data, is this part of 1 + chi2.
_WEAK = 0.2  # The weak rows together add at most this part of lam. With more, the steps grow in number.
_LINEAR = 2e-3  # The part of the weight by which m (1 + c) may differ from m exp(c).


@jit_no_alloc
def _masses_at(default: Floats, exponent: Floats, change: Floats, length: float, out: Floats) -> float:
    """out = default * exp(exponent + length * change). Return its sum."""
    for i in range(out.size):
        out[i] = exponent[i] + length * change[i]
    exp_in_place(out)
    total = 0.0
    for i in range(out.size):
        out[i] *= default[i]
        total += out[i]
    return total


@jit_no_alloc
def _fit_and_strength(response: Floats, masses: Floats, fitted: Floats, strength: Floats) -> None:
    """fitted = response @ masses, and strength = response**2 @ masses, in one pass."""
    last = len(response) - 1
    for k in range(0, len(response), 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        f0 = f1 = f2 = f3 = s0 = s1 = s2 = s3 = 0.0
        for i in range(masses.size):
            a, b, c, d, m = response[k, i], response[k1, i], response[k2, i], response[k3, i], masses[i]
            f0, f1, f2, f3 = f0 + a * m, f1 + b * m, f2 + c * m, f3 + d * m
            s0, s1, s2, s3 = s0 + a * m * a, s1 + b * m * b, s2 + c * m * c, s3 + d * m * d
        fitted[k], fitted[k1], fitted[k2], fitted[k3] = f0, f1, f2, f3
        strength[k], strength[k1], strength[k2], strength[k3] = s0, s1, s2, s3


@jit_no_alloc
def _measure(
    response: Floats, y: Floats, lam: float, u: Floats, masses: Floats, descent: Floats, strength: Floats
) -> tuple[float, int, bool]:
    """Fill in minus the gradient, and each row's strength. Return chi2, how many rows are strong, and
    whether to stop.
    """
    _fit_and_strength(response, masses, descent, strength)
    chi2 = error = tail = 0.0
    strong = y.size
    for k in range(y.size - 1, -1, -1):
        misfit = y[k] - descent[k]
        chi2 += misfit * misfit
        descent[k] = misfit - lam * u[k]
        tail += strength[k]
        strong = k if tail < _WEAK * lam else strong
        error += descent[k] * descent[k] * (_WEAK if strong == k else 1.0)  # a weak row hardly moves masses
    return chi2, strong, error < _CLOSE * (1.0 + chi2)


@jit_no_alloc
def _newton_step(
    response: Floats,
    lam: float,
    masses: Floats,
    descent: Floats,
    strength: Floats,
    hessian: Floats,
    step: Floats,
    change: Floats,
    work: Floats,
) -> None:
    """Find the step in u, and the change in u @ response. `hessian` has a row for each strong row."""
    strong = len(hessian)
    for k in range(step.size):
        step[k] = descent[k] / (lam + strength[k])
    combine(step[strong:], response[strong:], change)
    for i in range(work.size):
        work[i] = masses[i] * change[i]
    multiply(response[:strong], work, step)
    weighted_gram(response[:strong], masses, lam, hessian)
    for k in range(strong):
        hessian[k, strong] = descent[k] - step[k]
    cholesky(hessian, strong, strong + 1)
    for k in range(strong):
        step[k] = hessian[k, strong]
    solve_upper(hessian, strong, step)
    combine(step, response[:strong], work)
    for i in range(work.size):
        change[i] += work[i]


@jit_inner
def maximum_entropy(
    response: Floats, y: Floats, default: Floats, lam: float, u: Floats, masses: Floats
) -> float:
    """Minimise chi2 / 2 + lam * entropy; the solution is masses = default * exp(u @ response).

    Starts from `u`, and updates `u` and `masses`. Returns chi2, or infinity if Newton's method
    did not converge. It is fastest if the rows of the response are in order of falling size.
    """
    over_data, over_nodes = np.empty((y.size + 3, y.size + 1)), np.empty((3, masses.size))
    descent, strength, step = over_data[-1, :-1], over_data[-2, :-1], over_data[-3, :-1]
    exponent, change, trial = over_nodes[0], over_nodes[1], over_nodes[2]
    combine(u, response, exponent)
    total = _masses_at(default, exponent, exponent, 0.0, masses)
    chi2, strong, done = _measure(response, y, lam, u, masses, descent, strength)
    for _ in range(60):
        _newton_step(response, lam, masses, descent, strength, over_data[:strong], step, change, trial)
        slope, curvature, growth = dot(descent, step), lam * dot(step, step), dot(masses, change)
        length, before = 1.0, total
        for _ in range(60):
            total = _masses_at(default, exponent, change, length, trial)
            nonlinear = total - before - length * growth
            rise = nonlinear - length * slope + 0.5 * length * length * curvature
            if rise <= 1e-12 * (1.0 + before) - 1e-4 * length * slope:
                break
            length *= 0.5 if rise < 1e3 * slope else 0.2
        for k in range(y.size):
            u[k] += length * step[k]
        if length == 1.0 and nonlinear < _LINEAR * total:
            for i in range(masses.size):
                linear, floor = masses[i] * (1.0 + change[i]), 0.5 * trial[i]
                masses[i] = linear if linear > floor else floor
            chi2, strong, done = _measure(response, y, lam, u, masses, descent, strength)
            if done:
                return chi2
        for i in range(masses.size):
            exponent[i] += length * change[i]
        copy_into(trial, masses)
        chi2, strong, done = _measure(response, y, lam, u, masses, descent, strength)
        if done:
            return chi2
    return np.inf


def entropy_units(mass_bound: Floats) -> Floats:
    """The mass that counts as 1 in the entropy at each node.

    Where F falls by many decades, low frequencies hold tiny masses that the data fix precisely.
    Counting those in units of their own keeps the exponent of the dual solution small.
    """
    return np.minimum(300.0 * mass_bound, 1.0)
