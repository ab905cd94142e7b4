"""Any labelled dimensions in, one cube out."""

import subprocess
import sys

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask.core.flags import Status
from tests.support import DATA, gaussian_S, needs_data, peaks, write_table

OMEGA, Q, BETAS = np.linspace(0, 4, 161), [1.0, 1.5], {"cold": 6.0, "warm": 4.0}
SAME = {"rtol": 1e-4, "atol": 1e-5}


def point(beta, shift=0.0, times=None):
    """The times are a tenth apart, unless their number is given."""
    itcf = peaks(np.add(Q, shift), beta, times=times or round(10 * beta) + 1)
    return itcf.assign_coords(q=Q, tau=itcf.tau.round(12))


def scan(fractions=False):
    rows = []
    for beta in BETAS.values():
        row = xr.concat(
            [point(beta, shift, 41 * fractions) for shift in (0, 0.3)], pd.Index(["e", "ion"], name="species")
        )
        rows.append(
            row.assign_coords(tau=("tau", np.linspace(0, 1, 41), {"units": "beta"})) if fractions else row
        )
    cube = xr.concat(rows, pd.Index(list(BETAS), name="T"), join="outer").drop_attrs(deep=False)
    return cube.assign_coords(beta=("T", list(BETAS.values())), mass=("species", [1, 1836])).assign_attrs(
        code="ours"
    )


def assert_peaks(result):
    shift = xr.DataArray([0, 0.3], {"species": ["e", "ion"]})
    assert abs(result.omega_peak / (result.q + shift) - 1).max() < 0.08


@pytest.mark.parametrize("fractions", [False, True])
@pytest.mark.parametrize("lazy", [False, True])
def test_each_spectrum_of_a_cube_is_what_it_is_alone(fractions, lazy):
    keywords = {"omega": OMEGA, "resample": "bootstrap", "n_resamples": 3, "tau_min": 0.05}
    cube = scan(fractions).transpose("species", "tau", "T", "q")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed early")):
        result = pld.invert(cube.chunk(q=1, tau=30).assign_coords(cube.coords), **keywords) if lazy else None
    result = (result if lazy else pld.invert(cube, **keywords)).compute()
    assert result.S.dims == ("species", "T", "q", "omega")
    assert result.S_resampled.dims == ("resample", "species", "T", "q", "omega")
    assert (result.code, result["mass"].values.tolist()) == ("ours", [1, 1836])
    assert_peaks(result)
    labelled = point(4.0, 0.3, 41 * fractions).assign_coords(T="warm", species="ion", mass=1836)
    alone = pld.invert(labelled, **keywords).compute()
    for name in ("S", "S_hi", "S_err", "moments"):
        np.testing.assert_allclose(result[name].sel(T="warm", species="ion"), alone[name], **SAME)
    np.testing.assert_allclose(result.F_fit.sel(T="warm", species="ion").dropna("tau"), alone.F_fit, **SAME)
    np.testing.assert_allclose(
        result.pylit.draws().sel(T="warm", species="ion"), alone.pylit.draws(), atol=1e-3
    )


@pytest.mark.parametrize("chunks", [None, {"T": 1, "q": 1}, {"species": 1, "lam": 20}])
def test_a_cube_in_a_store_is_the_lazy_one(tmp_path, chunks):
    stored = pld.run(scan(), tmp_path / "S.zarr", chunks=chunks, draws=0)
    xr.testing.assert_allclose(stored.S.compute(), pld.invert(scan(), draws=0).S.compute(), **SAME)
    assert not any(coord.chunks for coord in stored.coords.values())
    assert stored.where(stored.beta > 5, drop=True).sizes["T"] == 1
    assert stored.S_q.groupby("mass").mean().sizes["mass"] == 2


SHAPES = {
    "absent": lambda cube: cube.isel(q=0, drop=True),
    "scalar": lambda cube: cube.isel(q=0),
    "named otherwise": lambda cube: cube.rename(q="k"),
    "stacked": lambda cube: cube.stack(state=["species", "q"]),
    "stacked as q": lambda cube: cube.rename(q="k").stack(q=["species", "k"]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_q_may_be_anything(cli, tmp_path, shape):
    itcf = SHAPES[shape](scan())
    expected = SHAPES[shape](pld.invert(scan(), omega=OMEGA, draws=0).omega_peak.compute())
    for result in (pld.invert(itcf, omega=OMEGA, draws=0), pld.run(itcf, "S.zarr", omega=OMEGA, draws=0)):
        xr.testing.assert_allclose(result.omega_peak.compute(), expected, **SAME)
    for arguments in (["info"], ["report"], ["export"], ["export", "-o", "each"], ["export", "-o", "S.nc"]):
        assert cli(arguments[0], "S.zarr", *arguments[1:])[0] == 0
    xr.testing.assert_allclose(pld.open_result("S.nc").omega_peak.compute(), expected, **SAME)


def test_defaults_and_sum_rules_go_by_their_labels():
    centers = xr.DataArray([1.3, 1.0], {"species": ["ion", "e"]})
    omega = xr.DataArray(OMEGA, {"omega": OMEGA})
    norm = xr.DataArray([1.0101, 1.01], {"T": ["warm", "cold"]})
    result = pld.invert(scan().isel(q=[0]) * 1.0, gaussian_S(omega, 6, centers, 0.3), omega=OMEGA, draws=0)
    assert result.D.idxmax("omega").isel(T=0, q=0).values == pytest.approx([1.0, 1.3], abs=0.03)
    ruled = pld.invert(scan().assign(F_err=100 * scan().F_err), norm=norm, draws=0)
    np.testing.assert_allclose(ruled.S_q.isel(q=0, species=0), [1.01, 1.0101], rtol=3e-5)
    with pytest.raises(pld.InputError, match="norm has no entry for T = cold"):
        pld.invert(scan(), norm=norm[:1].assign_coords(T=["warm"]))


def test_rs_varies_along_a_dimension():
    rows = []
    for rs in (4.0, 10.0):
        gas = pld.ElectronGas(rs, 1)
        one = pld.synthetic_itcf(
            gas.structure_factor(2 * gas.q_F, G=0.1 * rs), np.linspace(0, gas.beta, 61), gas.beta, noise=1e-4
        )
        rows.append(
            one.assign_coords(q=[2.0], tau=("tau", np.linspace(0, 1, 61), {"units": "beta"}), beta=gas.beta)
        )
    cube = xr.concat(rows, pd.Index([4.0, 10.0], name="rs"), coords="different", compat="equals").drop_attrs(
        deep=False
    )
    result = pld.invert(cube, "rpa", theta=1, q_unit="qF", first_moment="f-sum").compute()
    assert result.G.values.ravel() == pytest.approx([0.4, 1.0], abs=0.02)
    assert result.omega_p.values == pytest.approx(np.sqrt(3 / cube.rs.values**3))
    with pytest.raises(pld.InputError, match="wrong units"):
        pld.invert(cube, rs=4, theta=1, q_unit="qF")


def test_a_dimension_in_a_file_is_averaged_only_if_it_is_bins(tmp_path):
    cube = scan().sel(T="cold", drop=True).assign_attrs(beta=6.0)
    cube.to_netcdf(tmp_path / "F.nc", engine="h5netcdf")
    assert_peaks(pld.invert(pld.open_itcf(tmp_path / "F.nc"), draws=0))
    scan().drop_vars("mass").to_zarr(tmp_path / "F.zarr", consolidated=False)
    result = pld.invert(pld.open_itcf(tmp_path / "F.zarr"), draws=0)
    assert_peaks(result)
    assert (result.code, result.beta.values.tolist()) == ("ours", [6, 4])
    cube[["F"]].rename(species="sample").drop_vars(["sample", "mass"]).to_netcdf(
        tmp_path / "B.nc", engine="h5netcdf"
    )
    assert pld.open_itcf(tmp_path / "B.nc").sizes["bin"] == 2


def test_the_columns_of_a_long_table_become_dimensions(tmp_path):
    table = scan().drop_vars("mass").to_dataframe().dropna().reset_index()
    table["T"] = 1 / table.beta
    table.to_csv(tmp_path / "F.csv", index=False)
    result = pld.invert(pld.open_itcf(tmp_path / "F.csv"), draws=0)
    assert (set(result.S.dims), result.beta.dims) == ({"T", "species", "q", "omega"}, ("T",))
    assert_peaks(result)
    table[table.species == "e"][["q", "tau", "F", "F_err", "beta"]].to_csv(tmp_path / "G.csv", index=False)
    assert pld.open_itcf(tmp_path / "G.csv").F.dims == ("beta", "q", "tau")
    np.savetxt(tmp_path / "H.dat", table[table.species == "e"][["T", "q", "tau", "F"]])
    assert pld.open_itcf(tmp_path / "H.dat", columns="{T},q,tau,F").beta.values == pytest.approx([6, 4])


def test_the_fields_of_a_pattern_become_dimensions(cli, tmp_path):
    for (T, beta, times), k in [(("0.5", 6.0, 61), 1), (("0.5", 6.0, 61), 10), (("2", 4.0, 31), 1)]:
        (tmp_path / f"T{T}").mkdir(exist_ok=True)
        one = peaks([1 + k / 20], beta, times=times).squeeze()
        write_table(tmp_path / f"T{T}/F_k{k}.csv", one.tau, one.F, one.F_err, delimiter=",")
        write_table(tmp_path / f"D_k{k}.dat", OMEGA, gaussian_S(OMEGA, 6, 1 + k / 20, 0.3))
    status, printed = cli("run", "T{T}/F_k{k}.csv", "--default", "D_k{k}.dat", "-o", "S.zarr", "--report")
    assert (status, "1 without data" in printed) == (0, True), printed
    result = pld.open_result("S.zarr").compute()
    assert (result["T"].values.tolist(), result.k.values.tolist()) == ([0.5, 2], [1, 10])
    np.testing.assert_allclose(result.omega_peak, [[1.05, 1.5], [1.05, np.nan]], rtol=0.03)
    assert result.status.values.tolist() == [[0, 0], [0, Status.ABSENT]]
    assert result.default_file.values.tolist() == ["D_k1.dat", "D_k10.dat"]


def test_runs_with_different_numbers_of_bins_and_signs(tmp_path):
    for name, count in (("a", 30), ("b", 50)):
        sign = 0.5 + 0.01 * np.random.default_rng(count).normal(size=count)
        noise = 1 + 1e-3 * np.random.default_rng(count).normal(size=(count, 1, 61))
        clean = peaks([1.5], noise=0)
        np.savez(
            tmp_path / f"{name}.npz",
            F_bins=clean.F.values * noise * sign[:, None, None],
            sign=sign,
            tau=clean.tau,
        )
    keywords = {"omega": OMEGA, "resample": "jackknife", "draws": 0}
    result = pld.invert(pld.open_itcf(tmp_path / "{run}.npz"), **keywords).sel(run="a").compute()
    alone = pld.invert(pld.open_itcf(tmp_path / "a.npz"), **keywords).squeeze().compute()
    np.testing.assert_allclose(result.S, alone.S, **SAME)
    assert result.omega_peak_err.item() == pytest.approx(alone.omega_peak_err.item(), rel=0.05)


@pytest.mark.parametrize(("line", "shared"), [("", True), ('omega = "own"', False)])
def test_the_datasets_of_a_workflow_share_a_grid(cli, tmp_path, line, shared):
    for name, center in (("a", 1.0), ("b", 2.5)):
        write_table(tmp_path / f"{name}.dat", *(peaks([center]).squeeze()[name] for name in ("tau", "F")))
    (tmp_path / "s.toml").write_text(
        f'{line}\ndraws = 0\n[datasets.a]\ninput = "a.dat"\n[datasets.b]\ninput = "b.dat"'
    )
    assert cli("run", "s.toml")[0] == 0
    assert pld.open_result("s.zarr", "a").omega.equals(pld.open_result("s.zarr", "b").omega) == shared


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("place", ["copy.zarr", "memory://copy.zarr"])
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_what_xarray_wrote_of_a_result_opens(cli, place, zarr_format):
    result = pld.invert(scan(), draws=0)
    result.to_zarr(place, mode="w", zarr_format=zarr_format)
    xr.testing.assert_allclose(pld.open_result(place).S.compute(), result.S.compute())
    assert "8 sound" in cli("info", place)[1]
    pld.run(scan(), "S.zarr", draws=0).isel(q=[1]).to_zarr(place, mode="w", zarr_format=zarr_format)
    assert pld.open_result(place).sizes["q"] == 1


def test_text_labels_survive_export_and_stay_text(cli, tmp_path):
    pld.run(scan().assign_coords(species=["=1+1", "a, b"]), "S.zarr", draws=0)
    cli("export", "S.zarr", "-o", "each")
    assert pd.read_csv("each/q.csv").species.unique().tolist() == ["'=1+1", "a, b"]
    cli("export", "S.zarr")
    assert pd.read_csv("S.csv").columns[5] == "S(T=cold species=a, b q=1.0)"


@pytest.mark.parametrize("imports", ["pylit_dask, xarray", "xarray, pylit_dask"])
def test_the_accessor_is_there_whatever_the_order_of_imports(imports):
    assert subprocess.run([sys.executable, "-c", f"import {imports}; xarray.Dataset().pylit"]).returncode == 0


@needs_data
def test_the_real_series_become_one_cube(cli):
    pattern = DATA / "pimc-electron-gas" / "*_rs{rs}_theta1_samples{samples}.csv"
    assert cli("run", pattern, "-o", "S.zarr")[0] == 0
    result = pld.open_result("S.zarr")
    assert (result.S.dims, int((result.status == 0).sum())) == (("rs", "samples", "omega"), 11)
    assert result.omega_peak.sel(samples=100).values[1:] == pytest.approx([0.115, 0.0254], rel=0.2)
