import numpy as np
import pytest
from scipy.integrate import quad

from pylit_dask.core.transforms.symmetric import Symmetric
from tests.support import gaussian_S

TAU = np.array([0.0, 1e-9, 0.003, 0.2, 0.5, 0.9, 1.0])
TRANSFORM = Symmetric(TAU)


def closed_form(method, center, width):
    return TRANSFORM.folding.unfold(method(np.full(1, center, float), np.full(1, width, float))[0])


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
    expected = by_quadrature(
        lambda w: gaussian_S(w, 1, center, width), max(center - 9 * width, 0), center + 9 * width
    )
    found = closed_form(TRANSFORM.gaussians, center, width)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-100)


@pytest.mark.parametrize(("center", "width"), [(1, 3), (50, 30), (2e4, 4e3)])
def test_a_gaussian_too_wide_for_its_mirror_image_is_cut(center, width):
    expected = by_quadrature(lambda w: np.exp(-0.5 * ((w - center) / width) ** 2), 0, center + 9 * width)
    found = closed_form(TRANSFORM.gaussians, center, width)
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(("center", "width"), [(0.5, 1), (6, 1e-6), (30, 10), (2e4, 500)])
def test_uniform_transform_against_quadrature(center, width):
    expected = by_quadrature(lambda w: 1.0, center - width / 2, center + width / 2)
    found = closed_form(TRANSFORM.boxes, center, width)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-100)
    assert found[0] == pytest.approx(1.0)
