"""What is said of faulty data is true, and nothing that was supplied is passed over in silence."""

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.core.flags import NoiseNote, Status
from tests.support import gaussian_S, peak_errors, peaks, write_table

MANY = np.full(20, 1.5)


@pytest.mark.parametrize("times", [61, 31])
@pytest.mark.parametrize("factor", [4, 10, 100])
def test_errors_that_are_too_large_are_called_that(factor, times):
    itcf = peaks(MANY, times=121 if times == 31 else 61).isel(tau=slice(61))
    result = pld.invert(itcf.assign(F_err=factor * itcf.F_err), draws=0).compute()
    assert np.mean(result.noise_notes == NoiseNote.TOO_LARGE) >= 0.85
    assert result.noise_scale.median() == pytest.approx(1 / factor, rel=0.2)


def test_noisy_symmetric_data_are_not_called_fermionic(tmp_path):
    for seed in range(20):
        itcf = peaks([0.5], noise=0.05, seed=seed).squeeze()
        path = write_table(tmp_path / "F.dat", itcf.tau, itcf.F, itcf.F_err, header="tau F dF")
        assert not pld.invert(pld.open_itcf(path, beta=6), draws=0).status.values & Status.ASYMMETRIC
        try:
            assert pld.open_itcf(path).beta == 6
        except pld.InputError as error:
            assert "beta is not stated" in str(error)  # noqa: PT017


@pytest.mark.parametrize("places", [[0], [7], [30], [52], [7, 53]])
@pytest.mark.parametrize("size", [30, 3000])
def test_one_bad_point_is_named(places, size):
    itcf = peaks([1.5])
    itcf.F[0, places] += size * itcf.F_err[0, places]
    result = pld.invert(itcf, windows=[(1, 2)]).squeeze().compute()
    assert (
        result.status.item() & (Status.BAD_POINT | Status.ERRORS_TOO_SMALL | Status.FAILED)
        == Status.BAD_POINT
    )
    assert result.bad_point == itcf.tau[places[0]]
    assert result.weight_lo.isnull().all()


def test_one_bad_point_is_named_among_thousands():
    itcf = peaks([1.5], times=3001)
    itcf.F[0, 700] += 9 * itcf.F_err[0, 700]
    assert pld.invert(itcf, draws=0).bad_point.values == itcf.tau.values[700]


def test_errors_that_are_too_small_blame_no_point():
    itcf = peaks(MANY)
    assert np.all(pld.invert(itcf.assign(F_err=itcf.F_err / 5), draws=0).status == Status.ERRORS_TOO_SMALL)


@pytest.mark.parametrize("beta", [6.1, 6.6, 12])
def test_a_wrong_beta_in_memory_is_blamed_on_beta(beta):
    with pytest.raises(pld.InputError, match=r"beta is given as .* which makes it 6"):
        pld.invert(peaks().assign_attrs(beta=beta))


def test_a_slight_asymmetry_on_half_the_period_is_not_blamed_on_the_errors():
    omega = np.linspace(-5, 5, 501)
    A = xr.DataArray(np.exp(-2 * (omega - 1.3) ** 2) + 0.5 * np.exp(-2 * (omega + 1) ** 2), {"omega": omega})
    itcf = pld.synthetic_itcf(A, np.linspace(0, 5, 26), 10, kind="fermion", noise=1.8e-5, relative=False)
    try:
        assert pld.invert(itcf, kind="symmetric").status.values & Status.ASYMMETRIC
    except pld.InputError as error:
        assert "--kind fermion" in str(error)  # noqa: PT017


@pytest.mark.parametrize("error", [0, 1e-17, 1e-12])
def test_an_exact_point_does_not_swell_chi2(error):
    itcf = peaks([1.5], noise=1e-3)
    itcf.F[0, 0], itcf.F_err[0, 0] = peaks([1.5], noise=0).F[0, 0], error
    assert 0.5 < pld.invert(itcf).chi2_per_point.values < 1.5


def test_bounds_are_withheld_until_contact_terms_are_left_out():
    itcf = peaks([1.5], times=121).isel(tau=slice(61))
    itcf.F[0, :3] *= [0.7, 1.1, 0.98]
    assert pld.invert(itcf, windows=[(0.5, 3)]).weight_lo.isnull().all()
    mended = pld.invert(itcf, windows=[(0.5, 3)], tau_min=0.15).compute()
    assert 0.9 < mended.weight_lo < 0.9996 < mended.weight_hi < 1.1


@pytest.mark.parametrize("constant", [1e2, 1e4])
def test_a_huge_elastic_part_still_fits(constant):
    itcf = peaks([2.0], noise=1e-2)
    result = pld.invert(itcf.assign(F=itcf.F + constant)).squeeze().compute()
    inelastic = result.S.sel(omega=slice(0.7, None))
    assert result.chi2_per_point < 1.5
    assert inelastic.integrate("omega") == pytest.approx(1, rel=0.15)
    assert inelastic.idxmax() == pytest.approx(2, rel=0.2)


def test_one_awkward_q_never_costs_the_others():
    itcf = peaks([1.0, 1.4, 1.5, 2.0])
    itcf.F[0], itcf.F_err[0], itcf.F_err[1, 20] = 16.0, 0.0, 0.0
    with pytest.warns(pld.InputWarning, match=r"q = 1\.4: the error F_err is zero.* at tau = 2"):
        result = pld.invert(itcf).compute()
    assert result.status.values.tolist() == [0, Status.FAILED, 0, 0]
    assert result.S_q[0] == pytest.approx(16, rel=1e-4)
    assert result.omega_peak[0] < 0.01
    assert peak_errors(result)[2:].max() < 0.1


@pytest.mark.parametrize(("unit", "flagged"), [(1.2, False), (27.2, True), (1e-3, True), (1e4, True)])
def test_a_default_model_in_the_wrong_unit_is_flagged(unit, flagged):
    omega = np.linspace(0, 4, 200)
    default = xr.DataArray(gaussian_S(omega, 6, 1.5, 0.3) / unit, {"omega": omega * unit})
    assert bool(pld.invert(peaks([1.5]), default).status.values & Status.DEFAULT_AMISS) == flagged


@pytest.mark.parametrize("name", ["dF", "error", "rel_err", "variance"])
def test_errors_under_another_name_are_used(name):
    itcf = peaks([1.5])
    values = {"rel_err": itcf.F_err / itcf.F, "variance": itcf.F_err**2}.get(name, itcf.F_err)
    result = pld.invert(itcf.drop_vars("F_err").assign({name: values}))
    np.testing.assert_allclose(result.F_err, itcf.F_err)
    assert name in result.assumed
