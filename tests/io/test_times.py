"""The ranges of tau that codes use, and data that must not be misread."""

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.core.flags import Status
from pylit_dask.dataset.symmetry import asymmetric
from tests.support import gaussian_F, peak_errors, peaks, relative_error, write_table

DATA = peaks([1.0])


def file_of(tmp_path, itcf, scale=1.0):
    return write_table(tmp_path / "F.dat", itcf.tau * scale, itcf.F[0], itcf.F_err[0])


def one(tau, F, error, beta):
    return xr.Dataset({"F": ("tau", F), "F_err": ("tau", error + 0 * F)}, {"tau": tau}, {"beta": beta})


@pytest.mark.parametrize(
    "kept", [slice(None), slice(-1), slice(1, None), slice(1, -1), [0, 1, 3, 9, 30, 51, 57, 59, 60]]
)
@pytest.mark.parametrize("errors", [True, False])
def test_symmetry_proves_beta(tmp_path, kept, errors):
    itcf = DATA.isel(tau=kept)
    path = write_table(tmp_path / "F.dat", itcf.tau, itcf.F[0], *[itcf.F_err[0]] * errors)
    assert pld.open_itcf(path).beta == pytest.approx(6)


@pytest.mark.parametrize(
    "kept", [slice(31), slice(15), slice(50), [0, 1, 2, 3, 5, 8, 12, 17, 23, 30], slice(2, 31)]
)
def test_other_ranges_need_beta_and_then_work(tmp_path, kept):
    path = file_of(tmp_path, DATA.isel(tau=kept))
    with pytest.raises(pld.InputError, match="--beta"):
        pld.open_itcf(path)
    assert peak_errors(pld.invert(pld.open_itcf(path, q=1.0, beta=6))) < 0.2


def test_a_tail_of_noise_or_a_flat_F_proves_nothing(tmp_path):
    tau = np.linspace(0, 20, 101)
    for F in (np.exp(-2 * tau), np.ones(101)):
        for seed in range(20):
            noisy = F + 1e-3 * np.random.default_rng(seed).normal(size=101)
            with pytest.raises(pld.InputError, match="--beta"):
                pld.open_itcf(write_table(tmp_path / "F.dat", tau, noisy))


def test_the_last_time_given_as_beta_is_caught(tmp_path):
    with pytest.raises(pld.InputError, match=r"which makes it 6$"):
        pld.open_itcf(file_of(tmp_path, DATA.isel(tau=slice(-1))), beta=5.9)


@pytest.mark.parametrize(("scale", "unit"), [(1 / 6, "beta"), (10, "slice")])
def test_times_as_fractions_or_slices(tmp_path, scale, unit):
    path = file_of(tmp_path, DATA.assign_coords(tau=(DATA.tau * scale).round(12)))
    with pytest.raises(pld.InputError, match=f"--tau-unit {unit}"):
        pld.open_itcf(path, beta=6)
    np.testing.assert_allclose(pld.open_itcf(path, beta=6, tau_unit=unit).tau, DATA.tau, atol=1e-10)


@pytest.mark.parametrize("drop", [[], ["F_err"]])
def test_half_and_full_range_give_the_same_spectrum(drop):
    full = DATA.drop_vars(drop).copy(deep=True)
    full.F.values[:, 31:] = full.F.values[:, 29::-1]
    np.testing.assert_allclose(pld.invert(full).S, pld.invert(full.isel(tau=slice(31))).S, atol=1e-6)


@pytest.mark.parametrize("beta", [None, 6])
@pytest.mark.parametrize("errors", [True, False])
def test_asymmetric_data_of_no_stated_kind_are_refused(tmp_path, beta, errors):
    tau = np.linspace(0, 6, 61)
    G = (
        0.6 * np.exp(-0.9 * tau)
        + 0.4 * np.exp(-1.5 * (6 - tau))
        + 1e-4 * np.random.default_rng(0).normal(size=61)
    )
    path = write_table(tmp_path / "G.dat", tau, G, *[np.full(61, 1e-4)] * errors)
    with pytest.raises(pld.InputError, match="--kind fermion"):
        pld.invert(pld.open_itcf(path, beta=beta))


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_flat_F_is_a_delta_at_zero(noise):
    F = 0.3 + noise * np.random.default_rng(0).normal(size=61)
    result = pld.invert(one(DATA.tau.values, F, 1e-4, 6.0)).squeeze().compute()
    assert (result.S * (1 + np.exp(-6 * result.omega))).integrate("omega") == pytest.approx(0.3, rel=1e-3)
    assert result.moments.sel(order=2) < 0.3 * 0.02**2
    assert result.status == 0


def test_an_elastic_part_beside_a_peak():
    result = pld.invert(DATA.assign(F=DATA.F + 2.0), windows=[(-0.2, 0.2), (0.5, 2)]).squeeze().compute()
    np.testing.assert_allclose(result.weight, [2, 1], atol=0.08)
    assert result.status == 0


def test_means_below_zero_and_an_exact_first_point():
    tau = np.linspace(0, 15, 76)
    F = gaussian_F(tau, 30, 1.5, 0.2) + 1e-3 * np.random.default_rng(0).normal(size=76) * (tau > 0)
    assert F.min() < 0
    result = pld.invert(one(tau, F, 1e-3 * (tau > 0), 30.0)).squeeze().compute()
    assert result.F_fit[0] == pytest.approx(1, abs=3e-5)
    assert (result.omega_peak.item(), result.status.item()) == (pytest.approx(1.5, rel=0.05), 0)


@pytest.mark.parametrize("beta", [40.0, 150.0])
def test_F_that_falls_by_many_decades(beta):
    tau, omega = np.linspace(0, beta, 301), np.linspace(0, 3, 601)
    truth = xr.DataArray(np.exp(-0.5 * ((omega - 1.2) / 0.08) ** 2), {"omega": omega})
    itcf = pld.synthetic_itcf(truth, tau, beta, noise=1e-4)
    assert itcf.F.min() < 1e-9 * itcf.F.max()
    result = pld.invert(itcf, omega=omega).compute()
    assert relative_error(result.S.values, truth.values) < 0.05
    assert result.status == 0


def test_hopeless_spectra_fail_alone_and_pure_noise_is_flagged():
    itcf = peaks(np.linspace(1, 2, 7))
    itcf.F[1], itcf.F[3] = 0.0, np.exp(-itcf.tau)
    itcf.F[5] = itcf.F_err[5] * np.random.default_rng(0).normal(size=61)
    status = pld.invert(itcf).status.values
    np.testing.assert_array_equal(status[:5], [0, Status.FAILED, 0, Status.FAILED, 0])
    assert status[5] & Status.DEFAULT_ONLY


def test_long_time_grids_with_bins():
    omega = np.linspace(0, 3, 601)
    truth = xr.DataArray(np.exp(-0.5 * ((omega - 1.2) / 0.25) ** 2), {"omega": omega})
    itcf = pld.synthetic_itcf(truth, np.linspace(0, 6, 8001), 6, noise=1e-4, correlation=0.3, bins=50)
    assert relative_error(pld.invert(itcf, omega=omega).S.values, truth.values) < 0.1


def test_strong_noise_at_a_few_times_is_no_asymmetry():
    tau = np.linspace(0, 42, 201)
    F = gaussian_F(tau, 42, 1.0, 0.01) * (1 + 0.1 * np.random.default_rng(0).normal(size=(100, 201)))
    assert not asymmetric(tau, F, None, 42).any()
