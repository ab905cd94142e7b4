import re
import shutil

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.io.store import extension
from pylit_dask.runtime import resume
from tests.processes import launch, solved_any, wait_until
from tests.support import ROOT, assert_same_cube, peaks, write_table

QUICK = {"draws": 4, "n_lam": 5, "n_kernels": 8}
FLAGS = ("-o", "S.zarr", "--draws", "4", "--n-lam", "5", "--n-kernels", "8", "--quiet")


def write_state(folder, T, q, times=21):
    one = peaks(q, beta=6 / T, times=times, seed=T)
    columns = np.repeat(one.q.values, times), np.tile(one.tau, len(q)), one.F.values.ravel()
    write_table(folder / f"F_T{T}.dat", *columns, one.F_err.values.ravel())


def counts(cli, *arguments):
    status, printed = cli("run", *arguments, "--extend")
    assert status == 0, printed
    return tuple(map(int, re.search(r"(\d+) spectra were already in .*; (\d+) were", printed).groups()))


def assert_equals_one_run(store, itcf, **settings):
    result = pld.open_result(store) if not isinstance(store, xr.Dataset) else store
    whole = pld.invert(itcf, omega=result.omega.values, **QUICK, **settings)
    assert_same_cube(result.drop_vars("file", errors="ignore"), whole.drop_vars("file", errors="ignore"))


def binned(q, bins, seed=0):
    clean = peaks(q, noise=0, times=11)
    noise = np.random.default_rng(seed).standard_normal((bins, len(q), 11))
    return (
        (clean.F * (1 + 1e-3 * xr.DataArray(noise, dims=("bin", "q", "tau"))))
        .to_dataset(name="F_bins")
        .assign_attrs(beta=6.0)
    )


def test_a_scan_extended_twice_and_once_killed_equals_one_run(cli, tmp_path):
    q, store = np.linspace(1, 2, 30), tmp_path / "S.zarr"
    write_state(tmp_path, 1, q[:3])
    write_state(tmp_path, 3, q[:3])
    assert cli("run", "F_T{T}.dat", *FLAGS, "--omega", "4:60", "--extend")[0] == 0
    (tmp_path / "new").mkdir()
    write_state(tmp_path / "new", 2, q[1:4], times=25)
    assert "--extend" in cli("run", "new/F_T{T}.dat", *FLAGS)[1]
    assert counts(cli, "new/F_T{T}.dat", *FLAGS) == (6, 3)
    shutil.copy(tmp_path / "new/F_T2.dat", tmp_path)
    assert_equals_one_run(store, pld.open_itcf("F_T{T}.dat"))
    before = pld.open_result(store).compute()

    write_state(tmp_path, 4, q)
    driver = launch(tmp_path, "run", "F_T{T}.dat", *FLAGS, "--extend", "--chunks", "T=1", "q=1")
    wait_until(lambda: solved_any(extension.added(store)), driver)
    driver.kill()
    driver.communicate()
    xr.testing.assert_identical(pld.open_result(store).compute(), before)
    kept, solved = counts(cli, "F_T{T}.dat", *FLAGS)
    assert kept + solved == 39
    assert kept > 9
    assert_equals_one_run(store, pld.open_itcf("F_T{T}.dat"))
    assert not extension.added(store).exists()
    assert "0 were solved" in cli("run", "F_T{T}.dat", *FLAGS, "--omega", "4:60")[1]


@pytest.mark.parametrize("copied", [0, 40])
def test_an_extension_that_stops_while_it_replaces_the_store_is_finished(tmp_path, monkeypatch, copied):
    store, itcf, write, calls = tmp_path / "S.zarr", peaks(times=11), extension._write, []
    pld.run(itcf.isel(q=[0, 2]), store, omega=np.linspace(0, 4, 30), **QUICK)

    def failing(path, key, content):
        calls.extend([key] if path == store else [])
        if len(calls) > copied:
            raise OSError(28, "No space left on device")
        write(path, key, content)

    with monkeypatch.context() as patch:
        patch.setattr(extension, "_write", failing)
        with pytest.raises(pld.RunError, match="No space"):
            pld.run(itcf.isel(q=[1]), store, extend=True, **QUICK)
    with pytest.raises(pld.InputError, match="unfinished"):
        pld.open_result(store)
    with pytest.raises(pld.InputError, match="extension was interrupted"):
        pld.run(itcf.isel(q=[0, 2]), store, omega=np.linspace(0, 4, 30), **QUICK)
    assert_equals_one_run(pld.run(itcf.isel(q=[1]), store, extend=True, **QUICK), itcf)


def test_more_bins_for_one_q_and_a_damaged_shard(tmp_path, monkeypatch):
    monkeypatch.setattr(resume, "_SHARD", 1)
    store, itcf = tmp_path / "S.zarr", binned([1.0, 1.5, 2.0], 30)
    settings = {"chunks": {"q": 1}, **QUICK}
    pld.run(itcf.isel(bin=slice(20)), store, omega=np.linspace(0, 4, 30), **settings)
    pld.run(itcf.isel(q=[1]).chunk(), store, extend=True, **settings)
    whole = itcf.where((itcf.q == 1.5) | (xr.DataArray(np.arange(30), dims="bin") < 20))
    assert_equals_one_run(store, whole)
    (store / "S/c.2.0").unlink()
    with pytest.raises(pld.InputError, match=r"c\.2\.0 is damaged.*q = 2"):
        pld.run(itcf.isel(q=[1]), store, extend=True, **settings)
    assert_equals_one_run(pld.run(whole.isel(q=[2]), store, extend=True, **settings), whole)


def test_a_single_state_becomes_a_scan_on_the_grid_that_was_chosen_for_it(tmp_path):
    one, store = peaks((1.0, 2.0), times=11), tmp_path / "S.zarr"
    scan = xr.concat([one, 2 * one], xr.DataArray(["up", "down"], dims="spin", name="spin"))
    first = pld.run(scan.sel(spin="up"), store, **QUICK).compute()
    grown = pld.run(scan.sel(spin=["down"]), store, extend=True, **QUICK).compute()
    xr.testing.assert_equal(grown.sel(spin="up"), first)
    np.testing.assert_allclose(grown.S_q.sel(spin="down"), 2 * first.S_q, rtol=1e-2)


@pytest.mark.parametrize(
    ("itcf", "keywords", "message"),
    [
        (peaks((3.0,), times=11), {"seed": 1}, "seed = 0, not 1"),
        (peaks((3.0,), times=11), {"omega": [0, 1, 2]}, "another omega grid"),
        (peaks((3.0,), times=11), {"overwrite": True}, "only one of them"),
        (peaks((1.0,), beta=4, times=11), {}, "at q = 1 it has beta = 6, and the input has 4"),
        (peaks((1.0,), times=11).expand_dims(T=[2]), {}, "has the dimension T"),
        (binned([3.0], 10), {}, "has bin_fault"),
    ],
)
def test_what_does_not_fit_the_store_is_refused(tmp_path, itcf, keywords, message):
    before = pld.run(peaks((1.0,), times=11), tmp_path / "S.zarr", **QUICK).compute()
    with pytest.raises(pld.InputError, match=message):
        pld.run(itcf, tmp_path / "S.zarr", extend=True, **QUICK, **keywords)
    xr.testing.assert_identical(pld.open_result(tmp_path / "S.zarr").compute(), before)


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_of_an_earlier_release_is_refused_and_stays_whole(tmp_path, version):
    shutil.unpack_archive(ROOT / f"tests/stores/format_{version}.zip", tmp_path / "S.zarr")
    before = pld.open_result(tmp_path / "S.zarr").compute()
    with pytest.raises(pld.InputError, match=r"cannot be extended: it is from pylit-dask 1\.[01]"):
        pld.run(peaks((3.0,), times=11), tmp_path / "S.zarr", extend=True)
    xr.testing.assert_identical(pld.open_result(tmp_path / "S.zarr").compute(), before)


def test_a_workflow_gains_spectra_and_a_dataset(cli, tmp_path):
    head = 'extend = true\ndraws = 0\nn_lam = 5\n[datasets.a]\ninput = "F_T{T}.dat"\n'
    write_state(tmp_path, 1, [1.0, 2.0])
    (tmp_path / "w.toml").write_text(head)
    assert cli("run", "w.toml")[0] == 0
    omega = pld.open_result("w.zarr", "a").omega
    write_state(tmp_path, 2, [1.0, 2.0])
    (tmp_path / "w.toml").write_text(head + '[datasets.b]\ninput = "F_T2.dat"\n')
    assert "2 spectra were already in w.zarr; 4 were solved" in cli("run", "w.toml")[1]
    tree = xr.open_datatree("w.zarr", engine="zarr")
    np.testing.assert_array_equal(tree["b"].omega, omega)
    np.testing.assert_allclose(tree["a"].S.sel(T=2), pld.open_result("w.zarr", "b").S, atol=1e-8)


@pytest.mark.parametrize("dim", ["beta", xr.DataArray([1, 2], dims="T", name="T")])
def test_results_of_separate_runs_are_joined_by_concat(tmp_path, dim):
    omega = np.linspace(0, 4, 60)
    cold = pld.run(peaks((1.0, 2.0), times=21), tmp_path / "S.zarr", omega=omega, draws=20).compute()
    hot = pld.invert(peaks((1.0, 2.0), beta=3, times=21), omega=omega, draws=20).compute()
    both = xr.concat([cold, hot], dim, data_vars="all", coords="different", compat="equals", join="outer")
    (along,) = both.beta.dims
    second = both.isel({along: 1})
    assert both.beta.values.tolist() == [6, 3]
    for ask in (
        lambda one: one.pylit.peak(),
        lambda one: one.pylit.draws(),
        lambda one: one.pylit.retarded(),
    ):
        xr.testing.assert_allclose(
            ask(both).isel({along: 1}).reset_coords(drop=True), ask(hot).reset_coords(drop=True)
        )
    both.pylit.spectrum(hue=along, col="q")
    for plot in ("heatmap", "residuals", "singular_values", "methods", "path", "kernels"):
        getattr(second.pylit, plot)(*([] if plot == "heatmap" else [1.0]))
    lines = [one.pylit.residuals(1.0).figure.axes[0].lines[0].get_xydata() for one in (second, hot)]
    np.testing.assert_allclose(*(line[np.isfinite(line[:, 1])] for line in lines))
