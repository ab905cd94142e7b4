"""A little of a large lazy result costs little, here and on a cluster."""

import pickle

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from matplotlib.figure import Figure

import pylit_dask as pld
from pylit_dask.graph.tasks import inference
from tests.support import peaks

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp", "processes": False}
FEW = 40  # spectra. A block of a store of this cube holds 150


@pytest.fixture(scope="module")
def itcf():
    """It takes 12 MB, which is more than Dask lets into a graph without a warning."""
    some = peaks(np.linspace(1, 2, 4), times=125)
    return some.isel(q=np.arange(6000) % 4).assign_coords(q=np.arange(1.0, 6001))


@pytest.fixture(scope="module")
def result(itcf):
    return pld.invert(itcf, omega=np.linspace(0, 5, 50))


@pytest.fixture
def solved(monkeypatch):
    """The spectra that have been solved."""
    calls, sample = [], inference.sample
    monkeypatch.setattr(inference, "sample", lambda *given: calls.append(given) or sample(*given))
    return calls


@pytest.mark.parametrize(
    "ask",
    [
        lambda result: result.S.sel(q=4321).compute(),
        lambda result: result.pylit.peak().isel(q=4321).compute(),
        lambda result: result.pylit.spectrum(4321, ax=Figure().subplots()),
    ],
    ids=["S", "estimate", "plot"],
)
def test_one_spectrum_takes_few_solves(result, solved, ask):
    ask(result)
    assert 0 < len(solved) <= FEW


def test_all_variables_of_one_spectrum_take_few_solves_and_are_as_alone(itcf, result, solved):
    one = result.isel(q=[4321]).compute()
    assert len(solved) <= FEW
    xr.testing.assert_equal(one, pld.invert(itcf.isel(q=[4321]), omega=result.omega.values).compute())


def test_one_spectrum_of_several_dimensions_takes_few_solves(itcf, solved):
    cube = itcf.isel(q=slice(300)).expand_dims(run=np.arange(10))
    pld.invert(cube).S.isel(run=7, q=123).compute()
    assert 0 < len(solved) <= FEW


@pytest.mark.filterwarnings("error:Sending large graph")
def test_a_client_is_sent_no_large_graph_and_the_result_outlives_it(itcf):
    with Client(**LOCAL):
        result = pld.invert(itcf)
        found = [result.F.isel(q=17).compute()]
    with Client(**LOCAL):
        found.append(result.F.isel(q=17).compute())
    found += [one.F.isel(q=17).compute() for one in (result, pickle.loads(pickle.dumps(result)))]
    for F in found:
        np.testing.assert_array_equal(F, itcf.F[17])
