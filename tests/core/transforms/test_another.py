"""The core solves a problem that has nothing to do with imaginary time."""

import numpy as np
import pytest

from pylit_dask.core.inference.bounds import window_bounds
from pylit_dask.core.inference.ensemble.average import fit_ensemble
from pylit_dask.core.inference.observables import observe
from pylit_dask.core.problem.defaults import DefaultModel
from pylit_dask.core.problem.prepare import prepare
from pylit_dask.core.problem.records import Measurement
from pylit_dask.core.regularized.estimate import curves_of, estimate, solve
from pylit_dask.core.regularized.kernels import FAMILIES
from pylit_dask.core.regularized.kernels.base import Recipe
from pylit_dask.core.regularized.regularizers import REGULARIZERS
from pylit_dask.core.transforms.base import Folding, Transform
from pylit_dask.core.transforms.domain import HALF_LINE

X = np.linspace(0, 16, 120)
PEAKS = [(0.6, 6.0, 0.5), (0.4, 8.2, 0.6)]  # weight, centre, width: the blur all but merges them


class Blur(Transform):
    domain, folding, positions, coarse_grid = HALF_LINE, Folding.none(X.size), X, np.linspace(0, 16, 96)

    def table(self, omega):
        return np.exp(-0.5 * np.subtract.outer(omega, X) ** 2)


def peaks(x, blur=0.0):
    return sum(
        weight * np.exp(-0.5 * (x - center) ** 2 / (width**2 + blur**2)) / np.hypot(width, blur)
        for weight, center, width in PEAKS
    ) / np.sqrt(2 * np.pi)


@pytest.fixture(scope="module")
def problem():
    F = np.sqrt(2 * np.pi) * peaks(X, blur=1.0) + 1e-4 * np.random.default_rng(0).normal(size=X.size)
    return prepare(Blur(), Measurement(F, np.full(X.size, 1e-4)), DefaultModel())


@pytest.mark.parametrize(
    ("family", "regularizer", "limit"),
    [("adaptive", "entropy", 0.02), ("gaussian", "smoothness", 0.1), ("uniform", "entropy", 0.2)],
)
def test_a_gaussian_blur_is_undone(problem, family, regularizer, limit):
    kernels = FAMILIES[family].build(problem, Recipe(50, fitted=fit_ensemble(problem).masses))
    path = solve(problem, kernels, REGULARIZERS[regularizer], "newton", 40)
    masses = estimate(problem, kernels, path, curves_of(problem, path), "auto").masses * problem.scale
    assert np.abs(masses - peaks(problem.grid) * problem.weights).sum() < limit
    np.testing.assert_allclose(observe(problem, masses[None])[1][0, 1:3], [1, 6.88], rtol=2e-3)


def test_its_windows_are_bounded(problem):
    low, high = window_bounds(problem, np.array([[0.0, 7.0]]))[0] * problem.scale
    assert 0.45 < low < 0.6 * 0.97725 + 0.4 * 0.02275 < high < 0.75
