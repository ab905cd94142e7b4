import numpy as np
import pytest

from pylit_dask.core.numerics.banded import fit_to
from pylit_dask.core.regularized.kernels import FAMILIES
from pylit_dask.core.regularized.kernels.base import Recipe, Shapes
from pylit_dask.core.transforms.domain import DETAILED_BALANCE, mass_weights
from tests.support import gaussian_S, small_problem


def one_kernel(center, width):
    grid = np.linspace(max(center - 9 * width, 0), center + 9 * width, 4001)
    return Shapes(np.array([center]), np.array([width]), grid, np.ones(grid.size))


def test_a_gaussian_kernel_obeys_detailed_balance():
    """Its values on omega >= 0 are those of the closed form, which balances on the whole line."""
    shapes = one_kernel(1.0, 1.2)
    S = FAMILIES["gaussian"].masses(DETAILED_BALANCE, shapes)[0] / mass_weights(DETAILED_BALANCE, shapes.grid)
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
