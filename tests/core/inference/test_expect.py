import numpy as np
import pytest
import xarray as xr
from scipy.integrate import trapezoid

import pylit_dask as pld
from pylit_dask.core.flags import Status
from pylit_dask.core.inference.posterior import smooth
from pylit_dask.core.inference.posterior.profiles import PROFILES
from tests.support import DATA, needs_data, peaks


@pytest.mark.parametrize("name", PROFILES)
def test_each_profile_has_mean_0_and_variance_1(name):
    x = np.sinh(np.linspace(-12, 12, 200_001))
    masses, middles = np.diff(PROFILES[name](x)), (x[1:] + x[:-1]) / 2
    assert [masses.sum(), masses @ middles, masses @ middles**2] == pytest.approx([1, 0, 1], abs=0.015)


def test_smooth_draws_have_the_covariance_of_a_conditioned_gaussian_process():
    """With a small deviation the model is linear, and the covariance is known in closed form."""
    grid = np.linspace(0, 4, 224)
    center, B = np.exp(-((grid - 2) ** 2)), 0.01 * smooth._process(grid, 0.5, mirrored=False)
    response = 30 * np.exp(-np.outer([0, 0.5, 1.5], grid))
    prior = (0.01 * smooth.DEVIATION) ** 2 * np.exp(-0.5 * (np.subtract.outer(grid, grid) / 0.5) ** 2)
    J = response * center
    exact = prior - prior @ J.T @ np.linalg.solve(J @ prior @ J.T + np.eye(3), J @ prior)
    random = np.random.default_rng(0)
    prior, noise = (random.standard_normal((4000, size)) for size in (B.shape[1], len(response)))
    found = np.cov(np.log(smooth._conditioned(response, center, B, prior, noise)).T)
    inner = slice(50, -50)
    np.testing.assert_allclose(found[inner, inner], exact[inner, inner], atol=0.07 * prior[0, 0])
    assert exact[112, 112] < 0.5 * prior[0, 0]


def test_smooth_narrows_the_band_and_leaves_the_estimate():
    itcf = peaks([1.0], noise=1e-3)
    free, narrow = (pld.invert(itcf, expect=expect).compute() for expect in (None, "smooth"))
    xr.testing.assert_equal(free.S, narrow.S)
    assert (narrow.S_hi - narrow.S_lo).sum() < 0.5 * (free.S_hi - free.S_lo).sum()
    assert narrow.expected_error < 0.5 * free.expected_error


def green(lines, seed=0, beta=10):
    """G(tau) of these lines, with 0.3 of further weight in two bands beyond them."""
    tau, omega = np.linspace(0, beta, 101), np.linspace(-8, 8, 1601)
    bands = np.exp(-2 * (np.abs(omega) - 4.5) ** 2)

    def kernel(energy):
        return np.exp(-np.multiply.outer(tau, energy) - np.logaddexp(0, -beta * energy))

    G = trapezoid(0.3 * bands / trapezoid(bands, omega) * kernel(omega), omega)
    G = G + kernel(np.array(list(lines))) @ list(lines.values())
    G = G + 3e-4 * np.random.default_rng(seed).standard_normal(tau.size)
    data = {"F": ("tau", G), "F_err": ("tau", np.full(tau.size, 3e-4))}
    return xr.Dataset(data, {"tau": tau}, {"beta": beta, "kind": "fermion"})


@pytest.mark.parametrize(
    ("lines", "energy", "weight"),
    [
        ({-2.0: 0.7}, -2.0, 0.7),
        ({-1.8: 0.45, 0.6: 0.25}, 0.6, 0.25),
        ({-0.9: 0.35, 0.9: 0.35}, 0.9, 0.7),
        ({-1.0: 0.5, 1.0: 0.2}, -1.0, 0.7),
    ],
    ids=["below", "nearer but lighter", "even pair", "uneven pair"],
)
def test_the_mode_of_fermions_is_the_line_nearest_the_fermi_level(lines, energy, weight):
    result = pld.invert(green(lines), expect="mode").squeeze().compute()
    assert result.status == 0
    assert 0 < result.mode_energy_err < 0.1
    assert abs(result.mode_energy - energy) < 3 * result.mode_energy_err
    assert abs(result.mode_weight - weight) < 3 * result.mode_weight_err


def test_smooth_combines_with_a_mode():
    result = pld.invert(green({-2.0: 0.7}), expect="smooth, mode").squeeze().compute()
    assert abs(result.mode_energy + 2) < 3 * result.mode_energy_err < 0.3
    with pytest.raises(pld.InputError, match="not both"):
        pld.invert(peaks([1.0]), expect=["mode", "elastic"])


@needs_data
def test_equivalent_wave_vectors_of_the_hubbard_model_have_one_mode():
    itcf = pld.open_itcf(DATA / "green/alf/Green_tau")
    for equivalent, near in (([0, 10], 0.92), ([1, 9], -2.0)):
        result = pld.invert(itcf.isel(q=equivalent), expect="mode").compute()
        assert result.mode_energy.values == pytest.approx(near, rel=0.15)
        assert np.ptp(result.mode_energy.values) < 3 * np.hypot(*result.mode_energy_err.values)


def test_equal_data_under_other_labels_give_the_same_estimate_and_independent_draws():
    one = peaks([1.0], noise=1e-3)
    scan = xr.concat([one, one], xr.DataArray([1, 2], dims="run", name="run"))
    result = pld.invert(scan).compute()
    draws = result.pylit.draws().squeeze().sel(omega=1.0, method="nearest")
    np.testing.assert_array_equal(result.S[0], result.S[1])
    assert draws.diff("run").values.std() == pytest.approx(2**0.5 * draws.values.std(), rel=0.3)
    alone = pld.invert(scan.sel(run=2)).draw_code
    np.testing.assert_array_equal(alone.squeeze(), result.draw_code.sel(run=2).squeeze())


def test_a_poor_fit_has_no_small_expected_error():
    itcf = green({-2.0: 0.7})
    itcf["F"] = itcf.F + 0.05 * np.sin(3 * np.pi * itcf.tau / 10) ** 2
    result = pld.invert(itcf).compute()
    assert result.status.item() & Status.POOR_FIT
    assert result.expected_error >= 1
