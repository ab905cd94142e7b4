"""Workers in SLURM jobs: check the profile, start a scheduler for them, and leave no job behind."""

import logging
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dask
from distributed import Client

from ...errors import InputError
from ..connect import ClusterScheduler
from . import commands
from .commands import RefusedError
from .fleet import Fleet
from .jobqueue import SLURMCluster
from .profile import Profile


def _check_submission(profile: Profile) -> None:
    script = profile.job_script()
    if not shutil.which("sbatch"):
        raise InputError(
            f"{profile.path}: sbatch is not on the PATH; run this where SLURM jobs are submitted"
        )
    try:
        commands.call("sbatch", "--test-only", script=script)
    except RefusedError as refusal:
        if not refusal.may_pass:
            raise InputError(f"{profile.path}: sbatch rejects the job: {refusal}") from None
    with suppress(RefusedError):
        hosts = {
            host.partition(".")[0]
            for host in commands.call("sinfo", "--noheader", "--all", "--format=%n").split()
        }
        if profile.on_loopback and hosts - {"localhost", socket.gethostname().partition(".")[0]}:
            raise InputError(
                f"{profile.path}: the scheduler listens on loopback, which other nodes cannot reach; set "
                "`interface` to the network that the nodes share, such as ib0"
            )


@contextmanager
def slurm_workers(profile: Profile) -> Iterator[ClusterScheduler]:
    """dask-jobqueue gives the scheduler and the job script; the jobs are the fleet's."""
    _check_submission(profile)
    with dask.config.set(dask.config.merge({"distributed": dask.config.get("distributed")}, profile.config)):
        try:
            cluster = SLURMCluster(silence_logs=logging.CRITICAL, **profile.job, **profile.cluster)
        except (ValueError, TypeError, RuntimeError, ImportError, OSError) as error:
            raise InputError(f"{profile.path}: {' '.join(str(error).split())}") from None
        # Not the default client: the few spectra that the driver looks at must not wait for a job.
        with cluster, Client(cluster, set_as_default=False) as client:
            fleet = Fleet(profile, cluster)
            cluster.scheduler.add_plugin(fleet)
            try:
                yield ClusterScheduler(
                    client, fleet, profile.adapt["maximum_jobs"] * fleet.example.worker_cores
                )
            finally:
                fleet.cancel()
