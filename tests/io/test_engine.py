"""`open_itcf` as an engine of xarray."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from tests.support import peaks

ITCF = peaks([1.0, 1.5], times=21)


@pytest.fixture
def folder(tmp_path):
    for k in range(2):
        columns = np.column_stack([ITCF.tau, ITCF.F[k], ITCF.F_err[k]])
        np.savetxt(tmp_path / f"F_k{k}.dat", columns, header="tau F dF")
    return tmp_path


@pytest.mark.parametrize(("name", "q"), [("F_k0.dat", [0.5]), ("F_k*.dat", [0.5, 2]), ("F_k{k}.dat", None)])
def test_the_engine_opens_what_open_itcf_opens(folder, name, q):
    keywords = {"q": q, "beta": ITCF.attrs["beta"]}
    expected = pld.open_itcf(folder / name, **keywords)
    with xr.open_dataset(str(folder / name), engine="pylit", **keywords) as opened:
        xr.testing.assert_identical(opened, expected)
    chunked = xr.open_dataset([folder / name], engine="pylit", chunks={expected.F.dims[0]: 1}, **keywords)
    assert set(chunked.F.chunks[0]) == {1}
    xr.testing.assert_identical(chunked.compute(), expected)


@pytest.mark.parametrize("dropped", ["F_err", ["F_err", "absent"]])
def test_variables_can_be_dropped(folder, dropped):
    assert list(xr.open_dataset(folder / "F_k0.dat", engine="pylit", drop_variables=dropped)) == ["F"]


@pytest.mark.parametrize("chunks", [None, {}, {"q": 2}])
def test_a_file_that_stays_on_disk_gives_plain_values(tmp_path, chunks):
    ITCF.to_zarr(tmp_path / "F.zarr", consolidated=False)
    opened = xr.open_dataset(tmp_path / "F.zarr", engine="pylit", chunks=chunks)
    assert (opened.F.chunks is None) == (chunks is None)
    for part, expected in ((opened.F[1].compute(), ITCF.F[1]), (opened.F.compute(), ITCF.F)):
        assert isinstance(part.data, np.ndarray)
        np.testing.assert_array_equal(part, expected)


def test_the_engine_is_light_and_claims_no_file(folder):
    program = """if True:
        import sys, xarray
        engine = xarray.backends.list_engines()["pylit"]
        assert not any(engine.guess_can_open(name) for name in (sys.argv[1], "a.nc", "a.h5", "a.zarr"))
        assert not {"numba", "matplotlib", "pylit_dask.io.read"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", program, folder / "F_k0.dat"], check=True)
