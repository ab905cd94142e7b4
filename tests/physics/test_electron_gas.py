import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import expit

import pylit_dask as pld
from pylit_dask.core.flags import Status
from tests.support import DATA, needs_data, relative_error

GAS = pld.ElectronGas(rs=10, theta=1)


def gas_data(gas, x, G=0.0, times=101, **noise):
    """Data at wavenumbers x in q_F."""
    spectra = [gas.structure_factor(one * gas.q_F, G=G) for one in x]
    return pld.synthetic_itcf(spectra, np.linspace(0, gas.beta, times), gas.beta, **noise).assign_coords(q=x)


def first_moment(S, beta):
    return (S * S.omega * -np.expm1(-beta * S.omega)).integrate("omega")


def test_the_papers_state_point():
    assert pytest.approx((0.1919, 0.05477, 54.30), rel=1e-4) == (GAS.q_F, GAS.omega_p, GAS.beta)


@pytest.mark.parametrize("theta", [0.1, 1, 8])
@pytest.mark.parametrize(("x", "nu"), [(0.1, 0), (1.5, 0.8), (8, 60), (0.3, 40)])
def test_lindhard_function_against_quadrature(theta, x, nu):
    gas = pld.ElectronGas(2, theta)
    q, omega, top = x * gas.q_F, nu * gas.E_F, 20 * gas.q_F

    def occupied(k):
        return k * expit(gas.beta * (gas.chemical_potential - k**2 / 2))

    assert quad(lambda k: k * occupied(k), 0, top)[0] / np.pi**2 == pytest.approx(gas.density)
    expected = 0
    for sign in (1, -1):
        u = omega / q + sign * q / 2
        points = [gas.q_F, min(abs(u), top)]
        real = quad(
            lambda k, u=u: occupied(k) * np.log(abs((u + k) / (u - k))), 0, top, points=points, limit=200
        )
        imaginary = quad(occupied, min(abs(u), top), top)
        expected -= sign * (real[0] - 1j * np.pi * imaginary[0]) / (2 * np.pi**2 * q)
    assert gas.chi0(q, omega) == pytest.approx(expected, rel=1e-5)


@given(
    st.floats(np.log(0.5), np.log(200)),
    st.floats(np.log(0.1), np.log(8)),
    st.floats(np.log(0.1), np.log(8)),
    st.booleans(),
)
def test_default_models_keep_the_f_sum_rule(log_rs, log_theta, log_x, static):
    gas, x = pld.ElectronGas(np.exp(log_rs), np.exp(log_theta)), np.exp(log_x)
    S = gas.structure_factor(x * gas.q_F, G=static * min(x**2 / 4, 1.0))
    assert first_moment(S, gas.beta) == pytest.approx((x * gas.q_F) ** 2 / 2, rel=1e-4)


@pytest.mark.parametrize("default", ["rpa", "static"])
@pytest.mark.parametrize(("rs", "theta"), [(0.5, 0.1), (0.5, 8), (100, 1), (200, 0.1), (200, 8)])
def test_the_result_keeps_the_weight_of_a_sharp_plasmon(rs, theta, default):
    gas, x = pld.ElectronGas(rs, theta), np.array([0.1, 0.63, 2, 8])
    itcf = gas_data(gas, x, times=401, noise=1e-5)
    result = pld.invert(itcf, default=default, rs=rs, theta=theta, q_unit="qF").compute()
    recoil = (x * gas.q_F) ** 2 / 2
    np.testing.assert_allclose(first_moment(result.D, gas.beta), recoil, rtol=1e-3)
    np.testing.assert_allclose(first_moment(result.S, gas.beta), recoil, rtol=0.01)
    np.testing.assert_allclose(result.f_sum_residual, 0, atol=0.01)
    assert not np.any(result.status & ~Status.DEFAULT_ONLY)


def test_the_static_approximation_finds_the_field_of_its_own_data():
    itcf = gas_data(GAS, [2.0], G=1.06, noise=1e-6)
    assert GAS.local_field(2 * GAS.q_F, itcf.tau, itcf.F[0]) == pytest.approx(1.06, abs=1e-4)
    result = pld.invert(itcf.isel(tau=slice(51)), default="static", rs=10, theta=1, q_unit="qF").compute()
    assert (
        relative_error(result.D.values, GAS.structure_factor(2 * GAS.q_F, result.omega, 1.06).values) < 1e-3
    )
    assert result.G.item() == pytest.approx(1.06, abs=1e-3)
    np.testing.assert_allclose(result.omega_over_omega_p * GAS.omega_p, result.omega)


def test_beta_in_other_units_is_named():
    itcf = gas_data(GAS, [2.0])
    rydberg = itcf.assign_coords(tau=itcf.tau / 2).assign_attrs(beta=GAS.beta / 2)
    with pytest.raises(pld.InputError, match="wrong units: tau seems to be in units of 1/Rydberg"):
        pld.invert(rydberg, default="rpa", rs=10, theta=1, q_unit="qF")


def test_q_in_other_units_is_named_and_flagged():
    with pytest.warns(pld.InputWarning, match="--q-unit qF would fit"):
        result = pld.invert(gas_data(GAS, [1.0, 2.0], noise=1e-4), default="rpa", rs=10, theta=1)
    assert np.all(result.status & Status.UNITS_SUSPECT)


def test_the_rpa_needs_its_state_and_wavenumbers():
    with pytest.raises(pld.InputError, match="needs rs and theta"):
        pld.invert(gas_data(GAS, [1.0]), default="rpa")
    with pytest.raises(pld.InputError, match="give --q"):
        pld.invert(gas_data(GAS, [1.0]).drop_vars("q"), default="rpa", rs=10, theta=1)


@needs_data
def test_against_the_papers_lindhard_function_and_rpa():
    x, expected = np.loadtxt(next(DATA.glob("paper-synthetic/chi0q_*")), delimiter=",").T
    np.testing.assert_allclose(GAS.chi0(x * GAS.q_F).real / (GAS.density * GAS.beta), expected, rtol=1e-5)
    for k in range(21):
        omega, D = np.loadtxt(DATA / f"paper-synthetic/D_k{k}_rs10.csv", delimiter=",").T
        itcf = pld.open_itcf(DATA / f"paper-synthetic/F_synthetic_noise_0p001_k{k}_rs10.csv", q=x[k])
        result = pld.invert(itcf, default="rpa", rs=10, theta=1, q_unit="qF", omega=omega)
        assert relative_error(result.D.values, D) < 1e-3


@needs_data
@pytest.mark.parametrize(
    ("rs", "samples", "low", "high"), [(10, 3600, 0.105, 0.13), (20, 5000, 0.022, 0.027)]
)
def test_real_data_give_the_published_prior_and_red_shift(rs, samples, low, high):
    stem = DATA / f"pimc-electron-gas/UEG_density_response_kindex15_rs{rs}_theta1"
    itcf = pld.open_itcf(f"{stem}_samples{samples}.csv", q=2.6598)
    omega, prior = np.loadtxt(f"{stem}_prior.csv", delimiter=",").T
    state = {"rs": rs, "theta": 1, "q_unit": "qF"}
    assert relative_error(pld.invert(itcf, default="static", omega=omega, **state).D.values, prior) < 2e-3
    result = pld.invert(itcf, default="rpa", **state).compute()
    assert low < result.omega_peak.item() < high
    if rs == 10:
        assert result.G.item() == pytest.approx(1.33, abs=0.005)
