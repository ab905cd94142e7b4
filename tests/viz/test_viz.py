import json
import re

import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from zarr.storage import LocalStore

import pylit_dask as pld
from tests.support import peaks
from tests.viz.browser import needs_browser, page_after

PLOTS = ["heatmap", "slices", "spectrum", "methods", "residuals", "path", "kernels", "singular_values"]
METHODS = {"kernel_sets": ["adaptive", "gaussian", "uniform"], "regularizers": ["entropy", "l2"], "n_lam": 10}
HOSTILE = "</script><img src=x onerror=document.title='hacked'>$\\x$"


def with_a_failure():
    itcf = peaks()
    itcf.F[1] = 0.0
    return itcf


CUBES = {
    "uneven, unsorted q": lambda: pld.invert(peaks([2.0, 1.0, 1.1, 1.5]), **METHODS),
    "one q": lambda: pld.invert(peaks([1.0]), bands=False),
    "a selected q": lambda: pld.invert(peaks(), mass=0.7).isel(q=1),
    "a failed q": lambda: pld.invert(with_a_failure()),
    "named q, both signs": lambda: pld.invert(
        peaks().assign_coords(q=["Γ", HOSTILE, "M"]), negative_omega=True
    ),
}


@pytest.mark.filterwarnings("ignore::pylit_dask.InputWarning")
@pytest.mark.parametrize("name", CUBES)
def test_every_plot_draws_into_given_axes_with_labels(name):
    result = CUBES[name]().compute()
    figure, axes = plt.subplots(2, 4)
    for plot, ax in zip(PLOTS, axes.flat, strict=True):
        assert getattr(result.pylit, plot)(ax=ax) is ax
        assert ax.get_xlabel()
        assert ax.get_ylabel()
    figure.canvas.draw()
    assert axes.flat[2].get_xlabel() == r"$\omega$"  # these data name no unit
    plt.close(figure)


def test_plots_show_the_results_values():
    result = pld.invert(peaks([2.0, 1.0, 1.5])).compute()
    np.testing.assert_allclose(result.pylit.spectrum(1.001).lines[0].get_ydata(), result.S.sel(q=1.0))
    mesh = result.pylit.heatmap(scale="linear").collections[0]
    np.testing.assert_allclose(mesh.get_array(), result.S.sortby("q").T, atol=1e-200)
    total = result.pylit.kernels(1.0).lines[0]
    np.testing.assert_allclose(np.interp(result.omega, *total.get_data()), result.S.sel(q=1.0), atol=1e-2)
    plt.close("all")


@pytest.mark.parametrize("kernel_set", METHODS["kernel_sets"])
def test_S_at_any_lam_is_lazy_and_is_the_solution_there(kernel_set):
    keywords = {"kernel_sets": [kernel_set], "negative_omega": True}
    result = pld.invert(peaks(), lam=[1.0, 1e2, 1e4], chunks={"lam": 2}, **keywords)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed early")):
        S = result.pylit.S_at([1e2, 1e3, 1e4])
    np.testing.assert_allclose(S[0], pld.invert(peaks(), lam=[1e2], **keywords).S, atol=1e-3)
    np.testing.assert_allclose(S[1], (S[0] + S[2]) / 2, atol=1e-3)


def test_plotting_one_q_of_a_large_store_reads_only_its_chunks(tmp_path, monkeypatch):
    small = pld.run(peaks([1.0]), tmp_path / "one.zarr", omega=np.linspace(0, 3, 20), n_lam=5, n_kernels=5)
    large = small.compute().isel(q=np.zeros(10_000, int)).assign_coords(q=np.arange(10_000.0))
    large.drop_encoding().chunk({"q": 1000}).to_zarr(tmp_path / "S.zarr", consolidated=False)
    keys, get = [], LocalStore.get
    monkeypatch.setattr(
        LocalStore, "get", lambda self, key, *a, **k: keys.append(key) or get(self, key, *a, **k)
    )
    result = pld.open_result(tmp_path / "S.zarr")
    for plot in PLOTS[2:]:
        getattr(result.pylit, plot)(7500)
    plt.close("all")
    chunks = [key.split("/") for key in keys if "/c/" in key and key.split("/")[0] in result.data_vars]
    assert {index[result[name].dims.index("q")] for name, _, *index in chunks} == {"7"}


@pytest.fixture
def store(tmp_path):
    itcf = with_a_failure().assign_coords(file=("q", [HOSTILE] * 3)).assign_attrs(source=HOSTILE)
    return pld.run(itcf, tmp_path / "S.zarr").compute()


def test_the_report_is_one_file_in_which_names_stay_text(cli, store, tmp_path):
    assert cli("report", "S.zarr") == (0, "S.html\n")
    page = (tmp_path / "S.html").read_text("utf-8")
    assert "<img src=x" not in page
    assert "q = 1.4:</b> No spectrum" in page
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    spectra = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])["spectra"]
    assert max(spectra[2]["S"]) == pytest.approx(store.S[2].max().item(), rel=1e-3)
    assert cli("report", "S.zarr")[0] == 0
    (tmp_path / "S.html").write_text("mine")
    assert cli("report", "S.zarr")[0] == 2


@needs_browser
def test_the_report_steps_through_q_in_a_browser(cli, store, tmp_path):
    cli("report", "S.zarr")
    shown = page_after(tmp_path / "S.html", "for (const _ of [1, 2]) document.querySelector('.next').click()")
    assert "<output>q = 2</output>" in shown
    assert 'class="line S"' in shown
    assert "<title>S.zarr</title>" in shown


def test_export(cli, store, tmp_path):
    assert cli("export", "S.zarr", "-o", "S.csv")[0] == 0
    table = np.loadtxt("S.csv", delimiter=",", skiprows=1).T
    assert (tmp_path / "S.csv").read_text().startswith("omega,S(q=1.0),dS(q=1.0),S(q=1.4),")
    np.testing.assert_allclose(table[0], store.omega)
    np.testing.assert_allclose(table[1::2], store.S)
    np.testing.assert_allclose(table[2::2], (store.S_hi - store.S_lo) / 3.29)
    assert "already exists" in cli("export", "S.zarr", "-o", "S.csv")[1]

    assert cli("export", "S.zarr", "-o", "each", "--format", "csv-files")[0] == 0
    np.testing.assert_allclose(np.loadtxt("each/S_k2.csv", delimiter=",", skiprows=1).T, table[[0, 5, 6]])
    assert "not empty" in cli("export", "S.zarr", "-o", "S.zarr", "--format", "csv", "--overwrite")[1]

    assert cli("export", "S.zarr", "-o", "S.nc")[0] == 0
    with xr.open_dataset("S.nc", engine="h5netcdf") as exported:
        for name, variable in store.variables.items():
            np.testing.assert_array_equal(exported[name], variable)
        assert exported.attrs == store.attrs


def test_a_warning_names_the_wave_vector_that_the_pictures_show(cli, tmp_path):
    vectors = {"qx": ("q", [0.0, 1.5, 3.0]), "qy": ("q", [0.0, 0.5, 0.0])}
    result = pld.run(with_a_failure().assign_coords(q=[0, 1, 2], **vectors), tmp_path / "S.zarr")
    assert "(1.5, 0.5)" in result.pylit.spectrum(1).get_title()
    assert "warning (q = 1 at (1.5, 0.5))" in cli("info", "S.zarr")[1]
    plt.close("all")
