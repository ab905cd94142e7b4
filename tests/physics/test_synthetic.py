import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from tests.support import gaussian_F, gaussian_S, peaks

TAU = np.linspace(0, 4, 21)
OMEGA = np.linspace(0, 4, 4001)
PEAK = xr.DataArray(gaussian_S(OMEGA, 4.0, 1.0, 0.3), {"omega": OMEGA})


def test_the_transform_is_exact_for_a_ramp_and_close_for_a_gaussian():
    ramp = xr.DataArray([0.0, 3.0], {"omega": [0.0, 3.0]})
    tau = TAU[1:-1]
    expected = sum((1 - np.exp(-3 * t) * (1 + 3 * t)) / t**2 for t in (tau, 4 - tau))
    np.testing.assert_allclose(pld.synthetic_itcf(ramp, tau, 4).F[0], expected, rtol=1e-12)
    np.testing.assert_allclose(pld.synthetic_itcf(PEAK, TAU, 4).F[0], gaussian_F(TAU, 4, 1, 0.3), rtol=1e-5)


def test_bins_scatter_as_the_stated_covariance():
    noise = {"noise": 1e-3, "correlation": 0.7}
    stated = pld.synthetic_itcf(PEAK, TAU, 4, **noise).F_cov.values[0]
    bins = pld.synthetic_itcf(PEAK, TAU, 4, bins=20000, **noise).F_bins.values[:, 0]
    size = np.sqrt(np.outer(np.diag(stated), np.diag(stated)))
    np.testing.assert_allclose(np.cov(bins.T) / 20000 / size, stated / size, atol=0.04)
    assert (stated / size)[0, 1] == pytest.approx(np.exp(-0.2 / 0.7))


def test_derived_quantities_against_closed_forms():
    result = pld.invert(peaks([1.0], beta=2.0, noise=1e-6), mass=0.5, negative_omega=True).squeeze().compute()
    fine = np.linspace(0, 2, 2001)
    F = gaussian_F(fine, 2.0, 1.0, 0.2)
    slope = -np.gradient(F, fine, edge_order=2)[0]
    assert result.S_q == pytest.approx(F[0], rel=1e-4)
    assert result.static_response == pytest.approx(-np.trapezoid(F, fine), rel=1e-4)
    assert result.f_sum_residual == pytest.approx(slope - 1, abs=1e-3)
    for order in (0, 1, 2, 3):
        integral = (result.S * result.omega**order).integrate("omega")
        assert result.moments.sel(order=order).item() == pytest.approx(integral.item(), rel=2e-3)
    np.testing.assert_allclose(result.S[::-1], result.S * np.exp(-2 * result.omega), rtol=1e-12)
