import numpy as np
import pytest
import scipy.optimize
from scipy.integrate import cumulative_trapezoid

from pylit_dask.core.estimate import solve
from pylit_dask.core.kernels import FAMILIES
from pylit_dask.core.kernels.base import Recipe
from pylit_dask.core.regularizers import REGULARIZERS
from pylit_dask.core.regularizers.base import evaluate
from pylit_dask.core.solvers.base import TOLERANCE
from tests.support import small_problem

every_family = pytest.mark.parametrize("family", ["gaussian", "uniform"])
every_regularizer = pytest.mark.parametrize("name", REGULARIZERS)


def setting(family, name, noise=1e-2, count=12):
    problem = small_problem(noise)
    kernels = FAMILIES[family].build(problem, Recipe(count))
    penalty = REGULARIZERS[name].penalty(problem, kernels)

    def r(x):
        gradient = np.empty(count)
        return evaluate(penalty, x, gradient, np.empty((2, penalty.target.size))), gradient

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
    integrand = {
        "entropy": S * np.log(S / D) - S + D,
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
        best = scipy.optimize.minimize(
            objective, kernels.start, jac=True, bounds=[(0, None)] * 8, options=options
        )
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
