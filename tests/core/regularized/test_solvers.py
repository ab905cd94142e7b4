import numpy as np
import pytest
import scipy.optimize
from scipy.integrate import cumulative_trapezoid

import pylit_dask as pld
from pylit_dask.core.regularized.estimate import solve
from pylit_dask.core.regularized.kernels import FAMILIES
from pylit_dask.core.regularized.kernels.base import Recipe
from pylit_dask.core.regularized.regularizers import REGULARIZERS, total_variation
from pylit_dask.core.regularized.regularizers.base import evaluate
from pylit_dask.core.regularized.solvers import newton
from pylit_dask.core.regularized.solvers.base import TOLERANCE
from tests.support import peaks, small_problem

every_family = pytest.mark.parametrize("family", ["gaussian", "uniform"])
every_regularizer = pytest.mark.parametrize("name", REGULARIZERS)


def setting(family, name, noise=1e-2, count=12):
    problem = small_problem(noise)
    kernels = FAMILIES[family].build(problem, Recipe(count))
    penalty = REGULARIZERS[name].penalty(problem, kernels)

    def r(x):
        gradient = np.empty(count)
        return evaluate(penalty, x, gradient, *np.empty((2, penalty.target.size))), gradient

    return problem, kernels, r


@every_family
@every_regularizer
def test_gradients_against_finite_differences(family, name):
    _, kernels, r = setting(family, name)
    x = kernels.start + np.random.default_rng(1).uniform(0.01, 0.1, 12)
    differences = [(r(x + step)[0] - r(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(12)]
    np.testing.assert_allclose(r(x)[1], differences, rtol=1e-6, atol=1e-8)


@every_regularizer
def test_regularizers_are_their_integrals_over_both_signs_of_omega(name):
    problem, kernels, r = setting("gaussian", name)
    x = kernels.start * np.linspace(0.5, 1.5, 12)
    x *= problem.pilot.sum() / x.sum()
    omega = np.append(-problem.grid[:0:-1], problem.grid)

    def two_sided(masses):
        S = masses / problem.weights
        return np.append((S * np.exp(-problem.grid))[:0:-1], S) + 1e-8

    S, D = two_sided(x @ kernels.masses), two_sided(problem.default)
    same_weight = D * np.trapezoid(S, omega) / np.trapezoid(D, omega)
    rounding = total_variation.ROUNDING * total_variation.typical_slope(problem)
    integrand = {
        "entropy": S * np.log(S / D) - S + D,
        "smoothness": np.gradient(S, omega) ** 2,
        "total_variation": np.hypot(np.gradient(S, omega), rounding) - rounding,
        "l2": 0.5 * (S - D) ** 2,
        "wasserstein": 0.5 * cumulative_trapezoid(S - same_weight, omega, initial=0) ** 2,
    }[name]
    assert r(x)[0] == pytest.approx(np.trapezoid(integrand, omega), rel=0.01)


@every_family
@every_regularizer
@pytest.mark.parametrize("solver", ["newton", "nesterov"])
def test_solvers_reach_scipys_optimum(family, name, solver):
    problem, kernels, r = setting(family, name, count=8)
    lams = np.array([30.0, 3000.0])
    path = solve(problem, kernels, REGULARIZERS[name], solver, lams)
    assert path.optimality.max() <= TOLERANCE
    for lam, found in zip(lams, path.coefficients, strict=True):

        def objective(x, lam=lam):
            misfit, (value, gradient) = kernels.response @ x - problem.y, r(x)
            return 0.5 * misfit @ misfit + lam * value, misfit @ kernels.response + lam * gradient

        options = {"ftol": 1e-16, "gtol": 1e-10, "maxiter": 10**5, "maxfun": 10**5, "maxcor": 40}
        start = kernels.start
        for _ in range(10):  # it stalls at the rounded corners of the total variation
            best = scipy.optimize.minimize(
                objective, start, jac=True, bounds=[(0, None)] * 8, options=options
            )
            start = best.x
        assert objective(found)[0] == pytest.approx(best.fun, rel=1e-5)
        np.testing.assert_allclose(found @ kernels.masses, best.x @ kernels.masses, atol=5e-5)


@every_family
@every_regularizer
def test_the_lam_grid_reaches_both_plateaus(family, name):
    problem, kernels, _ = setting(family, name, noise=1e-4, count=50)
    path = solve(problem, kernels, REGULARIZERS[name], "newton", 40)
    beyond = solve(problem, kernels, REGULARIZERS[name], "newton", path.lam[[0, -1]] * [1e-3, 1e3])
    assert path.optimality.max() <= TOLERANCE
    assert np.all(np.diff(path.chi2) > -1e-3)
    np.testing.assert_allclose(path.chi2[[0, -1]], beyond.chi2, rtol=0.1)


def test_nesterov_owns_up_when_it_runs_out_of_steps():
    problem, kernels, _ = setting("gaussian", "l2", noise=1e-6, count=50)
    lam = np.array([0.1])
    slow, exact = (solve(problem, kernels, REGULARIZERS["l2"], s, lam) for s in ("nesterov", "newton"))
    assert slow.chi2[0] > exact.chi2[0] + 0.1
    assert slow.optimality[0] > TOLERANCE >= exact.optimality[0]


def test_total_variation_is_near_the_optimum_without_rounding():
    """Bounding each |step| by a variable of its own makes it a smooth problem with linear constraints."""
    problem, kernels, _ = setting("uniform", "total_variation", count=8)
    S, lam = kernels.masses / problem.weights, 30.0
    steps = np.diff(np.hstack([(S * np.exp(-problem.grid))[:, :0:-1], S]), prepend=0, append=0)

    def objective(x, sizes):
        return 0.5 * np.sum((kernels.response @ x - problem.y) ** 2) + lam * sizes.sum()

    eye = np.eye(steps.shape[1])
    exact = scipy.optimize.minimize(
        lambda v: objective(v[:8], v[8:]),
        np.append(kernels.start, np.abs(kernels.start @ steps)),
        jac=lambda v: np.append((kernels.response @ v[:8] - problem.y) @ kernels.response, [lam] * len(eye)),
        bounds=[(0, None)] * (8 + len(eye)),
        constraints=scipy.optimize.LinearConstraint(np.block([[steps.T, eye], [-steps.T, eye]]), 0),
        method="SLSQP",
    )
    found = solve(problem, kernels, REGULARIZERS["total_variation"], "newton", np.array([lam])).coefficients[
        0
    ]
    assert objective(found, np.abs(found @ steps)) == pytest.approx(exact.fun, rel=0.01)


@pytest.mark.parametrize("noise", [1e-2, 1e-5])
def test_the_tridiagonal_step_reaches_the_general_one(monkeypatch, noise):
    def solved():
        keywords = {"kernel_sets": ["adaptive"], "draws": 0}
        return pld.invert(peaks(noise=noise), **keywords)[["chi2", "S_method", "optimality"]].compute()

    quick = solved()
    monkeypatch.setattr(newton, "solve_tridiagonal", lambda objective, lams, *_: lams.size)
    general = solved()
    assert quick.optimality.max() <= 1e-7
    np.testing.assert_allclose(quick.chi2, general.chi2, rtol=1e-3)
    np.testing.assert_allclose(quick.S_method, general.S_method, atol=2e-3 * general.S_method.max().item())
