"""Through a real SLURM of one node. `cluster/local-slurm.sh install`, as root, provides it."""

import os
import shutil
import signal
import subprocess
import tempfile

import psutil
import pytest

import pylit_dask as pld
from tests.processes import finished, launch, wait_until, write_campaign
from tests.support import ROOT, assert_same_cube

pytestmark = pytest.mark.xdist_group("slurm")
PROFILE = """
jobqueue:
  slurm: {cores: 1, processes: 1, memory: 1GB, walltime: "00:10:00", log-directory: logs}
adapt: {minimum-jobs: 2, maximum-jobs: 2}
"""
RUN = ("run", "F.dat", "-o", "S.zarr", "--chunks", "q=2", "--quiet", "--cluster", "profile.yaml")


@pytest.fixture(scope="module")
def slurm():
    if not (shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin") and os.geteuid() == 0):
        assert not os.environ.get("CI"), "CI must run the SLURM tests"
        pytest.skip("needs root, and `cluster/local-slurm.sh install`")
    script = ROOT / "cluster/local-slurm.sh"
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        try:
            subprocess.run([script, "start", folder], check=True, timeout=120)
            patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
            yield
        finally:
            subprocess.run([script, "stop", folder], check=True, timeout=120)


@pytest.fixture
def campaign(tmp_path):
    (tmp_path / "profile.yaml").write_text(PROFILE)
    return write_campaign(tmp_path / "F.dat", 300)


def jobs(states="all"):
    command = ["squeue", "--noheader", "--format=%i", *[f"--states={states}"] * (states != "all")]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def workers_in(folder):
    everyone = psutil.process_iter(["cwd", "status"])
    return [
        p
        for p in everyone
        if p.info["cwd"] == str(folder) and p.info["status"] != "zombie" and p.pid != os.getpid()
    ]


def assert_nothing_left(folder):
    wait_until(lambda: not jobs() and not workers_in(folder), seconds=30)


@pytest.mark.parametrize("processes", [1, 2])
def test_a_cancelled_job_is_replaced_and_the_cube_is_the_local_one(slurm, campaign, tmp_path, processes):
    expected = pld.invert(pld.open_itcf(campaign)).drop_vars("file").compute()
    (tmp_path / "profile.yaml").write_text(
        PROFILE.replace(
            "1, processes: 1, memory: 1", f"{processes}, processes: {processes}, memory: {processes}"
        )
    )
    driver = launch(tmp_path, *RUN)
    wait_until(lambda: finished(tmp_path / "S.zarr"), driver)
    first = wait_until(lambda: running if len(running := jobs("running")) == 2 else None, driver)
    everyone = [psutil.Process(driver.pid), *workers_in(tmp_path)]
    listening = {
        c.laddr.ip for process in everyone for c in process.net_connections() if c.status == "LISTEN"
    }
    assert listening == {"127.0.0.1"}
    subprocess.run(["scancel", first[0]], check=True)
    wait_until(lambda: set(jobs()) - set(first), driver)
    printed = driver.communicate(timeout=240)[0]
    assert driver.returncode == 0, printed
    assert "Traceback" not in printed
    assert_same_cube(pld.open_result(tmp_path / "S.zarr").drop_vars("file"), expected)
    assert_nothing_left(tmp_path)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_driver_cancels_its_jobs(slurm, campaign, tmp_path, stop):
    driver = launch(tmp_path, *RUN, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_until(lambda: len(jobs("running")) == 2, driver)
    driver.send_signal(stop)
    printed = driver.communicate(timeout=60)[0]
    assert "interrupted" in printed, printed
    assert driver.returncode == 128 + stop
    assert_nothing_left(tmp_path)


def test_a_rejected_job_shows_the_reason_and_writes_nothing(slurm, campaign, tmp_path, cli):
    (tmp_path / "profile.yaml").write_text(PROFILE.replace("cores", "queue: nowhere, cores"))
    status, printed = cli(*RUN)
    assert status == 2
    assert "invalid partition" in printed.lower()
    assert not (tmp_path / "S.zarr").exists()


def test_jobs_that_die_at_once_end_the_run(slurm, campaign, tmp_path):
    (tmp_path / "profile.yaml").write_text(PROFILE.replace("cores", "python: /bin/false, cores"))
    driver = launch(tmp_path, *RUN)
    assert "so no more are submitted; see logs" in driver.communicate(timeout=120)[0]
    assert driver.returncode == 1
    assert_nothing_left(tmp_path)


@pytest.mark.parametrize("name", ["slurm.yaml", "slurm-nodes.yaml"])
def test_a_dry_run_shows_the_work_and_the_script(campaign, cli, tmp_path, name):
    status, printed = cli(*RUN[:-1], ROOT / "cluster" / name, "--dry-run", "--jobs", 3)
    assert status == 0
    for text in ("300 in 150 blocks", "12,000", "up to 3 jobs", "#SBATCH -t", "OPENBLAS_NUM_THREADS=1"):
        assert text in printed
    assert not (tmp_path / "S.zarr").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("walltime", "waltime", "did you mean 'walltime'"),
        ('"00:10:00"', "10:00:00", "walltime must be in quotes"),
        ("cores: 1, ", "", "cores"),
        ("logs", '"logs\\nreboot"', "must be on one line"),
        ("maximum-jobs: 2", "maximum-jobs: [", "profile.yaml: while parsing"),
    ],
)
def test_faults_in_a_profile_are_named(campaign, cli, tmp_path, old, new, message):
    (tmp_path / "profile.yaml").write_text(PROFILE.replace(old, new))
    status, printed = cli(*RUN, "--dry-run")
    assert status == 2
    assert message in printed
