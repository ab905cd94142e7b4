"""What is sent to a worker, and what it sets up around a task."""

import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from pylit_dask.graph.worker import Call, Sealed


@pytest.mark.parametrize(
    "row",
    [np.full(900, np.nan), np.full(900, 3, "i4"), np.array([0.0, -0.0]), np.arange(9.0)[::2], np.array([])],
)
def test_a_sealed_call_gives_its_arrays_back_unchanged(row):
    found = Sealed(np.asarray, row)()
    assert (found.dtype, found.shape, found.tobytes()) == (row.dtype, row.shape, row.tobytes())


def test_a_number_that_all_spectra_share_is_sent_once():
    few, many = (len(Sealed(np.asarray, np.full(count, np.nan)).call) for count in (10, 10_000))
    assert many < few + 8


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def overlapping_tasks():
    """The first to start is the first to end, after a task in the main thread."""
    Call(int)()
    before, started, alone = blas_threads(), threading.Barrier(2, timeout=60), threading.Event()

    def first():
        found = blas_threads()
        started.wait()
        started.wait()
        return found

    def second():
        started.wait()
        alone.wait(60)
        return blas_threads()

    with ThreadPoolExecutor(2) as threads:
        one = threads.submit(Call(first))
        started.wait()
        other = threads.submit(Call(second))
        one.add_done_callback(lambda _: alone.set())
        return before, one.result(), other.result(), blas_threads()


def test_every_task_has_one_blas_thread_and_the_user_gets_theirs_back(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # where nothing else has set a limit
        before, first, second, after = fresh.submit(overlapping_tasks).result()
    if before == {1}:
        pytest.skip("needs two cores")
    assert (first, second, after) == ({1}, {1}, before)
