"""Through a real SLURM of one node. `cluster/local-slurm.sh install`, as root, provides it."""

import os
import shutil
import signal
import subprocess
import tempfile

import numpy as np
import psutil
import pytest

import pylit_dask as pld
from tests.processes import launch, solved_any, wait_until, write_campaign
from tests.support import ROOT, assert_same_cube, peaks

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
    wait_until(lambda: solved_any(tmp_path / "S.zarr"), driver)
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


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Puts a shell script in front of one of SLURM's commands, which it may call as $REAL.

    It counts its calls.
    """
    (folder := tmp_path / "bin").mkdir()
    real = {name: shutil.which(name) for name in ("sbatch", "squeue", "scancel")}
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def put(name, script):
        calls = folder / f"{name}.calls"
        start = f'REAL={real[name]}\n[ "$1" = --test-only ] && exec $REAL "$@"\n'
        start += f'echo "$@" >> {calls}\nN=$(wc -l < {calls})'
        (folder / name).write_text(f'#!/bin/bash\n{start}\n{script}\nexec $REAL "$@"\n')
        (folder / name).chmod(0o755)
        return lambda: calls.read_text().splitlines() if calls.exists() else []

    return put


def test_a_job_is_cancelled_even_if_sbatch_has_not_answered_yet(slurm, campaign, tmp_path, stand_in):
    stand_in("sbatch", 'answer=$($REAL "$@"); sleep 2; echo "$answer"; exit')
    (tmp_path / "profile.yaml").write_text(PROFILE.replace("cores", "job-script-prologue: [sleep 99], cores"))
    driver = launch(tmp_path, *RUN, start_new_session=True)
    wait_until(jobs, driver)
    os.killpg(driver.pid, signal.SIGTERM)  # as a terminal does, to all that the driver started
    assert "interrupted" in driver.communicate(timeout=60)[0]
    assert_nothing_left(tmp_path)


def finish(folder, status=0):
    driver = launch(folder, *RUN, "--draws", 0)
    printed = driver.communicate(timeout=240)[0]
    assert (driver.returncode, "Traceback" in printed) == (status, False), printed
    assert_nothing_left(folder)
    return printed


@pytest.mark.parametrize(
    "refusal",
    [
        "[ $N -gt 1 ] && echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2 && exit 1",
        "[ $N -le 2 ] && echo 'sbatch: error: Socket timed out on send/recv operation' >&2 && exit 1",
    ],
    ids=["submit limit", "transient"],
)
def test_a_refused_job_is_tried_again_with_backoff_and_the_run_carries_on(
    slurm, campaign, tmp_path, stand_in, refusal
):
    calls = stand_in("sbatch", refusal)
    assert "300 sound" in finish(tmp_path)
    assert 2 < len(calls()) < 9


def test_the_job_of_an_sbatch_that_timed_out_does_the_work(slurm, campaign, tmp_path, stand_in):
    calls = stand_in("sbatch", '$REAL "$@" > /dev/null; echo "Socket timed out on send/recv" >&2; exit 1')
    write_campaign(campaign, 4)
    (tmp_path / "profile.yaml").write_text(
        PROFILE.replace(": 2", ": 1").replace("cores", "security: false, cores")
    )
    assert "4 sound" in finish(tmp_path)
    assert len(calls()) == 1


def test_jobs_in_a_hidden_partition_are_not_taken_for_dead(slurm, campaign, tmp_path, stand_in):
    subprocess.run(
        ["scontrol", "create", "PartitionName=secret", "Nodes=localhost", "Hidden=YES"], check=True
    )
    # Root sees every partition, so squeue is made to answer as it would for a user.
    looks, calls = (
        stand_in("squeue", '[[ "$*" == *--all* ]] || set -- "$@" --partition=local'),
        stand_in("sbatch", ""),
    )
    (tmp_path / "profile.yaml").write_text(
        PROFILE.replace("cores", "queue: secret, job-script-prologue: [sleep 5], cores")
    )
    finish(tmp_path)
    assert (len(calls()), any("--all" in look for look in looks())) == (2, True)


def test_jobs_on_another_cluster_are_looked_for_and_cancelled_there(slurm, campaign, tmp_path, stand_in):
    calls = stand_in("sbatch", 'echo "$($REAL "$@") on cluster far"; exit')
    only_far = '[[ "$*" == *--me* || $0 == *scancel ]] && [[ "$*" != *--clusters=far* ]] && exit\n'
    only_far += "set -- ${@/--clusters=far/}"
    cancels, _ = stand_in("scancel", only_far), stand_in("squeue", only_far)
    (tmp_path / "profile.yaml").write_text(PROFILE.replace("cores", "job-script-prologue: [sleep 5], cores"))
    finish(tmp_path)
    assert (len(calls()), "--clusters=far" in cancels()[-1]) == (2, True)


def test_jobs_that_die_after_one_has_worked_are_not_resubmitted_without_end(
    slurm, campaign, tmp_path, stand_in
):
    calls = stand_in("sbatch", "")
    prologue = "job-script-prologue: ['test -e broken && echo no such module >&2 && exit 1'], cores"
    (tmp_path / "profile.yaml").write_text(PROFILE.replace("cores", prologue).replace(": 2", ": 1"))
    driver = launch(tmp_path, *RUN)
    wait_until(lambda: solved_any(tmp_path / "S.zarr"), driver)
    (tmp_path / "broken").touch()
    subprocess.run(["scancel", *jobs()], check=True)
    printed = driver.communicate(timeout=120)[0]
    assert (driver.returncode, "no such module" in printed, len(calls())) == (1, True, 4), printed


def test_a_job_with_one_busy_worker_stays_and_jobs_are_not_counted_as_workers(
    slurm, campaign, tmp_path, stand_in
):
    calls, cancels = stand_in("sbatch", ""), stand_in("scancel", "")
    profile = PROFILE.replace("1, processes: 1, memory: 1", "2, memory: 2")
    (tmp_path / "profile.yaml").write_text(
        profile.replace("minimum-jobs: 2", "minimum-jobs: 0, wait-count: 1")
    )
    driver = launch(tmp_path, *RUN[:5], "q=300", *RUN[6:])
    printed = driver.communicate(timeout=240)[0]
    assert (driver.returncode, len(calls()), len(cancels())) == (0, 1, 1), printed


def test_the_workers_check_a_stored_input_before_anything_is_written(slurm, campaign, tmp_path):
    itcf = peaks(np.linspace(1, 2, 80), times=11)
    itcf.F[70, 3] = np.inf
    itcf.to_zarr(tmp_path / "F.zarr", consolidated=False)
    driver = launch(tmp_path, RUN[0], "F.zarr", *RUN[2:])
    assert "F is NaN or infinite at tau = 1.8" in driver.communicate(timeout=120)[0]
    assert (driver.returncode, (tmp_path / "S.zarr").exists()) == (2, False)
    assert_nothing_left(tmp_path)


@pytest.mark.parametrize("name", ["slurm.yaml", "slurm-nodes.yaml"])
def test_a_dry_run_shows_the_work_and_the_script(campaign, cli, tmp_path, name):
    status, printed = cli(*RUN[:-1], ROOT / "cluster" / name, "--dry-run", "--jobs", 3, "-o", "new/S.zarr")
    assert status == 0
    for text in ("300 in 150 blocks", "12,000", "up to 3 jobs", "#SBATCH -t", "OPENBLAS_NUM_THREADS=1"):
        assert text in printed
    assert "#SBATCH -e pylit-logs/pylit-dask-%J.err" in printed
    assert {path.name for path in tmp_path.iterdir()} == {"F.dat", "profile.yaml"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("walltime", "waltime", "did you mean 'walltime'"),
        ('"00:10:00"', "10:00:00", "walltime must be in quotes"),
        ("cores: 1, ", "", "cores"),
        ("cores", "security: tls, cores", "security must be true or false"),
        ("cores", "scheduler-options: {host: 1}, cores", "host must be text"),
        ("logs", "[logs]", "log-directory must be text"),
        ("minimum-jobs: 2", "interval: soon", "interval must be a time"),
        ("minimum-jobs: 2", "wait-count: few", "wait-count"),
        ("adapt", "distributed: 3\nadapt", "distributed must hold keys"),
        ("logs", '"logs\\nreboot"', "must be on one line"),
        ("maximum-jobs: 2", "maximum-jobs: [", "profile.yaml: while parsing"),
    ],
)
def test_faults_in_a_profile_are_named(campaign, cli, tmp_path, old, new, message):
    (tmp_path / "profile.yaml").write_text(PROFILE.replace(old, new))
    status, printed = cli(*RUN, "--dry-run")
    assert status == 2
    assert message in printed
