"""Keep as many SLURM jobs as the work demands. Dask's own scaling counts workers, and never gives up."""

import math
import re
import secrets
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed.diagnostics.plugin import SchedulerPlugin

from ...errors import RunError
from . import commands
from .commands import JobId, RefusedError
from .jobqueue import SLURMJob
from .profile import Profile

_POLL = 2.0, 30.0  # seconds between looks at the queue: at first, and at most
_BACKOFF = 1.0, 60.0  # seconds after a refusal: at first, and at most
_REFUSALS = 7  # in a row while no job is left, which takes a minute
_FALSE_STARTS = 3  # jobs in a row that may end without having finished any task
_AT_ONCE = 20  # submissions between two looks at the work
_LOG_LINES = 12


@dataclass
class _Job:
    id: JobId
    order: int
    worked: bool = False
    idle: int = 0  # looks in a row at which it was not needed


def _job_of(worker: Any) -> str:
    """The workers of a job are named after it, with a count if there are several."""
    return str(worker.name).partition("-")[0]


class Fleet(SchedulerPlugin):
    """Call it often. The scheduler runs in this process, and tells it which jobs have worked.

    All jobs of a run bear a name that no other has. An sbatch that fails may have queued its job all the
    same, so nothing more is submitted until the queue has been searched for that name.
    """

    name = "pylit-dask-fleet"

    def __init__(self, profile: Profile, cluster: Any) -> None:
        self.profile, self.cluster, self.scheduler = profile, cluster, cluster.scheduler
        self.options = cluster.new_spec["options"]
        self.example = SLURMJob(cluster.scheduler_address, name="example", **self.options)
        stem = re.sub(r"[^\w.-]", "_", str(self.example.job_name))
        self.job_name = f"{stem}-{secrets.token_hex(4)}"
        self.clusters = commands.clusters_of(self.example.job_script())
        self.jobs: dict[str, _Job] = {}
        self.known: set[str] = set()  # the numbers of all of the run's jobs that were ever seen
        self.leaving: list[JobId] = []  # cancelled, but perhaps still in the queue
        self.unanswered: int | None = None  # the order of the last job whose sbatch failed, until it is found
        self.barren: list[_Job] = []
        self.attempts, self.refusals, self.warned = 0, 0, False
        self.begun = self.next_look = self.next_poll = self.next_try = time.monotonic()

    def _setting(self, name: str) -> Any:
        return self.profile.adapt.get(name, dask.config.get(f"distributed.adaptive.{name}"))

    def transition(self, key: Any, start: Any, finish: Any, *_: Any, **details: Any) -> None:
        worker = self.scheduler.workers.get(details.get("worker")) if finish == "memory" else None
        if worker and (job := self.jobs.get(_job_of(worker))) and not job.worked:
            job.worked, self.barren = True, [other for other in self.barren if other.order > job.order]

    async def _state(self) -> tuple[int, dict[str, list[tuple[str, bool]]]]:
        """How many workers the tasks call for; and each job's workers, with whether they are busy."""
        workers: dict[str, list[tuple[str, bool]]] = {}
        for address, worker in self.scheduler.workers.items():
            workers.setdefault(_job_of(worker), []).append((address, bool(worker.processing)))
        return self.scheduler.adaptive_target(parse_timedelta(self._setting("target_duration"))), workers

    def __call__(self) -> None:
        if time.monotonic() < self.next_look:
            return
        self.next_look = time.monotonic() + parse_timedelta(self._setting("interval"))
        target, workers = self.cluster.sync(self._state)
        least, most = max(self.profile.adapt["minimum_jobs"], 1), self.profile.adapt["maximum_jobs"]
        wanted = min(max(math.ceil(target / self.example.worker_processes), least), most)
        self._poll(workers)
        self._retire(len(self.jobs) - wanted, workers)
        if len(self.barren) >= _FALSE_STARTS:
            self._give_up()
        else:
            self._submit(wanted, workers)

    def _poll(self, connected: dict[str, Any]) -> None:
        """The queue can tell nothing new while each sbatch gave a job, and each job has its workers."""
        in_doubt = self.jobs.keys() - connected.keys() or self.leaving or self.attempts > len(self.known)
        if (now := time.monotonic()) < self.next_poll or not in_doubt:
            return
        self.next_poll = now + min(_POLL[0] + 0.05 * (now - self.begun), _POLL[1])
        with suppress(RefusedError):  # a controller that does not answer has lost no job
            self._follow_queue(connected)

    def _follow_queue(self, connected: dict[str, Any]) -> None:
        """Forget the jobs that have ended, take on the one that sbatch did not name, and cancel any other."""
        queued = commands.queued(self.clusters)
        silent = sorted(self.jobs.keys() - connected.keys())
        ended = [self.jobs.pop(name) for name in silent if self.jobs[name].id not in queued]
        self.barren += [job for job in ended if not job.worked]
        ours = [job for job, name in queued.items() if name == self.job_name]
        if self.unanswered is not None and (new := [job for job in ours if job.number not in self.known]):
            self._take_on(new[-1], self.unanswered)
        kept = {job.id.number for job in self.jobs.values()}
        self.leaving = [job for job in ours if job.number not in kept]
        self.known |= {job.number for job in self.leaving}
        commands.cancel(self.leaving)

    def _take_on(self, job: JobId, order: int) -> None:
        self.jobs[f"job{order}"] = _Job(job, order)
        self.known.add(job.number)
        self.clusters.add(job.cluster)
        self.unanswered, self.refusals = None, 0

    def _retire(self, surplus: int, workers: dict[str, list[tuple[str, bool]]]) -> None:
        """Only whole jobs go, of which no worker is busy; first those that still wait in the queue."""
        idle = [name for name in self.jobs if not any(busy for _, busy in workers.get(name, ()))]
        spare = sorted(idle, key=lambda name: name in workers)[: max(surplus, 0)]
        for name, job in self.jobs.items():
            job.idle = job.idle + 1 if name in spare else 0
        names = [name for name in spare if self.jobs[name].idle >= self._setting("wait_count")]
        if addresses := [address for name in names for address, _ in workers.get(name, ())]:
            self.cluster.sync(self.scheduler.retire_workers, addresses, close_workers=True)
        retired = [self.jobs.pop(name).id for name in names]
        self.leaving += retired
        commands.cancel(retired)

    def _add_job(self) -> None:
        order = self.unanswered = self.attempts
        self.attempts += 1
        with SLURMJob(self.cluster.scheduler_address, name=f"job{order}", **self.options).job_file() as file:
            self._take_on(commands.submit(file, self.job_name), order)

    def _submit(self, wanted: int, connected: dict[str, Any]) -> None:
        if time.monotonic() < self.next_try or len(self.jobs) >= wanted:
            return
        try:
            if self.unanswered is not None:
                self._follow_queue(connected)
            allowed = min(wanted, self.profile.adapt["maximum_jobs"] - len(self.leaving))
            for _ in range(min(allowed - len(self.jobs), _AT_ONCE)):
                with ThreadPoolExecutor(1) as thread:  # which Ctrl-C waits for, so that the job is cancelled
                    thread.submit(self._add_job).result()
        except RefusedError as refusal:  # the jobs that there are carry on
            self.next_try = time.monotonic() + min(_BACKOFF[0] * 2 ** min(self.refusals, 20), _BACKOFF[1])
            self.refusals += 1
            if not self.jobs and self.refusals >= (_REFUSALS if refusal.may_pass else _FALSE_STARTS):
                raise RunError(f"{self.profile.path}: sbatch keeps rejecting the job: {refusal}") from None

    def _log(self, job: _Job) -> str:
        folder, number = self.example.log_directory, job.id.number
        file = (
            Path(folder, f"{self.example.job_name}-{number}.err") if folder else Path(f"slurm-{number}.out")
        )
        try:
            lines = file.read_text(errors="replace").splitlines()[-_LOG_LINES:]
        except OSError:
            lines = []
        return f"see {file}" + "".join(f"\n    {line}" for line in lines)

    def _give_up(self) -> None:
        """More such jobs would only spend the user's allocation."""
        numbers = ", ".join(job.id.number for job in self.barren[:10])
        text = (
            f"the jobs {numbers} ended before a worker of theirs finished anything, so no more are submitted"
        )
        if not self.jobs:
            raise RunError(f"{text}; {self._log(self.barren[-1])}")
        if not self.warned:
            self.warned = True
            warnings.warn(f"{text}; {self._log(self.barren[-1])}", RuntimeWarning, stacklevel=2)

    def cancel(self) -> None:
        for cluster in sorted(self.clusters) if self.attempts else ():
            commands.cancel_named(self.job_name, cluster)
