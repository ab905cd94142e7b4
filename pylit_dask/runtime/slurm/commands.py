"""SLURM's own commands."""

import os
import re
import subprocess
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

_PATIENCE = 120  # seconds for one command
# What a busy or restarting controller answers, and a limit on the jobs of a user.
_PASSING = re.compile(
    r"time[d ]*out|unable to contact|temporar|try again|unavailable|maxsubmit|submit limit", re.IGNORECASE
)


class JobId(NamedTuple):
    number: str
    cluster: str = ""  # if it is another than this machine's


class RefusedError(RuntimeError):
    @property
    def may_pass(self) -> bool:
        return bool(_PASSING.search(str(self)))


def call(*command: str, script: str | None = None) -> str:
    """Variables such as SQUEUE_PARTITION would hide jobs, and are left out."""
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))
    }
    try:
        done = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            env=environment,
            timeout=_PATIENCE,
            process_group=0,  # or Ctrl-C would end sbatch before it names its job
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RefusedError(str(error)) from None
    if done.returncode:
        raise RefusedError(" ".join(done.stderr.split()))
    return done.stdout


def submit(file: str, name: str) -> JobId:
    """A name on the command line overrides any in the script or the environment."""
    printed = call("sbatch", f"--job-name={name}", file)
    found = re.search(r"batch job (\d+)(?: on cluster (\S+))?", printed)
    found = found or re.search(r"(\d+)(?:;(\S+))?", printed)  # as with --parsable
    if not found:
        raise RefusedError(f"sbatch printed no job: {printed.strip()}")
    return JobId(found[1], found[2] or "")


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def clusters_of(script: str) -> set[str]:
    """The clusters to which sbatch may send this script. The empty name stands for this machine's."""
    asked = re.findall(
        r"^#SBATCH\s(?:.*\s)?(?:-M\s*|--clusters?[=\s]+)[\"']?([\w.,-]+)", script, re.MULTILINE
    )
    return set((os.environ.get("SBATCH_CLUSTERS") or "".join(asked[-1:])).split(","))


def queued(clusters: Iterable[str]) -> dict[JobId, str]:
    """This user's jobs and their names, with those in hidden partitions."""
    found = {}
    for cluster in clusters:
        printed = call("squeue", "--noheader", "--all", "--me", "--format=%i,%j", *_on(cluster))
        for number, name in re.findall(r"^ *(\d+),(.*)", printed, re.MULTILINE):
            found[JobId(number, cluster)] = name.strip()
    return found


def cancel_named(name: str, cluster: str) -> None:
    """Cancel all jobs of this name, also those whose numbers sbatch never told."""
    command = "scancel", "--quiet", *_on(cluster), f"--name={name}"
    try:
        call(*command)
    except RefusedError as refusal:
        text = f"jobs may be left in the queue ({refusal}); end them with: {' '.join(command)}"
        warnings.warn(text, RuntimeWarning, stacklevel=2)


def cancel(jobs: list[JobId]) -> None:
    for cluster in {job.cluster for job in jobs}:
        with suppress(RefusedError):  # the next look at the queue finds them again
            call("scancel", "--quiet", *_on(cluster), *(job.number for job in jobs if job.cluster == cluster))
