"""Measured spectra with an offset, a bad edge or a noisy instrument function; and NeXus's variants."""

import h5py
import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from benchmarks.scattering import generated
from pylit_dask.core.flags import Status
from pylit_dask.core.transforms.instrument import Instrument
from pylit_dask.graph.problems.signal.instrument_noise import instrument_errors
from pylit_dask.io.read.signals import read_signal
from tests.test_deconvolve import CASE, assert_right, solved

PIXEL = 140 / 399


@pytest.mark.parametrize(("pixels", "error"), [(0.25, "counts"), (-1, None), (12, "counts")])
def test_an_offset_is_found_unasked(pixels, error):
    case = generated(1, T=8, counts=3e5, offset=pixels)
    assert_right(result := solved(case, error), case)
    assert abs(result.offset - pixels * PIXEL) < 3 * result.offset_err < 0.2 * PIXEL


def test_an_offset_does_not_pass_for_a_cold_sample():
    case = generated(4001, offset=0.25)
    assert_right(solved(case), case)


def test_an_offset_may_be_given_or_forced_or_found_from_beta():
    case = generated(1, T=8, counts=3e5, offset=1)
    assert_right(given := solved(case, offset=PIXEL), case)
    assert (given.offset, given.offset_err, solved().offset) == (PIXEL, 0, 0)
    assert solved(case, offset=0).status != 0
    forced = solved(offset="fit")
    assert 0 < abs(forced.offset) < 3 * forced.offset_err
    assert forced.beta_err > given.beta_err
    liquid = generated(1, T=8, counts=3e5, offset=1, elastic=0.0)
    assert solved(liquid, beta=1 / 8, elastic=False).offset.item() == pytest.approx(PIXEL, rel=0.2)


def test_a_bad_edge_is_reported_by_the_stated_errors_and_can_be_cut(cli):
    error = 30 + 0 * CASE.signal
    exact = generated(1, T=8, counts=3e11).signal / 1e6 + np.random.default_rng(0).normal(0, 30, 400)
    signal = exact.where(exact.omega < 75, -600)
    np.savetxt("I.txt", np.column_stack([signal.omega, signal, error]), header="omega signal error")
    np.savetxt("R.txt", np.column_stack([CASE.instrument.omega, CASE.instrument]))
    printed = cli("deconvolve", "I.txt", "R.txt", "--beta", 1 / 8, "-o", "all.zarr")[1]
    result = pld.open_result("all.zarr").compute()
    misfit = (((signal - result.signal_fit.values) / error) ** 2).mean().item()
    assert result.chi2_per_point.item() == pytest.approx(misfit, rel=1e-3)
    assert (misfit > 10, result.status.item() & Status.POOR_FIT, result.expected_error >= 1) == (1, 4, 1)
    assert ("not fitted within" in printed, "well known" in printed) == (True, False)
    cli("deconvolve", "I.txt", "R.txt", "--within", "-50:70", "--offset", "fit", "-o", "cut.zarr")
    assert_right(cut := pld.open_result("cut.zarr").compute())
    assert (cut.chi2_per_point < 1.2, cut.omega.max() <= 70) == (True, True)


@pytest.mark.parametrize(
    "wrong", [{"offset": "yes"}, {"offset": np.nan}, {"within": (2, 1)}, {"within": 3}, {"within": (90, 99)}]
)
def test_bad_settings_are_refused(wrong):
    with pytest.raises(pld.InputError, match=next(iter(wrong))):
        solved(**wrong)


def test_the_noise_of_the_instrument_function_enters_the_errors():
    case = generated(1, T=8, counts=1e6, instrument_counts=2e4)
    scaled = case.instrument / 7.3
    exact = solved(generated(1, T=8, counts=1e6), draws=50)
    for instrument in (case.instrument, scaled.assign_coords(error=case.instrument**0.5 / 7.3), scaled):
        result = solved(case._replace(instrument=instrument), draws=50)
        assert not result.status & Status.POOR_FIT
        assert abs(result.beta - case.beta) < 3 * result.beta_err
        assert result.beta_err > exact.beta_err
        assert result.elastic_weight_err > 1.5 * exact.elastic_weight_err


@pytest.mark.parametrize(("points", "noise"), [(15, 0), (60, 0), (400, 0), (130, 0.01)])
def test_scatter_is_told_from_curvature(points, noise):
    omega = np.linspace(-6, 6, points)
    values = 0.05 + np.exp(-(omega**2) / 2) + noise * np.random.default_rng(0).normal(size=points)
    errors = instrument_errors(instrument := Instrument(omega, values), omega, values, None, False)
    assert np.median(errors) * instrument.area == pytest.approx(noise, rel=0.3)


@pytest.mark.parametrize(
    ("defaults", "value"),
    [
        ({}, 0),
        ({"a": "y"}, 1),
        ({"/": "b"}, 2),
        ({"/": "b", "b": "y"}, 3),
        ({"/": "gone"}, 0),
        ({"a": "."}, 0),
    ],
)
def test_nexus_names_its_default(defaults, value, tmp_path):
    with h5py.File(tmp_path / "s.nxs", "w") as file:
        for n, name in enumerate(["a/x", "a/y", "b/x", "b/y"]):
            file[f"{name}/data"], file[f"{name}/energy"] = np.full(9, n), np.arange(9)
            file[name].attrs.update(signal="data", axes="energy")
        for name, default in defaults.items():
            file[name].attrs["default"] = default
    assert (read_signal(tmp_path / "s.nxs")[0] == value).all()


def test_nxspe_has_errors_and_masks(tmp_path):
    with h5py.File(tmp_path / "s.nxspe", "w") as file:
        group = file.create_group("ws/data")
        group.update(data=np.outer([1, -1e30], np.ones(9)), error=np.full((2, 9), 0.1))
        group.update(polar=[10, 20], energy=np.arange(10))
        group["data"].attrs.update(signal=1, axes="polar:energy")
    signal, error = read_signal(tmp_path / "s.nxspe")
    xr.testing.assert_equal(error, xr.full_like(signal, 0.1))
    np.testing.assert_equal(signal.values[:, 0], [1, np.nan])
