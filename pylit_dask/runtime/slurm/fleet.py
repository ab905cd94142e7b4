"""Keep as many SLURM jobs as the work demands. Dask's own scaling counts workers, and never gives up."""

import math
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count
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
    """Call it often. The scheduler runs in this process, and tells it which jobs have worked."""

    name = "pylit-dask-fleet"

    def __init__(self, profile: Profile, cluster: Any) -> None:
        self.profile, self.cluster, self.scheduler = profile, cluster, cluster.scheduler
        self.options = cluster.new_spec["options"]
        self.example = SLURMJob(cluster.scheduler_address, name="example", **self.options)
        self.jobs: dict[str, _Job] = {}
        self.barren: list[_Job] = []
        self.numbers, self.refusals, self.warned = count(), 0, False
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
        self._forget_ended(workers)
        self._retire(len(self.jobs) - wanted, workers)
        if len(self.barren) >= _FALSE_STARTS:
            self._give_up()
        else:
            self._submit(min(wanted - len(self.jobs), _AT_ONCE))

    def _forget_ended(self, connected: dict[str, Any]) -> None:
        if (now := time.monotonic()) < self.next_poll or not (silent := self.jobs.keys() - connected.keys()):
            return
        self.next_poll = now + min(_POLL[0] + 0.05 * (now - self.begun), _POLL[1])
        try:
            queued = commands.queued({self.jobs[name].id.cluster for name in silent})
        except RefusedError:  # a controller that does not answer has lost no job
            return
        ended = [self.jobs.pop(name) for name in sorted(silent) if self.jobs[name].id not in queued]
        self.barren += [job for job in ended if not job.worked]

    def _retire(self, surplus: int, workers: dict[str, list[tuple[str, bool]]]) -> None:
        """Only whole jobs go, of which no worker is busy; first those that still wait in the queue."""
        idle = [name for name in self.jobs if not any(busy for _, busy in workers.get(name, ()))]
        spare = sorted(idle, key=lambda name: name in workers)[: max(surplus, 0)]
        for name, job in self.jobs.items():
            job.idle = job.idle + 1 if name in spare else 0
        names = [name for name in spare if self.jobs[name].idle >= self._setting("wait_count")]
        if addresses := [address for name in names for address, _ in workers.get(name, ())]:
            self.cluster.sync(self.scheduler.retire_workers, addresses, close_workers=True)
        commands.cancel([self.jobs.pop(name).id for name in names])

    def _add_job(self) -> None:
        name = f"job{(order := next(self.numbers))}"
        with SLURMJob(self.cluster.scheduler_address, name=name, **self.options).job_file() as file:
            self.jobs[name], self.refusals = _Job(commands.submit(file), order), 0

    def _submit(self, missing: int) -> None:
        if time.monotonic() < self.next_try:
            return
        for _ in range(missing):
            try:
                with ThreadPoolExecutor(1) as thread:  # which Ctrl-C waits for, so that the job is known
                    thread.submit(self._add_job).result()
            except RefusedError as refusal:  # the jobs that there are carry on
                self.next_try = time.monotonic() + min(_BACKOFF[0] * 2 ** min(self.refusals, 20), _BACKOFF[1])
                self.refusals += 1
                if not self.jobs and self.refusals >= (_REFUSALS if refusal.may_pass else _FALSE_STARTS):
                    raise RunError(
                        f"{self.profile.path}: sbatch keeps rejecting the job: {refusal}"
                    ) from None
                return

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
        commands.cancel([job.id for job in self.jobs.values()])
