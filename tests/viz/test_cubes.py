"""Plots and the report of results with several dimensions, units and wave vectors."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pylit_dask as pld
from tests.support import DATA, needs_data, peaks
from tests.test_campaigns import scan
from tests.viz.browser import needs_browser, page_after

PI = np.pi


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def cube():
    return pld.invert(scan().assign_coords(tau=scan().tau.assign_attrs(units="1/eV"))).compute()


@pytest.fixture(scope="module")
def lattice():
    """4 by 4 sites, with components on [0, 2 pi) and a dispersion that tells them apart."""
    qx, qy = np.mgrid[:4, :4].reshape(2, -1) * PI / 2
    itcf = peaks(2 - 0.4 * np.cos(qx) - 0.2 * np.cos(qy)).drop_vars("q")
    return pld.invert(itcf.assign_coords(qx=("q", qx), qy=("q", qy)), draws=0).compute()


def estimates(ax):
    return [line for line in ax.lines if line.get_gid() == "spectrum"]


def test_spectra_overlay_and_facet_along_any_dimension(cube):
    panels = cube.pylit.spectrum(hue="T", row="species", col="q", lw=3)
    assert panels.shape == (2, 2)
    assert panels[1, 0].get_title() == "species = ion, $q$ = 1"
    assert [line.get_label() for line in estimates(panels[1, 0])] == ["T = cold", "T = warm"]
    np.testing.assert_array_equal(
        estimates(panels[1, 0])[1].get_ydata(), cube.S.sel(T="warm", species="ion", q=1)
    )
    assert cube.pylit.heatmap(col="T", x="species", q=1.5).shape == (1, 2)
    for plot in ("slices", "methods", "residuals", "path", "kernels", "singular_values"):
        getattr(cube.pylit, plot)(T="warm", row="species")[0, 0].figure.canvas.draw()


def test_spectra_drawn_in_turn_share_their_axes(cube):
    ax = cube.pylit.spectrum(1.5, T="cold", species="ion", label="first", color="red")
    right = ax.get_xlim()[1]
    cube.pylit.spectrum(1.0, T="cold", species="e", ax=ax, label="second")
    assert [(line.get_label(), line.get_color()) for line in estimates(ax)] == [
        ("first", "red"),
        ("second", "C1"),
    ]
    assert (ax.get_title(), ax.get_xlim()[1]) == ("", right)


@pytest.mark.parametrize(("unit", "factor"), [("meV", 1000), ("K", 11604.518), ("own", 1)])
def test_another_unit_keeps_the_weight(cube, unit, factor):
    ax = cube.pylit.spectrum(1.0, T="cold", species="e", unit=unit, draws=2)
    omega, S = estimates(ax)[0].get_data()
    np.testing.assert_allclose(omega, factor * cube.omega)
    assert np.trapezoid(S, omega) == pytest.approx(1, rel=1e-3)
    assert unit.replace("own", "eV") in ax.get_xlabel()
    converted = cube.pylit.in_units(unit)
    np.testing.assert_allclose(
        converted.moments.sel(order=2), factor**2 * cube.moments.sel(order=2), rtol=1e-6
    )
    np.testing.assert_allclose(factor * converted.pylit.S_at(1e9), cube.pylit.S_at(1e9), atol=1e-6)


def test_axes_follow_the_units_attribute():
    gas = pld.ElectronGas(10, 1)
    itcf = pld.synthetic_itcf(gas.structure_factor(0.4), np.linspace(0, gas.beta, 41), gas.beta, noise=1e-3)
    result = pld.invert(itcf, rs=10, theta=1, draws=0).compute()
    assert "mathrm{p}" in result.pylit.spectrum().get_xlabel()
    rescaled = result.assign_coords(omega=(27.2 * result.omega).assign_attrs(units="eV"))
    assert rescaled.pylit.spectrum().get_xlabel().endswith("(eV)")
    omega, S = estimates(result.pylit.spectrum(unit="omega_p"))[0].get_data()
    assert np.trapezoid(S, omega) == pytest.approx(result.S.integrate("omega").item())
    with pytest.raises(pld.InputError, match="state that of tau"):
        pld.invert(peaks()).pylit.spectrum(unit="eV")


def test_no_plot_silently_shows_another_q(cube, lattice):
    with pytest.raises(pld.InputError, match=r"no q = 50: it runs from 1 to 1\.5"):
        cube.pylit.spectrum(50)
    with pytest.warns(pld.InputWarning, match="this is the nearest, 1"):
        cube.pylit.residuals(1.2)
    with pytest.raises(pld.InputError, match="give a wave vector"):
        lattice.pylit.spectrum(3.14)
    assert "(3.14, 0)" in lattice.pylit.spectrum((3.14, 0)).get_title()
    assert lattice.pylit.sel(qx=3.14, qy=1.57).omega_peak.item() == pytest.approx(2.4, rel=0.02)


@pytest.mark.parametrize("plot", ["spectrum", "methods", "slices"])
def test_a_band_that_is_cut_off_is_marked(cube, plot):
    def marks(factor):
        ax = getattr(cube.assign(S_hi=factor * cube.S).pylit, plot)()
        return [line for line in ax.lines if line.get_gid() == "cut"]

    assert marks(10)
    assert not marks(1.1)


def test_a_path_through_the_zone(lattice):
    along = lattice.pylit.along("G-X-M-G")
    assert along.point.values.tolist() == ["Γ", "", "X", "", "M", "", "Γ"]
    np.testing.assert_allclose(along.omega_peak, [1.4, 1.8, 2.2, 2.4, 2.6, 2.0, 1.4], rtol=0.02)
    assert along.distance[-1] == pytest.approx(PI * (2 + 2**0.5))
    assert [text.get_text() for text in lattice.pylit.heatmap(path="GXMG").get_xticklabels()] == list("ΓXMΓ")
    assert lattice.pylit.along("A(-pi/2, 0)-G").qx.values == pytest.approx([1.5 * PI, 0])
    with pytest.raises(pld.InputError, match="no wave vector at K"):
        lattice.pylit.along("G-K")


@needs_data
def test_alfs_spin_data_along_a_path_with_one_command(cli):
    assert cli("run", DATA / "alf-hubbard/SpinZ_tau", "--path", "G-X-M-G", "-o", "S.zarr", "--report")[0] == 0
    result = pld.open_result("S.zarr")
    assert result.point.values[result.S_q.values.argmax()] == "M"


@needs_browser
def test_the_report_steps_through_every_dimension_and_compares(cli, tmp_path):
    pld.run(scan(), "S.zarr")
    cli("report", "S.zarr")
    shown = page_after(
        tmp_path / "S.html",
        """for (const n of [0, 2]) document.querySelectorAll('.next')[n].click();
        const menu = document.querySelector('select');
        menu.value = 1; menu.dispatchEvent(new Event('change'));""",
    )
    assert "<output>T = warm, species = e, q = 1.5</output>" in shown
    assert shown.count('<path class="line compared"') == 2
    assert ">species = ion</text>" in shown
