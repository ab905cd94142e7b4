"""What tasks hand to one another."""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.flags import Status
from ...core.grid import regrid_masses
from ...core.jit import Floats
from ...core.pilot import GRID_SIZE
from ...core.problem import Problem
from ...core.resampling import Resamples
from ...io.defaults import DefaultTable
from ...io.validate import Arrays
from ..plan import Job


@dataclass(frozen=True)
class Block:
    """What the client knows of a block of spectra. Arrays that Dask holds arrive separately."""

    q: list[Any]
    wavenumbers: Floats | None
    sum_rules: Floats
    names: list[str]
    tables: list[DefaultTable] | None
    arrays: Arrays


class Prepared(NamedTuple):
    q: list[Any]
    wavenumbers: Floats | None
    F: Floats
    problems: list[Problem | None]
    resamples: list[Resamples | None]


class Output(NamedTuple):
    """A task's share of the result's variables, and what later tasks need from it."""

    variables: dict[str, np.ndarray]
    details: Any = None


def blank(job: Job, stage: str, count: int, **sizes: int) -> dict[str, np.ndarray]:
    """The variables of a stage as they stand for failed spectra, for one kernel set and regularizer."""
    sizes = {**job.sizes, "q": count, **sizes}
    return {
        name: np.full(
            [sizes[dim] for dim in variable.dims if dim not in ("kernel_set", "regularizer")],
            Status.FAILED if variable.flags is Status else 0 if variable.flags else np.nan,
            variable.dtype,
        )
        for name, variable in job.variables.items()
        if variable.stage == stage
    }


def no_masses(prepared: Prepared, rows: int) -> Floats:
    """Room for `on_output_grid`: (row, spectrum, node)."""
    return np.full((rows, len(prepared.q), GRID_SIZE), np.nan)


def on_output_grid(job: Job, prepared: Prepared, masses: Floats) -> Floats:
    """S in the user's units, for a whole block in one call."""
    unused = np.arange(float(GRID_SIZE))
    grids = np.array([problem.grid if problem else unused for problem in prepared.problems])
    units = np.array([problem.scale * job.beta if problem else np.nan for problem in prepared.problems])
    return job.two_sided(regrid_masses(grids, masses, job.omega * job.beta) * units[:, None])


def seed_for(job: Job, *labels: Any) -> tuple[int, int]:
    """Random numbers depend on the user's seed and a cell's labels, never on the schedule."""
    return job.settings.seed, zlib.crc32(repr(labels).encode())
