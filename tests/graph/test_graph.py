from collections import Counter

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client, LocalCluster

import pylit_dask as pld
from pylit_dask.graph.tasks import methods
from tests.support import assert_same_cube, peaks

EVERYTHING = {
    "kernel_sets": ["adaptive", "gaussian", "uniform"],
    "regularizers": ["entropy", "l2"],
    "anneal_steps": 20,
    "n_lam": 12,
}


@pytest.fixture
def solves(monkeypatch):
    """The paths that have been solved."""
    calls, solve = [], methods.solve
    monkeypatch.setattr(methods, "solve", lambda *given: calls.append(given) or solve(*given))
    return calls


def test_nothing_is_solved_until_asked_and_then_only_the_chunk(solves):
    result = pld.invert(peaks(np.linspace(1, 2, 6)), chunks={"q": 2})
    assert all(dask.is_dask_collection(variable) for variable in result.data_vars.values())
    assert not solves
    result.S.sel(q=1.41, method="nearest").compute()
    assert len(solves) == 2


def test_variables_computed_together_share_their_solves(solves):
    pld.invert(peaks()).compute()
    assert len(solves) == 3


def test_dask_input_with_a_grid_is_not_even_read():
    def refuse(*_, **__):
        raise AssertionError("computed early")

    omega = np.linspace(0, 5, 50)
    with dask.config.set(scheduler=refuse):
        lazy = pld.invert(peaks().chunk({"q": 2, "tau": 7}), omega=omega)
    xr.testing.assert_equal(lazy.compute(), pld.invert(peaks(), omega=omega).compute())


def test_dask_input_gives_the_same_grid_and_digest():
    xr.testing.assert_identical(pld.invert(peaks().chunk({"q": 1})), pld.invert(peaks()))


def test_one_task_per_solve_gives_the_same_cube():
    stages = Counter()
    with Callback(pretask=lambda key, *_: stages.update([str(key[0]).split("-")[0]])):
        split = pld.invert(peaks(), chunks={"q": 1, "lam": 1}, **EVERYTHING)
        (split,) = dask.compute(split, optimize_graph=False)
    assert (stages["solve"], stages["select"]) == (3 * 2 * 3 * 12, 3 * 2 * 3)
    whole = pld.invert(peaks(), **EVERYTHING).compute()
    np.testing.assert_allclose(split.S_method, whole.S_method, atol=1e-4 * whole.S.max().item())
    np.testing.assert_allclose(split.chi2, whole.chi2, rtol=1e-4)
    np.testing.assert_array_equal(split.status_method, whole.status_method)


def test_threads_a_cluster_and_a_store_give_the_same_cube(tmp_path):
    threads = pld.invert(peaks(), **EVERYTHING).compute(scheduler="threads")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        on_cluster = pld.invert(peaks(), chunks={"q": 1}, **EVERYTHING).compute()
        pld.run(peaks(), tmp_path / "out.zarr", chunks={"q": 2, "lam": 12}, **EVERYTHING)
    assert_same_cube(on_cluster, threads)
    assert_same_cube(xr.open_zarr(tmp_path / "out.zarr"), threads)


def test_random_streams_follow_the_labels_not_the_position():
    keywords = {"kernel_sets": ["uniform"], "anneal_steps": 100, "n_kernels": 6}
    whole = pld.invert(peaks(), **keywords).kernel_center
    alone = pld.invert(peaks().isel(q=[2]), **keywords).kernel_center
    reseeded = pld.invert(peaks().isel(q=[2]), seed=1, **keywords).kernel_center
    np.testing.assert_array_equal(whole.isel(q=[2]), alone)
    assert not np.allclose(alone, reseeded)
