"""Few files, damage, URLs, and the lock."""

import errno
import json
import os
import shutil
import threading
import time

import numpy as np
import pytest
import xarray as xr

import pylit_dask as pld
from pylit_dask import lease
from pylit_dask.graph.blocks import Blocks
from pylit_dask.graph.problems.correlation import Correlations
from pylit_dask.io.store import access
from pylit_dask.io.store import shards as store
from pylit_dask.runtime import resume
from pylit_dask.settings import Settings
from tests.support import ROOT, assert_same_cube, peaks

QUICK = {"draws": 0, "n_lam": 5, "n_kernels": 8}


@pytest.mark.parametrize("shape", [(300,), (10_000,), (10, 1000), (1000, 10), (257, 39), (22, 21, 21)])
@pytest.mark.parametrize("most", [1, 7, 50, 200])
def test_shards_are_few_and_hold_whole_blocks(shape, most):
    blocks = Blocks.of_size(dict(zip("abc", shape, strict=False)), most)
    shards = blocks.merged(resume._SHARD)
    assert len(shards) <= max(1, np.prod(shape) / resume._SHARD)
    inside = [b for s in range(len(shards)) for b in blocks.inside(shards.region(s))]
    assert sorted(inside) == list(range(len(blocks)))


def test_every_option_keeps_10000_spectra_under_3000_files():
    itcf = peaks([1.0], times=9)
    itcf = itcf.assign(F_bins=itcf.F.expand_dims(bin=4), sign=("bin", np.ones(4)))
    settings = Settings.checked(windows=[(0, 1)], resample="jackknife", expect="mode", mass=1, omega=[0, 1])
    variables = len(Correlations(itcf.chunk(), settings).variables())
    assert variables * (10_000 // resume._SHARD + 2) + 100 < 3000


def test_300_spectra_in_blocks_of_one_make_under_300_files(tmp_path):
    pld.run(peaks(np.linspace(1, 2, 300), times=11), tmp_path / "S.zarr", chunks={"q": 1}, **QUICK)
    assert len(list((tmp_path / "S.zarr").rglob("*"))) < 300
    assert xr.open_zarr(tmp_path / "S.zarr").S.notnull().all()


def cut_short(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


@pytest.mark.parametrize("harm", [os.remove, cut_short])
@pytest.mark.parametrize(
    ("name", "solved"), [("S/c.1.0", 4), ("status/c.0", 4), ("bad_point/c.2", 4), ("q/c/0", 0)]
)
@pytest.mark.parametrize("block", [2, 4])
def test_damage_is_found_and_mended(cli, tmp_path, monkeypatch, harm, name, solved, block):
    monkeypatch.setattr(resume, "_SHARD", 4)
    peaks(np.linspace(1, 2, 12), times=11).to_netcdf("F.nc", engine="h5netcdf")
    command = ("run", "F.nc", "-o", "S.zarr", "--draws", 0, "--chunks", f"q={block}")
    cli(*command)
    whole = pld.open_result("S.zarr").compute()
    harm(tmp_path / "S.zarr" / name)
    status, printed = cli("info", "S.zarr")
    assert (status, name in printed) == (1, True), printed
    if harm is os.remove:
        with pytest.raises(pld.InputError, match="is missing"):
            pld.open_result("S.zarr")
    assert f"; {solved} were solved" in cli(*command)[1]
    xr.testing.assert_identical(pld.open_result("S.zarr").compute(), whole)


def test_a_store_of_format_1_opens_unfinished_and_shows_its_damage(cli, tmp_path):
    shutil.unpack_archive(ROOT / "tests/stores/format_1.zip", "S.zarr")
    assert cli("info", "S.zarr")[0] == 0
    whole = pld.open_result("S.zarr").compute()
    os.remove("S.zarr/D/c/0/0")
    assert "damaged" in cli("info", "S.zarr")[1]
    os.remove("S.zarr/status/c/0")
    store.mark(tmp_path / "S.zarr", [""], complete=False)
    unfinished = pld.open_result("S.zarr", unfinished=True)
    assert unfinished.status.values.tolist() == [-1, -1]
    xr.testing.assert_identical(unfinished.S.compute(), whole.S)


def test_all_values_are_flushed_before_their_status_is_written(tmp_path, monkeypatch):
    early, drafts, flush = [], [], access.flush

    def watch(*paths):
        if paths[0].suffix != ".partial" and not (paths[0].parent / "status/c.0").exists():
            early.append(paths[0].name)  # the folder, once a flushed draft has its name there
        drafts.extend(p for p in paths if p.suffix == ".partial")
        flush(*paths)

    monkeypatch.setattr(access, "flush", watch)
    result = pld.run(peaks(), tmp_path / "S.zarr", **QUICK)
    assert set(early) == set(result.data_vars)  # the block waits in a file inside status
    assert len(drafts) == len(result.data_vars) + len(result.chunksizes["q"])


@pytest.mark.parametrize("url", ["memory://x.zarr", "gs://bucket/x.zarr"])
def test_a_url_is_refused_as_output(cli, tmp_path, url):
    with pytest.raises(pld.InputError, match="to_zarr"):
        pld.run(peaks(), url)
    assert "cannot write to a URL" in cli("run", "F.dat", "-o", url)[1]
    assert not list(tmp_path.iterdir())


def test_a_run_needs_no_flock(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(524, os.strerror(errno.ENOLCK))

    monkeypatch.setattr("fcntl.flock", unsupported)
    assert_same_cube(pld.run(peaks(), tmp_path / "S.zarr"), pld.invert(peaks()))


def test_the_lease_of_another_node_holds_while_it_lives_and_no_longer(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "STALE", 2.5)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(lease, "_machine", lambda: "another node")
        other = lease.Lease(tmp_path / ".S.zarr.writer")
    assert other.acquire(wait=False)
    with pytest.raises(pld.InputError, match="another run is writing it"):
        pld.run(peaks(), tmp_path / "S.zarr")
    other._released.set()  # its heart stops, and its file stays
    assert pld.run(peaks(), tmp_path / "S.zarr").complete == 1
    assert not other.is_held()


def test_of_many_who_find_a_lease_stale_one_gets_it(tmp_path):
    dead = {"machine": lease._machine(), "pid": 2**22 + 1, "started": 0}
    (tmp_path / "lease").write_text(json.dumps(dead) + "\n")
    rivals = [lease.Lease(tmp_path / "lease") for _ in range(8)]
    threads = [threading.Thread(target=one.acquire, args=(False,)) for one in rivals]
    for step in ("start", "join"):
        for thread in threads:
            getattr(thread, step)()
    assert sum(one.is_held() for one in rivals) == 1
    for one in rivals:
        one.release()


def test_a_driver_that_lost_its_lease_stops(tmp_path, monkeypatch):
    monkeypatch.setattr(resume, "_CHECK_CLAIM", 0)
    with resume.claimed(tmp_path / "S.zarr") as check:
        (tmp_path / ".S.zarr.writer").unlink()
        time.sleep(0.01)
        with pytest.raises(pld.RunError, match="took it over"):
            check()
