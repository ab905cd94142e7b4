"""Stores on a real S3 server, and workers that outlive their run, there and on a disk."""

import os
import pickle
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import pylit_dask as pld
from pylit_dask import lease
from pylit_dask.io.files import s3
from pylit_dask.io.files.s3 import S3Path
from pylit_dask.io.store import access
from pylit_dask.io.store.places import for_each
from pylit_dask.runtime import resume, writing
from tests.object_store import KEY, SECRET, s3_server
from tests.processes import launch, wait_until, write_campaign
from tests.support import ROOT, peaks

pytestmark = pytest.mark.xdist_group("s3")
QUICK = {"draws": 0, "n_lam": 5, "n_kernels": 8}
FLAGS = ("--draws", 0, "--n-lam", 5, "--n-kernels", 8, "--quiet")


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")):
        yield S3Path("results", "runs")


def test_a_killed_run_on_workers_that_share_no_folder_equals_the_local_one(
    cli, tmp_path, bucket, monkeypatch
):
    monkeypatch.setattr(resume, "_SHARD", 4)
    store = bucket / "killed.zarr"
    command = ("run", write_campaign(tmp_path / "F.dat", 8), "--chunks", "q=2", *FLAGS)
    assert cli(*command, "-o", "local.zarr")[0] == 0
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster, set_as_default=False) as client:
        for n, worker in enumerate(client.nthreads()):
            (folder := tmp_path / f"worker{n}").mkdir()
            client.run(os.chdir, folder, workers=[worker])
        command = (*command, "-o", store, "--scheduler", cluster.scheduler_address)
        driver = launch(tmp_path, *command, shard=4)
        try:
            wait_until(lambda: time.sleep(0.1) or store.glob("status/*.npz"), driver)  # or looking slows it
            driver.send_signal(signal.SIGSTOP)
            assert "another run is writing it" in cli(*command)[1]
        finally:
            driver.kill()
            driver.communicate()
        with pytest.raises(pld.InputError, match="unfinished"):
            pld.open_result(str(store))
        status, printed = cli(*command)
    assert (status, "were already in" in printed) == (0, True), printed
    xr.testing.assert_identical(
        pld.open_result(str(store)).compute(), pld.open_result("local.zarr").compute()
    )
    assert not [*tmp_path.glob("worker*/*"), *store.glob("status/*.npz"), *bucket.glob(".*")]


def test_a_store_is_extended(bucket):
    itcf, store, omega = peaks((1.0, 1.5, 2.0), times=11), str(bucket / "grown.zarr"), np.linspace(0, 4, 9)
    pld.run(itcf.isel(q=[0, 2]), store, omega=omega, **QUICK)
    grown = pld.run(itcf.isel(q=[1]), store, extend=True, **QUICK)
    xr.testing.assert_equal(grown.S.compute(), pld.invert(itcf, omega=omega, **QUICK).S.compute())


def test_damage_is_mended_and_every_command_reads_the_store_without_showing_credentials(cli, bucket):
    store = bucket / "damaged.zarr"
    write_campaign("F.dat", 2)
    command = ("run", "F.dat", "-o", store, *FLAGS[2:], "--draws", 8)
    shown = [cli(*command)[1]]
    lazy = pld.open_result(str(store))
    whole = pickle.loads(sent := pickle.dumps(lazy)).compute()
    (store / "S/c.0.0").write_bytes((store / "S/c.0.0").read_bytes()[:-9])
    (store / "D/c.0.0").unlink()
    assert "damaged: 2 files" in cli("info", store)[1]
    assert cli(*command)[0] == 0
    xr.testing.assert_identical(lazy.compute(), whole)
    for words in (("report", store), ("export", store), ("measure", store, "peak")):
        status, printed = cli(*words)
        assert status == 0, printed
        shown.append(printed)
    shown.append(cli(*command, "--cluster", ROOT / "cluster/slurm.yaml", "--dry-run")[1])
    assert "#SBATCH" in shown[-1]
    files = [Path("damaged.html"), Path("damaged.csv"), *(store / name for name in store.files())]
    everything = b"".join([sent, *map(str.encode, shown), *(file.read_bytes() for file in files)])
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything


@pytest.mark.parametrize("where", ["disk", "s3"])
def test_a_late_worker_cannot_write_into_the_store_of_a_later_run(tmp_path, monkeypatch, request, where):
    """Each kind of write is stopped just before its last step, and takes that step after the later run."""
    store = tmp_path / "S.zarr" if where == "disk" else request.getfixturevalue("bucket") / "late.zarr"
    owner, step = (Path, "replace") if where == "disk" else (S3Path, "write_if")
    last_step, late, writes = getattr(owner, step), [], []
    write = access.Permit.write

    def stall(file, *arguments):
        if writes and "writer" not in file.name:
            late.append((file, *arguments))
        return last_step(file, *arguments)

    def note(permit, file, content):
        writes.append((permit, file, content))
        write(permit, file, content)
        if file.parent.name == "S":
            if where == "disk":  # the draft of a worker that stands still is there yet
                late[-1][0].write_bytes(content)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(owner, step, stall)
        patch.setattr(access.Permit, "write", note)
        pld.run(peaks(), str(store), omega=np.linspace(0, 4, 50), **QUICK)
    later = pld.run(peaks(), str(store), omega=np.linspace(0, 9, 50), overwrite=True, **QUICK).compute()
    for arguments in late:
        if where == "disk":
            with pytest.raises(FileNotFoundError):
                last_step(*arguments)
        else:  # the file of a block may arrive, under a name that the later store does not know
            assert not last_step(*arguments) or arguments[0].name.endswith(".npz")
    for arguments in writes:
        with pytest.raises(pld.RunError, match="does not find this run's store"):
            write(*arguments)
    assert len(late) >= len(writes) > 1
    assert not writing.kept_parts(store)
    xr.testing.assert_identical(pld.open_result(str(store)).compute(), later)


def test_a_replacement_that_was_interrupted_is_completed(bucket, monkeypatch):
    url, copy = str(bucket / "replaced.zarr"), S3Path.copy

    def fail(source, target):
        if "omega" in source.key:
            raise pld.RunError("the server is down")
        copy(source, target)

    with monkeypatch.context() as patch, pytest.raises(pld.RunError):  # noqa: PT012
        patch.setattr(S3Path, "copy", fail)
        pld.run(peaks(), url, **QUICK)
    with pytest.raises(pld.InputError, match="unfinished"):
        pld.open_result(url)
    np.testing.assert_allclose(pld.run(peaks(), url, **QUICK).S, pld.invert(peaks(), **QUICK).S)


def test_a_lease_of_another_node_holds_while_it_lives_and_then_goes_to_one_rival(bucket, monkeypatch):
    monkeypatch.setattr(access, "_BEAT", 0.05)
    monkeypatch.setattr(lease, "STALE", 1.5)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(lease, "_machine", lambda: "another node")
        other = access.lease_of(bucket / "leased.zarr")
    rivals = [access.lease_of(bucket / "leased.zarr") for _ in range(4)]
    assert other.acquire(wait=False)
    assert not rivals[0].acquire(wait=False)
    other._released.set()
    time.sleep(0.3)
    assert sum(for_each(lambda one: one.acquire(wait=False), rivals)) == 1
    assert not other.is_held()
    for one in rivals:
        one.release()


@pytest.mark.parametrize(
    ("url", "secret", "message"),
    [
        ("s3://absent/S.zarr", SECRET, "no such bucket"),
        ("s3://results/S.zarr", "mistyped-secret", "refuses access"),
        ("s3://results/S.zarr", "", "no credentials"),
        ("s3://results", SECRET, "name a place inside the bucket"),
        (f"s3://{KEY}:{SECRET}@results/S.zarr", SECRET, "belong in the environment"),
    ],
)
def test_what_is_missing_gives_one_line(cli, bucket, monkeypatch, url, secret, message):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", secret)
    for words in (("run", "F.dat", "-o", url), ("info", url)):
        status, printed = cli(*words)
        assert (status, printed.count("\n"), KEY in printed) == (2, 1, False), printed
        assert message in printed


def test_a_missing_extra_is_named(bucket, monkeypatch):
    s3._client.cache_clear()
    monkeypatch.setitem(sys.modules, "obstore.store", None)
    with pytest.raises(pld.InputError, match="the extra 's3'"):
        pld.run(peaks(), str(bucket / "S.zarr"))
