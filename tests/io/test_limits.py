"""Small files that ask for much memory, and labels that make no plain grid."""

import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr

import pylit_dask as pld
from pylit_dask.io.read.defaults import read_defaults
from pylit_dask.io.read.signals import read_signal
from tests.support import peaks, write_table

HUGE = 10**11
TAU = np.linspace(0, 2, 9)
OMEGA = np.linspace(-4, 4, 41)
PEAK = xr.DataArray(np.exp(-4 * OMEGA**2), {"omega": OMEGA})


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_refused(read, *arguments, **keywords):
    tracemalloc.start()
    try:
        with pytest.raises(pld.InputError, match="the limit is") as refusal:
            read(*arguments, **keywords)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    return str(refusal.value)


def declare(file, **shapes):
    """Arrays that have a shape, and take no room."""
    for name, shape in shapes.items():
        file.create_dataset(name, shape, float, chunks=(1,) * len(shape))


def write_files(rows, template="a{}_b{}_c{}_d{}.dat"):
    for row in rows:
        F = (1 + row[0]) * np.cosh(TAU - 1)
        write_table(template.format(*row), TAU, F, 1e-3 * F, header="tau F dF")


def test_fields_that_vary_together_are_coordinates_of_one_dimension():
    write_files([(n, 100 - n, n / 4, f"x{n}") for n in range(60)])
    pattern = "a{a}_b{b}_c{c}_d{d}.dat"
    for data in (pld.open_itcf(pattern, beta=2).F, read_signal(pattern)[0]):
        assert data.shape == (60, 9)
        one = data.sel(a=7)
        assert (one.b.item(), one.c.item(), one.d.item()) == (93, 1.75, "x7")
        np.testing.assert_allclose(one, 8 * np.cosh(TAU - 1))


def test_other_fields_stay_dimensions_and_default_models_follow_any_of_them():
    write_files([(n, 9 - n, c, 5) for n in range(3) for c in range(2)])
    for n in range(3):
        for name in (f"D{9 - n}.dat", f"E{9 - n}_{n}.dat"):
            write_table(name, np.arange(5.0), np.full(5, n + 1.0))
    pattern = "a{a}_b{b}_c{c}_d{d}.dat"
    itcf = pld.open_itcf(pattern, beta=2)
    for data in (itcf.F, read_signal(pattern)[0]):
        assert [data.sizes[dim] for dim in "acd"] == [3, 2, 1]
        assert (data.b.dims, data.b.values.tolist()) == (("a",), [9, 8, 7])
    for default in ("D{b}.dat", "E{b}_{a}.dat"):
        tables, numbers = read_defaults(default, itcf)
        assert (numbers.dims, [tables[n].D[0] for n in numbers.values]) == (("a",), [1, 2, 3])


def test_a_grid_of_fields_that_is_too_large_is_refused():
    write_files([(n, n % 59, n % 58, n % 57) for n in range(60)])
    for read in (pld.open_itcf, read_signal):
        assert "60 x 59 x 58 x 57" in assert_refused(read, "a{a}_b{b}_c{c}_d{d}.dat")


@pytest.mark.parametrize("shape", [(HUGE,), (HUGE, 9), (9, HUGE), (5, 2, HUGE), (9, 10**6, 10**6, 2)])
def test_huge_plain_arrays_are_refused(shape):
    with h5py.File("F.h5", "w") as file:
        declare(file, F=shape)
    assert assert_refused(pld.open_itcf, "F.h5", beta=2, dtau=0.1).startswith("F.h5: ")


def test_a_huge_coordinate_is_not_loaded():
    group = zarr.open_group("F.zarr")
    for name in ("F", "tau"):
        group.create_array(name, shape=(HUGE,), chunks=(10**9,), dtype=float, dimension_names=["tau"])
    assert_refused(pld.open_itcf, "F.zarr")


@pytest.mark.parametrize(
    ("mesh", "shape"),
    [("ImFreq", (HUGE, 1, 1, 2)), ("ImTime", (100, 10**5, 10**5)), ("Legendre", (90_000,))],
)
def test_huge_triqs_arrays_are_refused(mesh, shape):
    with h5py.File("G.h5", "w") as file:
        file.create_dataset("G/data", shape, float, chunks=True)
        file["G/mesh/beta"], file["G/mesh/statistic"] = 2.0, "F"
        file["G/mesh"].attrs["Format"] = f"Mesh{mesh}"
    assert assert_refused(pld.open_itcf, "G.h5").startswith("G.h5: ")


def test_huge_arrays_of_w2dynamics_and_alf_are_refused():
    with h5py.File("w2.h5", "w") as file:
        declare(file, **{"dmft-001/ineq-001/siw/value": (1, 2, HUGE), ".axes/iw": (HUGE,)})
        file.create_group(".config").attrs["general.beta"] = 2.0
    with h5py.File("alf.h5", "w") as file:
        declare(file, **{"Den_tau/obser": (HUGE, 1, 1, 9, 4, 2)})
    assert_refused(pld.open_itcf, "w2.h5")
    assert_refused(pld.open_itcf, "alf.h5")


@pytest.mark.parametrize("shape", [(HUGE,), (HUGE, 41), (10**6, 10**5)])
@pytest.mark.parametrize("nexus", [True, False])
def test_huge_signals_are_refused(shape, nexus):
    with h5py.File("I.h5", "w") as file:
        file.create_dataset("signal", shape, float, chunks=True)
        file.create_dataset("energy", shape[-1:], float, chunks=True)
        file.attrs.update({"signal": "signal", "axes": ["shot", "energy"][-len(shape) :]} if nexus else {})
    assert assert_refused(read_signal, "I.h5").startswith("I.h5: ")


def test_signals_from_python_have_the_same_limits():
    many = xr.DataArray(np.broadcast_to(PEAK, (HUGE, 41)), {"omega": OMEGA}, ("shot", "omega"))
    long = xr.DataArray(np.ones(100_001), {"omega": np.linspace(-4, 4, 100_001)})
    for signal, instrument in ((many, PEAK), (long, PEAK), (PEAK, long)):
        assert_refused(pld.deconvolve, signal, instrument)


@pytest.mark.parametrize("name", ["U/t", r"\mu", "..", "zarr.json"])
def test_a_name_that_a_file_would_take_for_a_path_works_in_memory_only(tmp_path, name):
    itcf = peaks((1.0, 2.0), times=11).rename(q=name)
    result = pld.invert(itcf, draws=0)
    assert result.S.dims == (name, "omega")
    for write in (lambda: pld.run(itcf, "S.zarr", draws=0), lambda: result.pylit.export("S.nc")):
        with pytest.raises(pld.InputError, match=r"cannot hold a label named .*rename"):
            write()
    assert not list(tmp_path.iterdir())
