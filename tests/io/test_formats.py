"""The table of formats, and the contributor's example of adding to it."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest

import pylit_dask as pld
from pylit_dask.io.read import formats
from pylit_dask.io.read.signals import read_signal

PAGE = Path(__file__).parents[2] / "docs/contributing/file-formats.md"


def test_the_example_of_the_manual_adds_a_format(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "FORMATS", list(formats.FORMATS))
    tau = np.linspace(0, 4, 21)
    G = -np.exp(-0.7 * tau) / (1 + np.exp(-0.7 * 4))
    path = tmp_path / "G.out"
    path.write_text("WORM beta 4.0\n" + "".join(f"{value} 0.001\n" for value in G))
    with pytest.raises(pld.InputError, match="layout"):
        pld.open_itcf(path, layout="worm")

    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1], {})

    itcf = pld.open_itcf(path)
    assert (itcf.attrs["beta"], itcf.attrs["kind"]) == (4, "fermion")
    np.testing.assert_array_equal(itcf.F, [G])
    np.testing.assert_array_equal(itcf.tau, tau)
    assert pld.open_itcf(path, layout="worm").identical(itcf)
    path.write_text(path.read_text() + "0.5\n")
    with pytest.raises(pld.InputError, match=r"G\.out: needs beta"):
        pld.open_itcf(path)


@pytest.mark.parametrize("old_style", [False, True])
def test_nexus_marks_its_signal_and_axes_in_two_ways(tmp_path, old_style):
    counts = np.arange(12.0).reshape(3, 4)
    with h5py.File(tmp_path / "run.nxs", "w") as file:
        group = file.create_group("entry/data")
        group.update(counts=counts, errors=counts**0.5, Q=[0.5, 1, 2], edges=np.arange(5.0))
        group["edges"].attrs["units"] = "meV"
        if old_style:
            group["counts"].attrs["signal"] = group["edges"].attrs["axis"] = 1
            group["Q"].attrs["axis"] = 2
        else:
            group.attrs.update(signal="counts", axes=["Q", "edges"])
    signal, error = read_signal(tmp_path / "run.nxs")
    assert signal.dims == ("q", "pixel")
    assert signal.omega.attrs["units"] == "meV"
    np.testing.assert_array_equal(signal.omega, [0.5, 1.5, 2.5, 3.5])
    np.testing.assert_array_equal(error, counts**0.5)
