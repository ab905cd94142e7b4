import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm, skewnorm

from pylit_dask.core.noise.detector import Law, estimated_law, law_behind
from pylit_dask.core.transforms.blur import Blur, Detector
from pylit_dask.core.transforms.instrument import Instrument
from pylit_dask.core.transforms.thermometer import laplace_betas

SHAPE, OWN = skewnorm(3, -1, 1.5), np.linspace(-6, 9, 121)
PIXELS = np.linspace(-40, 40, 321)


def test_a_node_is_a_triangle_blurred_by_the_instrument():
    table = Instrument(OWN, 5 * SHAPE.pdf(OWN)).blurred(
        np.array([0.0, 1.0, 4.0]), at := np.array([-1, 0.7, 3, 30])
    )
    exact = [
        quad(lambda w, x=x: np.interp(w, [0, 1, 4], [0, 0.5, 0]) * SHAPE.pdf(x - w), 0, 4, points=[1])[0]
        for x in at
    ]
    np.testing.assert_allclose(table[1], exact, atol=1e-6)


@given(st.integers(0, 2**32))
def test_any_instrument_keeps_the_weight_and_stays_positive(seed):
    random = np.random.default_rng(seed)
    omega = random.choice(random.normal(size=30), 40)  # unsorted, uneven and repeated
    instrument = Instrument(omega, np.maximum(random.normal(0.5, size=40), 0))
    fine = np.linspace(-12, 12, 4801)
    assert instrument.at(fine).min() > -1e-12
    table = instrument.blurred(np.cumsum(random.uniform(0.1, 1, 5)) - 2, fine)
    np.testing.assert_allclose(np.trapezoid(table, fine), 1, rtol=1e-3)


def test_a_mass_shows_with_its_image():
    blur = Blur(
        Detector(PIXELS, Instrument(OWN, norm.pdf(OWN))), np.linspace(-43, 43, 87), 0.1, balanced=True
    )
    exact = (norm.pdf(PIXELS - 20) + np.exp(-2) * norm.pdf(PIXELS + 20)) / (1 + np.exp(-2))
    np.testing.assert_allclose(0.1 * blur.table(np.array([0, 1.9999, 2, 2.0001]))[2], exact, atol=1e-5)


def test_the_laplace_ratio_converges_to_beta():
    signal = (
        norm.pdf(PIXELS, 15.5, 2)
        + np.exp(-3 + 0.02 * 3) * norm.pdf(PIXELS, -15.5 + 0.6 + 1, 2)
        + norm.pdf(PIXELS, 0.5)
    )
    cuts, betas = laplace_betas(Detector(PIXELS, Instrument(OWN, norm.pdf(OWN, 0.5))), signal)
    assert (cuts[-1], betas[-1]) == pytest.approx((40, 0.2), rel=1e-3)
    assert abs(betas[cuts == 15] / 0.2 - 1) > 0.05


@pytest.mark.parametrize("law", [Law(constant=4.0), Law(counting=3.0), Law(1.0, 0.0, 0.05)])
def test_the_law_of_the_noise_is_found(law):
    fit = np.geomspace(5, 1e4, 4000)
    squares = law.variance(fit) * np.random.default_rng(0).normal(size=fit.size) ** 2
    found = estimated_law(fit, squares, np.zeros(fit.size))
    np.testing.assert_allclose(found.variance(fit), law.variance(fit), rtol=0.35)


def test_errors_that_were_taken_from_the_counts_are_known_by_that():
    counts = np.random.default_rng(0).poisson(expected := np.geomspace(0.1, 1e3, 200)).astype(float)
    assert law_behind(0.1 * counts, 0.1 * np.sqrt(counts.clip(1))) == pytest.approx((0, 0.1, 0), abs=1e-9)
    assert law_behind(counts, np.sqrt(expected)) is None
    assert law_behind(counts, np.full(200, 3.0)) is None
