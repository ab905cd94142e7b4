import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from pylit_dask.core.numerics.elementary import exp_in_place, log_in_place
from pylit_dask.core.numerics.grid import regrid_rows
from pylit_dask.core.numerics.linalg import absorb_rows, cholesky, modes_of, significant_basis
from pylit_dask.core.numerics.maxent import maximum_entropy
from pylit_dask.core.numerics.nnls import fit_nonnegative

seeds = st.integers(0, 2**32 - 1)


def test_exp_and_log_agree_with_numpy():
    x = np.append(np.linspace(-299, 299, 20001), [-np.inf, -1e9])
    values = x.copy()
    exp_in_place(values)
    np.testing.assert_allclose(values, np.exp(x), rtol=2e-15)
    positive = np.append(values[:-2], 1 + np.linspace(-0.5, 0.5, 1001))
    logarithms = positive.copy()
    log_in_place(logarithms)
    np.testing.assert_allclose(logarithms, np.log(positive), rtol=2e-15)


@given(seeds, st.integers(1, 20), st.integers(1, 20), st.booleans())
def test_nnls_reaches_scipys_minimum_from_any_start(seed, m, n, warm):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(m, n)), random.normal(size=m)
    x = np.maximum(random.normal(size=n), 0) * warm
    squares = fit_nonnegative(matrix, target, x)
    assert x.min() >= 0
    assert squares == pytest.approx(scipy.optimize.nnls(matrix, target)[1] ** 2, abs=1e-9)


@given(seeds)
def test_nnls_takes_a_free_amount_as_a_column_and_its_negative(seed):
    random = np.random.default_rng(seed)
    decays = np.exp(-np.outer(np.linspace(0, 1, 40), np.geomspace(0.1, 100, 60)))
    matrix = np.column_stack([decays, np.ones(40), -np.ones(40)])
    target = 1e3 * (decays[:, 20:40].mean(axis=1) + random.normal()) + random.normal(size=40)
    least = scipy.optimize.nnls(matrix, target, maxiter=10_000)[1] ** 2
    assert fit_nonnegative(matrix, target, np.zeros(62)) == pytest.approx(least, rel=1e-4)


@given(seeds, st.integers(1, 12))
def test_factors_reproduce_their_matrices(seed, n):
    random = np.random.default_rng(seed)
    first, second = random.normal(size=(n + 3, n)), random.normal(size=(4, n))
    upper = first.T @ first
    assert 2 * cholesky(upper, n, n) == pytest.approx(np.linalg.slogdet(first.T @ first)[1])
    upper = np.triu(upper)
    absorb_rows(upper, n, n, second.copy(), np.empty(n))
    np.testing.assert_allclose(upper.T @ upper, first.T @ first + second.T @ second, atol=1e-10)


@given(seeds, st.integers(1, 8))
def test_the_basis_finds_the_rank_and_leaves_the_rest(seed, rank):
    random = np.random.default_rng(seed)
    vectors = 1e4 * random.normal(size=(30, rank)) @ random.normal(size=(rank, 20))
    data = random.normal(size=20)
    basis, rest = significant_basis(vectors.copy(), data, 1.0)
    assert len(basis) == rank
    np.testing.assert_allclose(rest, data - np.linalg.pinv(vectors, 1e-10) @ vectors @ data, atol=1e-9)


@pytest.mark.parametrize("size", [1e2, 1e7, 1e11])
def test_the_basis_spans_decays_to_within_the_noise_and_no_further(size):
    vectors = size * np.exp(-np.outer(np.geomspace(0.1, 1000, 96), np.linspace(0, 1, 150)))
    basis, _ = significant_basis(vectors.copy(), np.ones(150), 1.0)
    np.testing.assert_allclose(basis @ basis.T, np.eye(len(basis)), atol=1e-13)
    pivots = np.diag(scipy.linalg.qr(vectors.T, pivoting=True)[1])
    assert len(basis) == np.count_nonzero(pivots**2 > 1e-3)
    assert np.square(vectors - vectors @ basis.T @ basis).sum(axis=1).max() < 1.1e-3


@given(st.floats(0.5, 3.5), st.floats(-7, -1), st.integers(10, 400))
def test_regrid_keeps_weight_and_mean_of_any_peak(center, log_width, points):
    width = 10**log_width
    source = center + width * np.linspace(-5, 5, 101)
    values = np.exp(-0.5 * ((source - center) / width) ** 2)
    target = np.linspace(0, 2, points) ** 2
    moved = regrid_rows(source, values[None], target, 0.0)[0]
    for power in (0, 1):
        expected = np.trapezoid(values * source**power, source)
        assert np.trapezoid(moved * target**power, target) == pytest.approx(expected, rel=4e-4)


@pytest.mark.parametrize("lam", [1e-1, 1e2, 1e5])
def test_maximum_entropy_is_right_with_weak_modes(lam):
    omega = np.linspace(0, 8, 60)
    default, truth = np.exp(-omega) / 8, np.exp(-((omega - 2) ** 2)) / 13
    table = 1e3 * np.exp(-np.linspace(0, 2, 14)[:, None] * omega)
    response = modes_of(table * default**0.5)[1] @ table
    y, masses = response @ truth + np.random.default_rng(0).normal(size=14), np.empty(60)
    chi2 = maximum_entropy(response, y, default, lam, np.zeros(14), masses)

    def at(u):
        return default * np.exp(u @ response)

    exact = scipy.optimize.minimize(
        lambda u: lam * u @ u / 2 - u @ y + at(u).sum(),
        np.zeros(14),
        jac=lambda u: lam * u - y + response @ at(u),
        hess=lambda u: lam * np.eye(14) + response * at(u) @ response.T,
        method="trust-exact",
        options={"initial_trust_radius": 1e-3},
    ).x
    assert np.abs(masses - at(exact)).sum() < 5e-3 * masses.sum()
    assert chi2 == pytest.approx(np.sum((response @ at(exact) - y) ** 2), rel=0.02)


@pytest.mark.parametrize("size", [1e3, 1e9])
def test_weak_modes_are_found_beside_strong_ones(size):
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.normal(size=(n, 4)))[0] for n in (4, 30))
    singular = np.array([size, 10.0, 1.0, 0.1])
    strength, modes = modes_of(left * singular @ right.T)
    np.testing.assert_allclose(strength, singular**2, rtol=1e-4)
    np.testing.assert_allclose(np.abs(modes @ left), np.eye(4), atol=1e-4)


def test_maximum_entropy_agrees_with_a_primal_solver():
    random = np.random.default_rng(0)
    response, default = 5 * random.normal(size=(3, 12)), random.uniform(0.5, 1, 12)
    y, masses = response @ random.uniform(0, 2, 12), np.empty(12)
    maximum_entropy(response, y, default, 2.0, np.zeros(3), masses)

    def objective(x):
        return 0.5 * np.sum((response @ x - y) ** 2) + 2 * np.sum(x * np.log(x / default) - x)

    best = scipy.optimize.minimize(objective, default, bounds=[(1e-9, None)] * 12, tol=1e-14)
    np.testing.assert_allclose(masses, best.x, atol=1e-3)
