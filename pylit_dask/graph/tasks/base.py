"""What tasks hand to one another."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ...core.arrays import Floats
from ...core.flags import Status
from ...core.problem.grid import GRID_SIZE
from ...core.problem.records import Problem
from ...core.transforms.domain import on_grid, spectrum_of
from ...schema import FREQUENCY, Variable
from ..job import Job
from ..units import Units

Found = TypeVar("Found")


@dataclass(frozen=True)
class Prepared(Generic[Found]):
    """The spectra of a block as linear problems. A problem is None where its spectrum failed."""

    known: dict[str, np.ndarray]  # see `Source`
    units: Units  # over the block; NaN where a spectrum failed
    spectra: list[Found | None]  # None where there are no data
    problems: list[Problem | None]

    def __len__(self) -> int:
        return len(self.problems)

    def label(self, k: int) -> int:
        return int(self.known["label"][k])

    def units_of(self, k: int) -> Units:
        return Units(time=self.units.time[k], F=self.units.F[k])

    def having(self, *stages: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
        """For each spectrum that has not failed: its position, its problem, and what these stages found."""
        for k, found in enumerate(zip(self.problems, *stages, strict=True)):
            if all(one is not None for one in found):
                yield k, *found


@dataclass(frozen=True)
class Output(Generic[Found]):
    """A task's share of the result's variables, and what it found for each spectrum."""

    variables: dict[str, np.ndarray]
    each: Sequence[Found | None] = ()


def with_units(
    job: Job, prepared: Prepared, variables: dict[str, np.ndarray], each: Sequence[Found | None] = ()
) -> Output[Found]:
    return Output(prepared.units.all_restored(variables, job.variables), each)


def when_failed(variable: Variable) -> float:
    if variable.flags is Status:
        return Status.FAILED
    return 0 if variable.flags else variable.unwritten


def blank(job: Job, stage: str, count: int, **sizes: int) -> dict[str, np.ndarray]:
    """The variables of a stage as they stand for failed spectra, for one kernel set and regularizer."""
    sizes = {**job.sizes, "q": count, **sizes}
    return {
        name: np.full(
            [sizes[dim] for dim in variable.dims if dim not in ("kernel_set", "regularizer")],
            when_failed(variable),
            variable.dtype,
        )
        for name, variable in job.variables.items()
        if variable.stage == stage
    }


def no_masses(prepared: Prepared, rows: int) -> Floats:
    """Room for `on_output_grid`: (row, spectrum, node)."""
    return np.full((rows, len(prepared), GRID_SIZE), np.nan)


def on_output_grid(job: Job, prepared: Prepared, masses: Floats) -> Floats:
    """S, still without units, from masses over (row, spectrum, node)."""
    S = np.full((*masses.shape[:2], job.omega.size), np.nan)
    for k, problem in prepared.having():
        if not np.isnan(masses[0, k, 0]):
            omega = prepared.units_of(k).removed(job.omega, FREQUENCY)
            S[:, k] = on_grid(
                problem.domain, problem.grid, spectrum_of(problem.domain, problem.grid, masses[:, k]), omega
            )
    return S


def seed_for(job: Job, *labels: Any) -> tuple[int, int]:
    """Random numbers depend on the user's seed and a cell's labels, never on the schedule."""
    return job.settings.seed, zlib.crc32(repr(labels).encode())
