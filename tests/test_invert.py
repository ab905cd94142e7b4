import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pylit_dask as pld
from pylit_dask.core.flags import NoiseNote, Status
from pylit_dask.core.regularized.kernels import FAMILIES
from pylit_dask.core.regularized.regularizers import REGULARIZERS
from tests.support import gaussian_S, peak_errors, peaks

ALL_METHODS = {"kernel_sets": list(FAMILIES), "regularizers": list(REGULARIZERS)}


@pytest.mark.parametrize("default", ["auto", "flat"])
def test_peaks_are_recovered_from_F_alone(default):
    result = pld.invert(peaks().drop_vars("F_err"), default=default).compute()
    assert peak_errors(result).max() < 0.12
    assert not result.status.any()
    assert np.all(result.noise_notes == NoiseNote.ESTIMATED)
    np.testing.assert_allclose(result.F_err, peaks().F_err, rtol=0.3)
    np.testing.assert_allclose(result.omega_peak, result.q, rtol=0.03)


def test_F_fit_is_the_transform_of_S_with_detailed_balance():
    result = pld.invert(peaks(beta=1.5)).compute()
    kernel = np.exp(-result.tau * result.omega) + np.exp(-(1.5 - result.tau) * result.omega)
    np.testing.assert_allclose((result.S * kernel).integrate("omega"), result.F_fit, rtol=1e-3)
    np.testing.assert_allclose(result.F_fit, result.F_fit[:, ::-1], rtol=1e-12)


@given(st.floats(-12, 12), st.floats(-30, 30))
def test_the_result_does_not_depend_on_the_units(log_time, log_F):
    time, size = 10**log_time, 10**log_F
    omega = np.linspace(0, 4, 80)
    default = xr.DataArray(gaussian_S(omega, 6.0, 1.3, 0.5), {"omega": omega})
    itcf = peaks([1.0])
    scaled = (itcf * size).assign_coords(tau=itcf.tau * time).assign_attrs(beta=6.0 * time)
    scaled_default = (default * size * time).assign_coords(omega=omega / time)
    plain = pld.invert(itcf, default=default, **ALL_METHODS)
    other = pld.invert(scaled, default=scaled_default, **ALL_METHODS)
    np.testing.assert_allclose(other.omega * time, plain.omega, rtol=1e-9)
    np.testing.assert_allclose(other.S_method / (size * time), plain.S_method, atol=2e-4)


@pytest.mark.parametrize("regularizer", REGULARIZERS)
def test_lam_is_in_the_users_units(regularizer):
    itcf = peaks([1.0]).pipe(lambda data: (data * 37).assign_attrs(data.attrs))
    chosen = pld.invert(itcf, regularizers=[regularizer]).squeeze().compute()
    given = pld.invert(itcf, regularizers=[regularizer], lam=chosen.lam_value[10:20]).squeeze()
    np.testing.assert_allclose(given.chi2, chosen.chi2[10:20], rtol=1e-4)
    np.testing.assert_allclose(given.lam, given.lam_value)


@pytest.mark.parametrize("kernel_set", FAMILIES)
def test_beta_omega_of_twenty_thousand(kernel_set):
    beta, tau, omega = 2e4, np.linspace(0, 5, 60), np.linspace(0, 3, 3001)
    truth = np.exp(-0.5 * ((omega - 1) / 0.15) ** 2)
    F = np.trapezoid(truth * np.exp(-np.outer(tau, omega)), omega)
    noisy = F + 1e-5 * np.random.default_rng(0).normal(size=60)
    variables = {"F": ("tau", noisy), "F_err": ("tau", np.full(60, 1e-5))}
    itcf = xr.Dataset(variables, {"tau": tau}, {"beta": beta})
    result = pld.invert(itcf, omega=omega, kernel_sets=[kernel_set]).compute()
    assert np.isfinite(result.S_method).all()
    assert np.abs(result.S[0] - truth).sum() / truth.sum() < 0.15


def test_a_covariance_weights_the_fit():
    itcf = peaks([1.0], noise=1e-3)
    steps = np.abs(np.subtract.outer(np.arange(61), np.arange(61)))
    covariance = np.outer(itcf.F_err, itcf.F_err) * 0.9**steps
    noise = np.linalg.cholesky(covariance) @ np.random.default_rng(3).normal(size=61)
    itcf = peaks([1.0], noise=0).assign(F_cov=(("q", "tau", "tau2"), covariance[None]))
    result = pld.invert(itcf.assign(F=itcf.F + noise)).compute()
    assert result.chi2.min() == pytest.approx(31, abs=3 * np.sqrt(62))
    assert (result.status.item(), result.noise_notes.item()) == (0, 0)
    assert peak_errors(result) < 0.15


@pytest.mark.parametrize(
    ("keywords", "flag"),
    [
        ({"solver": "nesterov", "lam": [0.01]}, Status.NOT_CONVERGED),
        ({"selectors": ["gull"], "lam": [1e-6, 1e-5, 1e-4]}, Status.POSTERIOR_AT_EDGE),
        ({"selectors": ["chi2_kink"], "lam": np.geomspace(1e-5, 1e-3, 8)}, Status.KINK_FAILED),
        ({"lam": [1e12], "default": "flat"}, Status.POOR_FIT),
    ],
)
def test_trouble_is_flagged_and_still_gives_an_estimate(keywords, flag):
    result = pld.invert(peaks([1.0], noise=1e-6), kernel_sets=["gaussian"], **keywords).compute()
    assert result.status.item() & flag
    assert result.S.min() >= 0
    assert result.S.max() > 0


def spoiled(name, index, value):
    itcf = peaks()
    itcf[name][index] = value
    return itcf


@pytest.mark.parametrize(
    ("itcf", "keywords", "message"),
    [
        (spoiled("F", (1, 10), np.nan), {}, "q = 1.4: F is NaN or infinite at tau = 1"),
        (spoiled("F", (1, 10), np.nan).chunk({"q": 1}), {}, "q = 1.4: F is NaN"),
        (spoiled("F_err", (slice(1, None), 5), 0.0), {}, "q = 1.4: the error F_err is zero"),
        (spoiled("F_err", (2, 5), -1.0), {}, "F_err is negative at tau = 0.5"),
        (peaks().assign_attrs(beta=5.0), {}, "tau = 6 lies beyond beta = 5"),
        (peaks().assign_attrs(beta=-1), {}, "beta must be a positive"),
        (peaks().rename(F="G"), {}, "needs a variable F"),
        (peaks(), {"regularizers": ["entrophy"]}, "did you mean 'entropy'"),
        (peaks(), {"default": "flatt"}, "did you mean 'flat'"),
        (peaks(), {"omega": [-1, 0, 1]}, "none negative"),
        (peaks(), {"n_kernels": 0}, "n_kernels must be a whole number"),
        (peaks(), {"lam": [0, 1]}, "lam must be positive"),
        (peaks(), {"chunks": {"omega": 4}}, "unknown dimension in chunks"),
    ],
)
def test_bad_input_is_refused_before_any_work(itcf, keywords, message, tmp_path):
    with pytest.raises(pld.InputError, match=message):
        pld.run(itcf, tmp_path / "out.zarr", **keywords)
    assert not list(tmp_path.iterdir())
