"""Plots, reports and summaries show estimates with their intervals, in the notation of their kind."""

import json
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.cli.describe import describe_result
from pylit_dask.core.flags import Status
from pylit_dask.viz.report import write_report
from tests.support import peaks

OMEGA = np.linspace(-6, 6, 601)


def gaussian(center, width=0.4):
    values = np.exp(-0.5 * ((OMEGA - center) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    return xr.DataArray(values, {"omega": OMEGA})


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def bosons():
    return pld.invert(peaks(), resample="bootstrap", n_resamples=3).compute()


@pytest.fixture(scope="module")
def fermions():
    S = [gaussian(center) for center in (-1.5, 0.8, 2.0)]
    itcf = pld.synthetic_itcf(S, np.linspace(0, 8, 41), 8, kind="fermion", noise=1e-4)
    return pld.invert(itcf.assign_coords(qx=("q", [0, np.pi, np.pi]), qy=("q", [0, 0, np.pi]))).compute()


@pytest.fixture(scope="module")
def sigma():
    omega_n = np.pi * (2 * np.arange(60) + 1) / 10
    A = gaussian(-2) + gaussian(2)
    values = 0.7 + np.trapezoid(A.values / (1j * omega_n[:, None] - OMEGA), OMEGA)
    values += 1e-4 * np.random.default_rng(0).standard_normal((60, 2)) @ [1, 1j]
    itcf = xr.Dataset({"F": ("omega_n", values)}, {"omega_n": omega_n}, {"beta": 10, "kind": "self_energy"})
    return pld.invert(itcf).compute()


def drawn(ax, gid):
    return [artist for artist in (*ax.lines, *ax.collections) if artist.get_gid() == gid]


def intervals(ax):
    return np.array(drawn(ax, "interval")[0].get_segments())[:, :, 1].T


def report(result, folder):
    write_report({"": result}, "title", folder / "S.html", overwrite=True)
    return (folder / "S.html").read_text("utf-8")


@pytest.mark.parametrize("plot", ["dispersion", "heatmap"])
def test_a_dispersion_has_the_interval_of_the_peak_and_not_its_noise(bosons, plot):
    ax, peak = getattr(bosons.pylit, plot)(), bosons.pylit.peak()
    np.testing.assert_allclose(drawn(ax, "estimate")[0].get_ydata(), peak.value)
    np.testing.assert_allclose(intervals(ax), [peak.lo, peak.hi])
    assert "noise only" in bosons.omega_peak_err.long_name
    quick = bosons.drop_vars(["draw_code", "draw_weight"])
    assert "interval" not in getattr(quick.pylit, plot)().get_legend_handles_labels()[1][0]


def test_a_dispersion_follows_a_mode_or_the_peak_in_a_window(bosons):
    mode = bosons.assign(mode_energy=bosons.q, mode_energy_err=0.1 * bosons.q)
    np.testing.assert_allclose(intervals(mode.pylit.dispersion()), np.outer([0.8355, 1.1645], bosons.q))
    assert drawn(mode.pylit.dispersion(within=(0, 1.2)), "estimate")[0].get_ydata().max() <= 1.2
    cube = xr.concat([bosons, bosons], xr.DataArray(["a", "b"], dims="run"), data_vars="all")
    lines = drawn(cube.pylit.dispersion(hue="run"), "estimate")
    assert [line.get_label() for line in lines] == ["run = a", "run = b"]


def test_only_flags_that_matter_are_marked_and_a_poor_fit_is_never_well_known(bosons, tmp_path):
    status = bosons.status.copy(data=[Status.POOR_FIT, Status.KINK_FAILED, 0])
    old = bosons.assign(status=status, expected_error=0 * bosons.expected_error + 0.05)
    assert drawn(old.pylit.dispersion(), "flagged")[0].get_xdata().tolist() == [1.0]
    assert not drawn(old.pylit.dispersion(flags=False), "flagged")
    assert old.pylit.spectrum(1.0).get_title() == "$q$ = 1; shape not known (poor fit)"
    assert "2 well known, 1 not known" in describe_result(old, "")
    spectra = json.loads(re.search(r'application/json">(.*?)</script>', report(old, tmp_path))[1])["spectra"]
    assert ["well known" in one["facts"] for one in spectra] == [False, True, True]


def test_layers_can_be_switched_off(bosons):
    result = bosons.assign(S_true=bosons.S)
    assert len(result.pylit.spectrum().get_legend().get_texts()) == 4
    off = dict.fromkeys(("band", "default_model", "truth", "flags", "legend", "title"), False)
    for plot in ("spectrum", "dispersion"):
        ax = getattr(result.pylit, plot)(**off)
        assert (len(ax.lines), len(ax.collections), ax.get_legend(), ax.get_title()) == (1, 0, None, "")
    assert result.pylit.slices(title="mine").get_title() == "mine"
    assert not any(ax.get_legend() for ax in result.pylit.path(legend=False).figure.axes)
    assert result.rename(q="band").pylit.spectrum(band=2.0, flags=False).get_title() == "band = 2"


def test_the_area_is_the_weight_when_each_spectrum_has_its_own_plasma_frequency(bosons, tmp_path):
    gas = bosons.assign_coords(omega=bosons.omega.assign_attrs(units="Hartree"), omega_p=("q", [0.5, 1, 3]))
    for name in ("node_omega", "omega_peak"):
        gas[name] = gas[name].assign_attrs(units="Hartree")
    lines = drawn(gas.pylit.spectrum(hue="q"), "spectrum")
    areas = [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in lines]
    np.testing.assert_allclose(areas, bosons.S.integrate("omega"))
    np.testing.assert_allclose(lines[2].get_xdata(), bosons.omega / 3)
    page = report(gas.isel(q=[2]), tmp_path)
    one = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])["spectra"][0]
    assert np.trapezoid(one["S"], one["omega"]) == pytest.approx(areas[2], rel=0.02)


@pytest.mark.parametrize("lazy", [False, True])
def test_averaged_quantiles_are_not_drawn_as_a_band(bosons, lazy):
    result = bosons.chunk() if lazy else bosons
    with pytest.warns(pld.InputWarning, match="no band is drawn.*total"):
        ax = result.mean("q").pylit.spectrum()
    assert not ax.collections
    assert "known" not in ax.get_title()
    total = result.pylit.total("q").compute()
    ax = total.pylit.plot()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), bosons.S.sum("q"), atol=1e-9)
    assert drawn(ax, "band")[0].get_paths()[0].vertices[:, 1].max() == total.hi.max()


def test_fermions_have_their_own_symbols_named_points_and_gap(fermions, tmp_path):
    ax = fermions.pylit.spectrum("M", flags=False)
    assert (ax.get_title(), ax.get_ylabel()) == ("$k$ = (3.14, 3.14)", r"$A(k, \omega)$")
    assert fermions.pylit.residuals("G").get_ylabel().startswith("(G(τ)")
    with pytest.raises(pld.InputError, match=r"no wave vector at Y = \(0, 3.14\)"):
        fermions.pylit.spectrum("Y")
    gap = fermions.pylit.gap()
    np.testing.assert_allclose(intervals(gap.pylit.plot(path="G-X-M")), [gap.lo, gap.hi])
    page = report(fermions, tmp_path)
    assert "<th>gap</th>" in page
    assert 'alt="The density of states' in page


def test_a_self_energy_on_the_real_axis_and_in_the_summary(sigma):
    ax, retarded = sigma.pylit.real_axis(), sigma.pylit.retarded().squeeze()
    np.testing.assert_allclose(
        [line.get_ydata() for line in drawn(ax, "estimate")], [retarded.real, retarded.imag]
    )
    assert (len(drawn(ax, "band")), ax.get_ylabel(), ax.get_title()) == (2, r"$\Sigma(\omega)$", "")
    assert sigma.pylit.spectrum().get_ylabel() == r"$-\mathrm{Im}\,\Sigma(\omega)\,/\,\pi$"
    summary = describe_result(sigma, "")
    constant, error = map(float, re.search(r"constant (\S+) \+- (\S+)", summary).groups())
    assert constant == pytest.approx(0.7, abs=5 * error)
    assert re.search(r"Z +0\.6\d+ \[0\.6\d+, 0\.6\d+\]", summary)  # 1 / (1 + 2 <1 / omega^2>) is 0.63


def test_the_report_is_not_green_when_most_shapes_are_unknown(bosons, tmp_path):
    def is_green(*errors):
        changed = bosons.assign(status=0 * bosons.status, expected_error=("q", list(errors)))
        return '<li class="sound">' in report(changed, tmp_path)

    assert is_green(0.1, 0.3, 0.9)
    assert not is_green(0.1, 0.6, 0.9)


def test_an_estimate_is_drawn_in_the_symbols_of_its_kind(fermions):
    line = fermions.drop_vars(["qx", "qy"]).assign_coords(q=[0.1, 0.2, 0.3]).pylit
    for estimate in (line.gap(), line.measure(lambda A: A.integrate("omega"))):
        assert estimate.pylit.plot().get_xlabel() == "$k$"


@pytest.mark.parametrize("module", ["viz.plots", "analysis.methods"])
def test_a_part_of_the_accessor_can_be_imported_before_xarray(module):
    code = f"import pylit_dask.{module}, xarray; xarray.Dataset.pylit.spectrum"
    subprocess.run([sys.executable, "-c", code], check=True)
