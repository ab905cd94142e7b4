"""A cluster profile: dask-jobqueue's own keys in YAML, with the settings that a run needs added."""

import shlex
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import yaml
from dask.utils import parse_timedelta

from ...errors import InputError, unknown
from ...io.files.paths import PathLike, expand
from ...io.files.text import read_text
from ...settings import whole_number
from .jobqueue import SLURMJob

LOOPBACK = "127.0.0.1"
_SECTIONS = ("jobqueue", "adapt", "distributed")
_CLUSTER_KEYS = ("scheduler_options", "security", "shared_temp_directory", "n_workers")
_JOB_KEYS = ("nanny", "protocol", "job_name")
_ADAPT_KEYS = ("minimum_jobs", "maximum_jobs", "interval", "target_duration", "wait_count")
_ONE_THREAD = "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1"
# A job that is cancelled or runs out of time counts against each task that it held.
_CONFIG = {"distributed": {"scheduler": {"allowed-failures": 50}}}


@dataclass(frozen=True)
class Profile:
    path: Path
    job: dict[str, Any]  # keywords of SLURMJob
    cluster: dict[str, Any]  # further keywords of SLURMCluster
    adapt: dict[str, Any]
    config: dict[str, Any]  # of Dask

    @property
    def on_loopback(self) -> bool:
        return bool(self.cluster["scheduler_options"].get("host", "").startswith(LOOPBACK))

    def job_script(self) -> str:
        """Return the script, and make no folder. SLURMJob makes that of the logs, so it is lent another."""
        logs = self.job.get("log_directory", dask.config.get("jobqueue.slurm.log-directory"))
        try:
            with tempfile.TemporaryDirectory() as lent:
                job = self.job | ({} if logs is None else {"log_directory": lent})
                script = SLURMJob("tcp://SCHEDULER:PORT", name="WORKER", **job).job_script()
            return str(script).replace(lent, str(logs))
        except (ValueError, TypeError, AttributeError, OSError) as error:
            raise InputError(f"{self.path}: {' '.join(str(error).split())}") from None


def _table(content: Any, what: str, known: tuple[str, ...] | None = None) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(f"{what} must hold keys and values")
    table = {str(key).replace("-", "_"): value for key, value in content.items() if value is not None}
    for key, value in table.items():
        if known and key not in known:
            raise unknown("key", key.replace("_", "-"), (name.replace("_", "-") for name in known))
        if isinstance(value, str) and "\n" in value:
            raise InputError(f"{key} must be on one line")
    return table


def _check_values(job: dict[str, Any], adapt: dict[str, Any]) -> None:
    """Refuse the values on which Dask would fail only once the run is under way."""
    if not isinstance(job.get("security", False), bool):
        raise InputError("security must be true or false")
    for name in ("log_directory", "shared_temp_directory", "interface", "protocol"):
        if not isinstance(job.get(name, ""), str):
            raise InputError(f"{name.replace('_', '-')} must be text")
    whole_number("wait-count", adapt.get("wait_count", 1), 0)
    for name in adapt.keys() & {"interval", "target_duration"}:
        try:
            float(parse_timedelta(adapt[name]))
        except (ValueError, TypeError, KeyError, AttributeError, IndexError):
            raise InputError(f"{name.replace('_', '-')} must be a time, as in 5s") from None


def _with_needs(path: Path, job: dict[str, Any], adapt: dict[str, Any], distributed: Any) -> Profile:
    for name in ("job_script_prologue", "worker_extra_args", "job_extra_directives"):
        if not isinstance(job.setdefault(name, dask.config.get(f"jobqueue.slurm.{name}") or []), list):
            raise InputError(f"{name.replace('_', '-')} must be a list")
    if not isinstance(job.get("walltime", ""), str):
        raise InputError("walltime must be in quotes, as in '01:00:00'")
    _check_values(job, adapt)
    if not isinstance(distributed, dict):
        raise InputError("distributed must hold keys and values")
    cluster = {key: job.pop(key) for key in _CLUSTER_KEYS if key in job}
    if not cluster.get("security"):  # dask-jobqueue takes anything but None as a wish for TLS
        cluster.pop("security", None)
    scheduler = {"dashboard_address": f"{LOOPBACK}:0"} | _table(
        cluster.get("scheduler_options", {}), "scheduler-options"
    )
    if not isinstance(scheduler.get("host", ""), str):
        raise InputError("host must be text")
    arguments = list(map(str, job["worker_extra_args"]))
    interface = (
        job.get("interface") or scheduler.get("interface") or dask.config.get("jobqueue.slurm.interface")
    )
    if (
        not interface
        and scheduler.setdefault("host", LOOPBACK).startswith(LOOPBACK)
        and "--host" not in " ".join(arguments)
    ):
        arguments += ["--host", LOOPBACK]
    if "--dashboard-address" not in " ".join(arguments):
        arguments += ["--dashboard-address", f"{LOOPBACK}:0"]
    job = {"job_name": job.pop("name", "pylit-dask"), "python": shlex.quote(sys.executable)} | job
    job |= {"worker_extra_args": arguments, "job_script_prologue": [_ONE_THREAD, *job["job_script_prologue"]]}
    most = whole_number("maximum-jobs", adapt.get("maximum_jobs", cluster.pop("n_workers", 4)), 1)
    cluster.pop("n_workers", None)
    adapt = adapt | {
        "maximum_jobs": most,
        "minimum_jobs": whole_number("minimum-jobs", adapt.get("minimum_jobs", 1), 0, most),
    }
    config = dask.config.merge(_CONFIG, {"distributed": distributed})
    return Profile(path, job, cluster | {"scheduler_options": scheduler}, adapt, config)


def read_profile(file: PathLike, jobs: int | None = None) -> Profile:
    """The keys stand under `jobqueue: slurm:`, as in Dask's configuration, or at the top."""
    path = expand(file)[0]
    text = read_text(path)
    try:
        content = _table(yaml.safe_load(text), "a profile")
        adapt = _table(content.pop("adapt", {}), "adapt", _ADAPT_KEYS)
        if jobs is not None:
            least = whole_number("minimum-jobs", adapt.get("minimum_jobs", 1), 0)
            adapt |= {"maximum_jobs": jobs, "minimum_jobs": min(jobs, least)}
        distributed = content.pop("distributed", {})
        if "jobqueue" in content:
            content = _table(_table(content, "", _SECTIONS)["jobqueue"], "jobqueue").get("slurm", {})
        known = (
            *(key.replace("-", "_") for key in dask.config.get("jobqueue.slurm")),
            *_CLUSTER_KEYS,
            *_JOB_KEYS,
        )
        return _with_needs(path, _table(content, "jobqueue.slurm", known), adapt, distributed)
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {' '.join(str(error).split())}") from None
