import numpy as np
import pytest
from scipy.integrate import quad

from pylit_dask.core.grid import mass_weights
from pylit_dask.core.kernels import FAMILIES
from pylit_dask.core.kernels.banded import fit_to
from pylit_dask.core.kernels.base import Recipe, Shapes
from tests.support import gaussian_S, small_problem

TAU = np.array([0.0, 1e-9, 0.003, 0.2, 0.5, 0.9, 1.0])


def one_kernel(center, width):
    grid = np.linspace(max(center - 9 * width, 0), center + 9 * width, 4001)
    return Shapes(np.array([center]), np.array([width]), grid, np.ones(grid.size))


def by_quadrature(density, low, high):
    """F from a density on omega >= 0, with detailed balance supplying the other side."""

    def F(tau):
        def integrand(omega):
            return density(omega) * (np.exp(-tau * omega) + np.exp(-(1 - tau) * omega))

        breaks = low + (high - low) * np.geomspace(1e-6, 0.9, 30)
        return quad(integrand, low, high, epsabs=0, epsrel=1e-11, limit=400, points=breaks)[0]

    return np.array([F(tau) for tau in TAU]) / F(0.0)


@pytest.mark.parametrize(("center", "width"), [(6, 1.5), (0.3, 0.5), (40, 0.1), (2e4, 150)])
def test_gaussian_transform_against_quadrature(center, width):
    shapes = one_kernel(float(center), float(width))
    expected = by_quadrature(lambda w: gaussian_S(w, 1, center, width), *shapes.grid[[0, -1]])
    found = FAMILIES["gaussian"].transform(shapes, np.ones(1), TAU)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-100)


@pytest.mark.parametrize(("center", "width"), [(1, 3), (50, 30), (2e4, 4e3)])
def test_a_gaussian_too_wide_for_its_mirror_image_is_cut(center, width):
    expected = by_quadrature(lambda w: np.exp(-0.5 * ((w - center) / width) ** 2), 0, center + 9 * width)
    found = FAMILIES["gaussian"].transform(one_kernel(float(center), float(width)), np.ones(1), TAU)
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(("center", "width"), [(0.5, 1), (6, 1e-6), (30, 10), (2e4, 500)])
def test_uniform_transform_against_quadrature(center, width):
    expected = by_quadrature(lambda w: 1.0, center - width / 2, center + width / 2)
    found = FAMILIES["uniform"].transform(one_kernel(float(center), float(width)), np.ones(1), TAU)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-100)
    assert found[0] == pytest.approx(1.0)


def test_a_gaussian_kernel_obeys_detailed_balance():
    """Its values on omega >= 0 are those of the closed form, which balances on the whole line."""
    shapes = one_kernel(1.0, 1.2)
    S = FAMILIES["gaussian"].masses(shapes)[0] / mass_weights(shapes.grid)
    negative_side = gaussian_S(-shapes.grid, 1.0, 1.0, 1.2) / (1 + np.exp(-1 + 0.5 * 1.2**2))
    np.testing.assert_allclose(S * np.exp(-shapes.grid), negative_side, atol=1e-6)


@pytest.mark.parametrize("name", ["gaussian", "uniform"])
def test_kernels_on_the_grid_have_the_analytic_response(name):
    problem = small_problem()
    kernels = FAMILIES[name].build(problem, Recipe(50))
    on_grid = problem.response @ kernels.masses.T
    assert np.abs(on_grid - kernels.response).max() < 0.01 * np.abs(kernels.response).max()


@pytest.mark.parametrize("name", ["gaussian", "uniform"])
def test_annealing_improves_the_fit_to_the_default_and_follows_its_seed(name):
    problem = small_problem()

    def misfit(steps, seed):
        kernels = FAMILIES[name].build(problem, Recipe(6, steps, (seed,)))
        return fit_to(kernels.masses, problem.default, problem.weights, np.zeros(6))

    assert misfit(500, 1) < 0.95 * misfit(0, 1)
    assert misfit(500, 1) == misfit(500, 1) != misfit(500, 2)
