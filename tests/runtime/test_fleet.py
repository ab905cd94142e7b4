"""The jobs of a run, against a stand-in for SLURM's commands whose answers go astray."""

import itertools
from types import SimpleNamespace

import pytest

from pylit_dask.errors import RunError
from pylit_dask.runtime.slurm import commands, fleet
from pylit_dask.runtime.slurm.profile import read_profile

TIMEOUT = "Socket timed out on send/recv operation"


class Slurm:
    def __init__(self):
        self.queue = {"1": ("pylit-dask", "")}  # the job of another run
        self.numbers, self.most, self.cluster = itertools.count(2), 0, ""
        self.mute, self.delayed = set(), None

    @property
    def ours(self):
        return sorted(self.queue.keys() - {"1"})

    def __call__(self, command, *words, script=None):
        flags = dict(word.split("=", 1) for word in words if "=" in word)
        here = {
            n: name for n, (name, cluster) in self.queue.items() if cluster == flags.get("--clusters", "")
        }
        if command == "sbatch":
            number = str(next(self.numbers))
            (self.queue if self.delayed is None else self.delayed)[number] = flags["--job-name"], self.cluster
            self.most = max(self.most, len(self.ours))
        if command in self.mute:
            raise commands.RefusedError(TIMEOUT)
        if command == "sbatch":
            return f"Submitted batch job {number}"
        if command == "scancel":
            for n in [n for n, name in here.items() if n in words or name == flags.get("--name")]:
                del self.queue[n]
        return "".join(f"{n},{name}\n" for n, name in here.items())


@pytest.fixture
def slurm(monkeypatch):
    monkeypatch.setattr(commands, "call", slurm := Slurm())
    monkeypatch.setattr(fleet, "time", SimpleNamespace(monotonic=itertools.count(0, 100).__next__))
    return slurm


def fleet_of(folder, jobs, more=""):
    """A fleet with work for a hundred workers, of which none connects."""
    (folder / "profile.yaml").write_text(f"cores: 1\nmemory: 1GB\n{more}")
    profile = read_profile(folder / "profile.yaml", jobs)
    scheduler = SimpleNamespace(
        scheduler=None, scheduler_address="tcp://127.0.0.1:1", sync=lambda _: (100, {})
    )
    scheduler.new_spec = {"options": profile.job}
    return fleet.Fleet(profile, scheduler)


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("directive", ["--qos=normal", "-M far", "--clusters=near,far"])
def test_jobs_that_sbatch_did_not_name_are_counted_and_cancelled(slurm, tmp_path, jobs, directive):
    slurm.mute, slurm.cluster = {"sbatch"}, "far" if "far" in directive else ""
    run = fleet_of(tmp_path, jobs, f"job-extra-directives: ['{directive}']")
    for _ in range(10):
        run()
    assert slurm.ours == [str(2 + n) for n in range(jobs)]
    run.cancel()
    assert (slurm.most, list(slurm.queue)) == (jobs, ["1"])


def test_nothing_more_is_submitted_while_the_queue_cannot_be_seen(slurm, tmp_path):
    slurm.mute = {"sbatch", "squeue"}
    run = fleet_of(tmp_path, 1)
    for _ in range(6):
        run()
    with pytest.raises(RunError, match=TIMEOUT):
        run()
    run.cancel()
    assert (slurm.most, list(slurm.queue)) == (1, ["1"])


def test_a_job_that_turns_up_after_its_replacement_is_cancelled(slurm, tmp_path):
    run, late = fleet_of(tmp_path, 1), {}
    slurm.mute, slurm.delayed = {"sbatch"}, late
    run()
    slurm.mute, slurm.delayed = set(), None
    run()
    slurm.queue |= late
    assert slurm.ours == ["2", "3"]
    run()
    assert slurm.ours == ["3"]


def test_the_user_learns_how_to_end_jobs_that_could_not_be_cancelled(slurm, tmp_path):
    run = fleet_of(tmp_path, 1)
    run()
    slurm.mute = {"scancel"}
    with pytest.warns(RuntimeWarning, match=f"scancel --quiet --name={slurm.queue['2'][0]}$"):
        run.cancel()
