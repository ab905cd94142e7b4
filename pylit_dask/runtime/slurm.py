"""Workers in SLURM jobs: start them, keep their number up, and leave none behind."""

import logging
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client

from ..errors import InputError, RunError
from .connect import Connection
from .jobqueue import SLURMCluster, SLURMJob
from .profile import Profile

_POLL = 2.0, 30.0  # seconds between looks at the queue: at first, and at most
_FALSE_STARTS = 3  # jobs that may end before any worker has connected


def _slurm(*command: str, script: str | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input=script, capture_output=True, text=True, check=False)


def _check_submission(profile: Profile) -> None:
    script = profile.job_script()
    if not shutil.which("sbatch"):
        raise InputError(
            f"{profile.path}: sbatch is not on the PATH; run this where SLURM jobs are submitted"
        )
    trial = _slurm("sbatch", "--test-only", script=script)
    if trial.returncode:
        raise InputError(f"{profile.path}: sbatch rejects the job: {' '.join(trial.stderr.split())}")
    hosts = {host.partition(".")[0] for host in _slurm("sinfo", "--noheader", "--format=%n").stdout.split()}
    if profile.on_loopback and hosts - {"localhost", socket.gethostname().partition(".")[0]}:
        raise InputError(
            f"{profile.path}: the scheduler listens on loopback, which other nodes cannot reach; set "
            "`interface` to the network that the nodes share, such as ib0"
        )


class _Supervisor:
    """dask-jobqueue only logs a refused job, and overlooks one that is lost early or has several workers."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.submitted: list[str] = []
        self.refusals: list[str] = []
        self.lost: list[str] = []
        self.connected = False
        self.start = self.last_look = time.monotonic()

    def job_class(self) -> Any:
        supervisor = self

        class Job(SLURMJob):
            async def start(self) -> None:
                try:
                    await super().start()
                except RuntimeError as error:
                    supervisor.refusals.append(" ".join(str(error).rpartition("stderr:")[2].split()))
                    raise
                supervisor.submitted.append(self.job_id)

        return Job

    def __call__(self, cluster: Any) -> None:
        self.connected |= bool(cluster.scheduler.workers)
        if self.refusals and not any(job.job_id for job in list(cluster.workers.values())):
            raise InputError(f"{self.profile.path}: sbatch rejects the job: {self.refusals[-1]}")
        now = time.monotonic()
        if now - self.last_look < min(_POLL[0] + 0.05 * (now - self.start), _POLL[1]):
            return
        self.last_look = now
        jobs = {job.job_id: name for name, job in list(cluster.workers.items()) if job.job_id}
        queue = _slurm("squeue", "--noheader", "--me", "--format=%i")
        if not queue.returncode and (gone := jobs.keys() - queue.stdout.split()):
            self.lost += gone
            if not self.connected and len(self.lost) >= _FALSE_STARTS:
                folder = self.profile.job.get("log_directory", "slurm-JOB.out")
                raise RunError(
                    f"the jobs {', '.join(self.lost)} ended before a worker connected; see {folder}"
                )
            cluster.sync(cluster.scale_down, [jobs[job] for job in gone])

    def cancel(self) -> None:
        if self.submitted:
            _slurm("scancel", "--quiet", *self.submitted)


@contextmanager
def slurm_workers(profile: Profile) -> Iterator[Connection]:
    _check_submission(profile)
    supervisor = _Supervisor(profile)
    config = dask.config.merge({"distributed": dask.config.get("distributed")}, profile.config)
    try:
        with dask.config.set(config):
            try:
                cluster = SLURMCluster(
                    job_cls=supervisor.job_class(),
                    silence_logs=logging.CRITICAL,
                    **profile.job,
                    **profile.cluster,
                )
            except (ValueError, TypeError, RuntimeError, ImportError) as error:
                raise InputError(f"{profile.path}: {' '.join(str(error).split())}") from None
            with cluster, Client(cluster) as client:
                cluster.adapt(**profile.adapt)
                yield Connection(client, lambda: supervisor(cluster))
    finally:
        supervisor.cancel()
