"""Noise that nobody states. Each kind has an input of its own, from benchmarks/unstated_noise.py."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss, legvander

import pylit_dask as pld
from benchmarks import fermions, self_energies, unstated_noise
from pylit_dask.core.flags import NoiseNote, Status
from pylit_dask.core.transforms.domain import EVEN, WHOLE_LINE
from pylit_dask.core.transforms.legendre import Legendre, SeriesFinder
from pylit_dask.core.transforms.symmetric import Symmetric
from pylit_dask.core.transforms.two_sided import TwoSided
from pylit_dask.dataset.tails import tail_start
from pylit_dask.viz.findings import findings
from tests.support import relative_error


def inverted(noise, family, **keywords):
    truth, stated = unstated_noise.case(noise, family, 3)
    return truth, stated, pld.invert(stated[["F"]], **keywords).squeeze().compute()


def error_of(result, truth):
    return relative_error(np.interp(truth.omega, result.omega, result.S), truth.values)


def error_with_true_errors(stated, truth, **keywords):
    return error_of(pld.invert(stated, **keywords).squeeze().compute(), truth)


@pytest.mark.parametrize(
    ("noise", "family", "note"),
    [
        ("constant", fermions.alloy, NoiseNote.ESTIMATED),
        ("growing", self_energies.second_order, NoiseNote.GROWING),
        ("histogram", fermions.alloy, NoiseNote.FAT_TAILS),
        ("legendre_filter", fermions.alloy, NoiseNote.LEGENDRE),
    ],
)
def test_the_estimated_errors_are_the_true_ones(noise, family, note):
    truth, stated, result = inverted(noise, family)
    true = stated.F_err.values if "F_err" in stated else np.sqrt(np.diag(stated.F_cov))
    assert result.noise_notes.item() & note
    assert result.status == 0
    assert np.abs(np.log(result.F_err.values.real / true)).mean() < np.log(1.5)
    quick = inverted(noise, family, draws=0)[2]  # With draws, the seed alone moves this error by half.
    assert error_of(quick, truth) < 2 * error_with_true_errors(stated, truth, draws=0)


def test_smooth_noise_is_not_taken_for_precision():
    truth, stated, result = inverted("smooth", fermions.alloy)
    assert result.status == 0
    assert result.F_err.median() > 0.5 * stated.F_err.mean()
    assert error_of(result, truth) < 1.5 * error_with_true_errors(stated, truth)


def test_a_fitted_tail_is_left_out_and_named():
    truth, stated, result = inverted("fitted_tail", self_energies.second_order)
    assert abs(np.searchsorted(stated.omega_n, result.tail_from.item()) - stated.measured) <= 2
    assert result.status == 0
    assert error_of(result, truth) < 1.5 * error_with_true_errors(
        stated.isel(omega_n=slice(stated.measured)), truth
    )
    assert any(f"{result.tail_from.item():.5g}" in one.text for one in findings(result.expand_dims("q")))


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-5, 1e-2])
@pytest.mark.parametrize("beta", [1, 20, 400])
def test_measured_or_exact_data_have_no_tail(noise, beta):
    random, omega_n = np.random.default_rng(beta), (2 * np.arange(500) + 1) * np.pi / beta
    G = 1 / np.subtract.outer(1j * omega_n, random.uniform(-2, 2, 5)) @ random.dirichlet(np.ones(5))
    for error in (np.full(500, noise), noise * np.abs(G) ** 2, noise / np.abs(G) ** 2):
        assert tail_start(omega_n, G + unstated_noise.complex_noise(random, error)) == np.inf


@pytest.mark.parametrize(("domain", "in_time"), [(WHOLE_LINE, TwoSided), (EVEN, Symmetric)])
def test_the_legendre_transform_is_the_quadrature_of_the_kernel(domain, in_time):
    (x, weights), omega = leggauss(200), np.array([0, 0.3, 7, 150, -20 if domain.two_sided else 20])
    transform = in_time((x + 1) / 2, domain)
    kernel = np.array([transform.folding.unfold(row) for row in transform.table(omega)])
    exact = kernel * weights / 2 @ (legvander(x, 39) * np.sqrt(2 * np.arange(40) + 1))
    np.testing.assert_allclose(Legendre(40, domain).table(omega), exact, atol=1e-11)


@pytest.mark.parametrize("energy", [0.1, 1, 10, 100])
def test_an_exact_function_is_no_series_that_was_cut_off(energy):
    tau = np.linspace(0, 1, 201)
    assert SeriesFinder(tau).coefficients(np.exp(-energy * tau)) is None


def test_the_user_can_state_the_cut_and_the_error():
    _, stated, result = inverted("constant", fermions.alloy, omega_n_max=10, assume_error=2e-3, draws=0)
    assert result.omega_n.size == np.count_nonzero(stated.omega_n <= 10)
    np.testing.assert_allclose(result.F_err.real, 2e-3)
    with pytest.raises(pld.InputError, match="in tau, use tau_min"):
        inverted("smooth", fermions.alloy, omega_n_max=10)


def test_a_misfit_that_is_no_noise_is_flagged_with_advice_that_works_on_frequencies():
    _, stated = unstated_noise.case("constant", fermions.alloy, 3)
    spoilt = stated.F + 0.3 * np.exp(-(((stated.omega_n - 8) / 2) ** 2))
    result = pld.invert(stated.assign(F=spoilt), draws=0).compute()
    texts = " ".join(one.text for one in findings(result))
    assert result.status.item() & Status.POOR_FIT
    assert "--omega-n-max" in texts
    assert "--tau" not in texts


def test_a_tail_that_sets_in_gradually_and_contradicts_the_rest_is_left_out():
    """The solver states errors, but blends its data into a tail of twice the weight."""
    omega_n = (2 * np.arange(400) + 1) * np.pi / 10
    blend = 1 + np.tanh((omega_n / 25) ** 4)
    sigma = 1 + blend * (0.5 / (1j * omega_n - 1) + 0.5 / (1j * omega_n + 1.5))
    sigma += unstated_noise.complex_noise(np.random.default_rng(0), 1e-4 * (omega_n < 8))
    data = unstated_noise.dataset("omega_n", omega_n, sigma, 10, "self_energy", F_err=np.full(400, 1e-4))
    result = pld.invert(data).squeeze().compute()
    assert result.status == 0
    assert result.tail_from < 12
    assert result.S_q.item() == pytest.approx(1, rel=0.03)
