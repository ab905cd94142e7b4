import asyncio
import json
import os
import re
import resource
import shutil
import signal
import threading
from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, SchedulerPlugin

import pylit_dask as pld
from pylit_dask.graph.executor import Executor, Work
from pylit_dask.runtime.connect import ClusterScheduler
from tests.processes import finished, launch, solved_any, wait_until, write_campaign
from tests.support import ROOT, assert_same_cube, peaks

RUN = ("run", "F.dat", "-o", "S.zarr", "--chunks", "q=4", "--quiet")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


@pytest.fixture
def expected(tmp_path):
    return pld.invert(pld.open_itcf(write_campaign(tmp_path / "F.dat", 160))).drop_vars("file").compute()


def assert_completes(cli, store, expected):
    least = finished(store)
    status, printed = cli(*RUN)
    assert status == 0, printed
    kept = re.search(r"(\d+) spectra were already", printed)
    assert (int(kept[1]) if kept else 0) >= least
    assert_same_cube(pld.open_result(store).drop_vars("file"), expected)
    assert not [*store.rglob("*.partial"), *store.rglob("*.npz")]


@pytest.mark.parametrize("moment", ["creating", "first block", "first merge"])
def test_a_killed_driver_resumes_with_what_it_had(cli, tmp_path, expected, moment):
    store, driver = tmp_path / "S.zarr", launch(tmp_path, *RUN, shard=16)
    reached = {
        "creating": (tmp_path / ".S.zarr.new").exists,
        "first block": lambda: solved_any(store),
        "first merge": lambda: finished(store),
    }
    wait_until(reached[moment], driver)
    driver.send_signal(signal.SIGSTOP)
    assert "another run is writing it" in cli(*RUN)[1]
    driver.kill()
    driver.communicate()
    with pytest.raises(pld.InputError, match=r"unfinished|no such store"):
        pld.open_result(store)
    if store.exists():
        plain = xr.open_zarr(store, consolidated=False)
        assert plain.complete == 0
        assert (plain.status == -1).any()
        assert plain.S.isnull().any()
        assert "unfinished" in cli("info", "S.zarr")[1]
    assert_completes(cli, store, expected)


def test_a_killed_worker_does_not_spoil_the_cube(tmp_path, expected):
    store = tmp_path / "S.zarr"

    def kill_one(pid):
        wait_until(lambda: solved_any(store))
        os.kill(pid, signal.SIGKILL)

    with LocalCluster(n_workers=2, **LOOPBACK) as cluster:
        killer = threading.Thread(target=kill_one, args=(cluster.workers[0].pid,))
        killer.start()
        result = pld.run(pld.open_itcf(tmp_path / "F.dat"), store, client=cluster, chunks={"q": 2})
        killer.join()
        cluster.wait_for_workers(2, timeout=120)  # the run lets Dask restart the worker
    assert_same_cube(result.drop_vars("file"), expected)


def test_a_failing_disk_gives_one_message_and_a_store_that_resumes(cli, tmp_path, expected):
    def limit():  # a write then fails as on a full disk; the labels still fit
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    driver = launch(tmp_path, *RUN, preexec_fn=limit)
    printed = driver.communicate()[0]
    assert driver.returncode == 1
    assert "S.zarr: the run stopped: File too large" in printed
    assert "Traceback" not in printed
    assert_completes(cli, tmp_path / "S.zarr", expected)


@pytest.mark.parametrize(
    ("itcf", "keywords", "message"),
    [
        (peaks(seed=1), {}, "other input"),
        (peaks(), {"n_kernels": 20}, "n_kernels = 50, not 20"),
        (peaks(), {"default": "flat"}, 'default = "auto", not "flat"'),
        (peaks(), {"omega": [0, 1, 2]}, "another omega grid"),
    ],
)
def test_a_store_of_another_run_is_refused_unless_overwritten(tmp_path, itcf, keywords, message):
    before = pld.run(peaks(), tmp_path / "S.zarr").compute()
    with pytest.raises(pld.InputError, match=message):
        pld.run(itcf, tmp_path / "S.zarr", **keywords)
    xr.testing.assert_identical(pld.run(peaks(), tmp_path / "S.zarr", chunks={"q": 1}).compute(), before)
    assert_same_cube(
        pld.run(itcf, tmp_path / "S.zarr", overwrite=True, **keywords), pld.invert(itcf, **keywords)
    )


def test_overwrite_replaces_neither_a_foreign_store_nor_the_input(tmp_path):
    peaks().to_zarr(tmp_path / "F.zarr", consolidated=False)
    with pytest.raises(pld.InputError, match="is no pylit-dask result"):
        pld.run(peaks(), tmp_path / "F.zarr", overwrite=True)
    pld.run(peaks(), tmp_path / "S.zarr")
    with pytest.raises(pld.InputError, match="holds the input"):
        pld.run(pld.open_itcf(tmp_path / "S.zarr"), tmp_path / "S.zarr", overwrite=True)


def test_a_scheduler_file_and_a_worker_of_another_version(tmp_path):
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster, Client(cluster, set_as_default=False) as client:
        client.write_scheduler_file(str(tmp_path / "scheduler.json"))
        assert not pld.run(peaks(), tmp_path / "S.zarr", client=tmp_path / "scheduler.json").status.any()
        client.run(lambda: [setattr(module, "__version__", "0.0.1") for module in (pld, pld._version)])
        with pytest.raises(pld.RunError, match=r"the worker tcp://127\.0\.0\.1:\d+ has pylit-dask 0\.0\.1"):
            pld.run(peaks(), tmp_path / "other.zarr", client=client)
        with pytest.raises(pld.RunError, match=r"has pylit-dask 0\.0\.1"):
            client.compute(pld.invert(peaks()).S).result()


def test_the_graph_grows_with_the_blocks_and_not_with_the_solves():
    def tasks(count, **keywords):
        return len(pld.invert(peaks(np.linspace(1, 2, count), times=9), **keywords).S.data.dask)

    assert tasks(20, chunks={"q": 5}) == tasks(2000, chunks={"q": 500}, n_lam=400)


@pytest.mark.parametrize(
    "fixture", sorted((ROOT / "tests/stores").glob("format_*.zip")), ids=lambda path: path.stem
)
def test_stores_of_every_released_format_open_whole(tmp_path, fixture):
    shutil.unpack_archive(fixture, tmp_path)
    result = pld.open_result(tmp_path).compute()
    stored = {path.parent.name for path in tmp_path.glob("*/zarr.json")}
    assert stored <= set(result.variables)
    np.testing.assert_allclose(result.omega_peak, result.q, rtol=0.05)
    np.testing.assert_allclose(result.S.integrate("omega"), 1, rtol=0.01)

    metadata = json.loads((tmp_path / "zarr.json").read_text())
    metadata["attributes"]["format_version"] = 99
    (tmp_path / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(pld.InputError, match=r"format version 99.*upgrade"):
        pld.open_result(tmp_path)


def test_the_current_format_has_its_fixture():
    assert (ROOT / f"tests/stores/format_{pld.invert(peaks()).format_version}.zip").exists()


def test_the_driver_reads_no_bulk_data_and_the_scheduler_knows_few_tasks(tmp_path):
    def note_reader(values):
        (tmp_path / f"read by {os.getpid()}").touch()
        return values

    itcf = peaks(np.linspace(1, 2, 200), times=11).chunk(q=50)
    itcf["F"].data = itcf.F.data.map_blocks(note_reader, meta=np.empty((0, 0)))
    known, names = [], set()
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster:

        class Count(SchedulerPlugin):
            def transition(self, *_, **__):
                known.append(len(cluster.scheduler.tasks))
                names.update(cluster.scheduler.task_prefixes)

        cluster.scheduler.add_plugin(Count())
        pld.run(itcf, tmp_path / "S.zarr", client=cluster, chunks={"q": 1}, draws=0, n_lam=5)
        assert [file.name for file in tmp_path.glob("read by*")] == [f"read by {cluster.workers[0].pid}"]
    assert max(known) < 120
    assert {"inspect", "solve-and-write", "merge-shard"} <= names  # as the dashboard shows them


def test_a_worker_that_dies_with_an_answer_is_replaced_while_the_driver_waits_for_it(monkeypatch):
    answers, deaths = [], []
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        fetch = client._gather

        async def die_first(*arguments, **keywords):
            if not deaths:
                cluster.scale(0)
                await cluster
                deaths.append(True)
            return await asyncio.wait_for(fetch(*arguments, **keywords), 30)

        monkeypatch.setattr(client, "_gather", die_first)
        scheduler = ClusterScheduler(client, supervise=lambda: deaths and cluster.scale(1))
        Executor(nullcontext(scheduler)).run(iter([Work("sum", {"sum": (sum, [1, 2])}, answers.append)]))
    assert (answers, deaths) == ([3], [True])
