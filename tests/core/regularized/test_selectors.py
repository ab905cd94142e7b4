import numpy as np
import pytest

from pylit_dask.core.flags import Status
from pylit_dask.core.regularized.estimate import solve
from pylit_dask.core.regularized.kernels import FAMILIES
from pylit_dask.core.regularized.kernels.base import Recipe
from pylit_dask.core.regularized.regularizers import REGULARIZERS
from pylit_dask.core.regularized.selectors import SELECTORS
from pylit_dask.core.regularized.selectors.base import Curves
from tests.support import small_problem

X = np.linspace(-5, 25, 61)


def curves(chi2=None, posterior=None):
    posterior = np.ones(X.size) if posterior is None else posterior
    return Curves(X, np.full(X.size, 100.0) if chi2 is None else chi2, posterior / posterior.sum())


def test_the_kink_of_a_logistic_curve():
    weights, status = SELECTORS["chi2_kink"](curves(np.exp(4 + 9 / (1 + np.exp(-0.6 * (X - 12))))))
    assert status == 0
    assert weights @ X == pytest.approx(12 - 2.25 / 0.6, abs=1e-3)


def test_a_flat_chi2_has_no_kink_but_still_an_estimate():
    weights, status = SELECTORS["chi2_kink"](curves())
    assert status == Status.KINK_FAILED
    assert weights.argmax() == X.size - 1


def test_gull_keeps_a_tenth_of_the_maximum():
    posterior = np.exp(-0.5 * (X - 7) ** 2)
    weights, status = SELECTORS["gull"](curves(posterior=posterior))
    assert status == 0
    np.testing.assert_array_equal(weights > 0, posterior >= 0.1)
    assert weights @ X == pytest.approx(7)


def test_a_posterior_at_the_edge_is_flagged():
    weights, status = SELECTORS["gull"](curves(posterior=np.exp(X)))
    assert status == Status.POSTERIOR_AT_EDGE
    assert weights.sum() == pytest.approx(1)


def test_the_posterior_is_gulls_formula():
    problem = small_problem()
    kernels = FAMILIES["gaussian"].build(problem, Recipe(30))
    path = solve(problem, kernels, REGULARIZERS["entropy"], "newton", np.array([3.0, 30.0, 300.0]))
    expected = []
    for lam, x, chi2 in zip(path.lam, path.coefficients, path.chi2, strict=True):
        S, D = x @ kernels.masses + 1e-9, problem.default + 1e-9
        eigenvalues = np.linalg.svd(problem.response * np.sqrt(S), compute_uv=False) ** 2
        occam = 0.5 * np.log(lam / (lam + eigenvalues)).sum()
        expected.append(occam - chi2 / 2 - lam * np.sum(S * np.log(S / D) - S + D))
    np.testing.assert_allclose(path.log_posterior, expected, atol=0.02)
