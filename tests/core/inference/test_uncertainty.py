import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtr

import pylit_dask as pld
from benchmarks.families import cases
from pylit_dask.core.flags import Status
from tests.support import assert_same_cube, gaussian_S, peaks

OMEGA = np.linspace(0, 4, 801)
PEAK = xr.DataArray(gaussian_S(OMEGA, 6.0, 1.2, 0.3), {"omega": OMEGA})
TAU = np.linspace(0, 6, 41)


def copies(count, **noise):
    """The same spectrum for every q, with independent noise."""
    return pld.synthetic_itcf([PEAK] * count, TAU, 6.0, **noise)


def test_bands_and_window_bounds_hold_unseen_spectra():
    held, bounded = [], []
    for case in cases([200]):
        windows = [(0, 0.8), (0.8, 1.6), (1.6, np.inf)]
        result = (
            pld.invert(case.itcf, case.default, omega=case.truth.omega, windows=windows).squeeze().compute()
        )
        assert np.diff([0 * result.S, result.S_lo, result.S, result.S_hi], axis=0).min() >= 0
        inside = (result.S_lo <= case.truth) & (case.truth <= result.S_hi)
        held.append((case.truth * inside).sum() / case.truth.sum())
        true = np.array(
            [case.truth.sel(omega=slice(a - 1e-9, b + 1e-9)).integrate("omega") for a, b in windows]
        )
        bounded += list((result.weight_lo <= true + 1e-9) & (true <= result.weight_hi))
    assert np.mean(held) > 0.8
    assert np.mean(bounded) >= 0.95


def test_the_band_and_the_bounds_shrink_with_the_noise():
    widths = []
    for noise in (1e-2, 1e-5):
        result = pld.invert(copies(1, noise=noise), windows=[(0.6, 1.8)]).squeeze().compute()
        true = ndtr(2) - ndtr(-2)
        assert result.weight_lo < true < result.weight_hi
        assert result.weight_lo < result.weight < result.weight_hi
        widths.append([(result.S_hi - result.S_lo).integrate("omega"), result.weight_hi - result.weight_lo])
    assert np.all(np.array(widths[1]) < [0.8, 0.6] * np.array(widths[0]))


def test_bounds_on_the_whole_line_are_those_of_F_at_zero_and_need_no_default():
    itcf = copies(1, noise=1e-3)
    auto, flat = (
        pld.invert(itcf, d, windows=[(-np.inf, np.inf), (1, 2)]).squeeze() for d in ("auto", "flat")
    )
    np.testing.assert_allclose([auto.weight_lo[0], auto.weight_hi[0]], itcf.F[0, 0], rtol=8e-3)
    np.testing.assert_allclose(auto.weight_lo, flat.weight_lo, atol=5e-3)


@pytest.mark.parametrize("kernel_set", ["adaptive", "gaussian"])
@pytest.mark.parametrize(("kind", "bins"), [("jackknife", 200), ("bootstrap", None)])
def test_resampling_errors_match_the_scatter_of_independent_runs(kind, bins, kernel_set):
    itcf = copies(60, noise=1e-3, correlation=0.5, bins=bins)
    keywords = {"default": "flat", "kernel_sets": [kernel_set], "omega": OMEGA[::8]}
    runs = pld.invert(itcf, **keywords).compute()
    resampled = pld.invert(itcf.isel(q=slice(30)), resample=kind, n_resamples=50, **keywords).compute()
    assert resampled.sizes["resample"] == 50
    ratio = resampled.moments_err.mean("q") / runs.moments.std("q")
    np.testing.assert_allclose(ratio.sel(order=[-1, 0, 1]), 1, atol=0.3)
    for name in ("omega_peak", "S"):  # errors differ tenfold between runs, and it is their squares that add
        assert 0.5 < np.sqrt((resampled[f"{name}_err"] ** 2).mean() / runs[name].var("q").mean()) < 2


def test_leave_one_out_is_a_dimension_of_the_graph(tmp_path):
    itcf = copies(2, noise=1e-3, bins=12)
    split = pld.invert(itcf, resample="jackknife", chunks={"resample": 5, "q": 1})
    assert split.S_resampled.chunks[:2] == ((5, 5, 2), (1, 1))
    assert_same_cube(
        split, pld.run(itcf, tmp_path / "out.zarr", resample="jackknife", chunks={"resample": 7})
    )
    with pytest.raises(pld.InputError, match="needs bins"):
        pld.invert(peaks(), resample="jackknife")


@pytest.mark.parametrize("kernel_set", ["adaptive", "gaussian", "uniform"])
def test_sum_rules_are_kept(kernel_set):
    exact = pld.invert(copies(1, noise=1e-7)).moments.squeeze().compute()
    norm, first = exact.sel(order=0).item(), exact.sel(order=1).item()
    result = pld.invert(copies(3, noise=1e-2), norm=norm, first_moment=[first] * 3, kernel_sets=[kernel_set])
    np.testing.assert_allclose(result.F_fit[:, 0], norm, rtol=2e-5)
    np.testing.assert_allclose(result.moments.sel(order=1), first, rtol=5e-4)
    assert not np.any(result.status & Status.POOR_FIT)


@pytest.mark.parametrize(
    ("noise", "keywords", "expected"),
    [
        (1e-4, {"default": PEAK}, 0),
        (0.3, {"default": PEAK}, Status.DEFAULT_ONLY),
        (1e-4, {"omega": np.linspace(0, 1.4, 50)}, Status.WEIGHT_AT_EDGE),
        (1e-4, {"norm": 1.2}, Status.POOR_FIT),
    ],
)
def test_status_says_what_is_wrong(noise, keywords, expected):
    status = pld.invert(copies(4, noise=noise), **keywords).status.values
    assert np.all(status & expected == expected) if expected else not status.any()
