"""Everything that is settled before any solve: blocks, the output grid, labels and attributes."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from .._version import __version__
from ..core.arrays import Floats
from ..core.problem.grid import GRID_SIZE
from ..schema import FORMAT_VERSION, Variable
from .blocks import Blocks, slices
from .executor import Executor, local_scheduler
from .identity import fingerprint, job_digest, with_job
from .job import Job
from .problems.base import Labels, ProblemKind, with_dimensions
from .sizing import solve_blocks
from .source import Source

_RESAMPLES_PER_TASK = 250  # about a second of work for each spectrum
# These attributes of the input are not kept.
_OF_THE_FILE = ("layout", "beta_from", "complete", "datasets", "stacked", "coordinates", "matrix")
_MAY_MOVE = ("file", "default_file")  # coordinates that a run which resumes need not repeat


@dataclass(frozen=True)
class Plan:
    """A problem whose input has been checked, cut into blocks."""

    problem: ProblemKind
    blocks: Blocks
    source: Source
    inspected: np.ndarray | None  # the digests of `inspect_input`, unless the input is not read beforehand
    grid: tuple[Floats, bool] | None = None  # a store's output grid, and whether its user gave it

    @property
    def count(self) -> int:
        return math.prod(self.blocks.shape)

    @cached_property
    def omega(self) -> Floats:
        return self.grid[0] if self.grid else self.problem.output_grid()

    @cached_property
    def digests(self) -> np.ndarray:
        """For each spectrum, a digest of all that its tasks are given besides the output grid."""
        assert self.inspected is not None
        return with_job(self.inspected["all"], self._job)

    @cached_property
    def attrs(self) -> dict[str, Any]:
        problem, data, labels = self.problem, self.problem.cube.data, self._labels
        if self.inspected is None:
            values, given = np.array(tokenize(data)), np.array(tokenize(self.source))
        else:
            values, given = self.inspected["values"], self.digests
        named = [
            (name, coord.dims, repr(coord.values.tolist()), coord.attrs.get("units"))
            for name, coord in sorted(labels.dataset.coords.items(), key=lambda item: str(item[0]))
            if name not in _MAY_MOVE and "omega" not in coord.dims
        ]
        attrs = {
            str(name): _storable(value) for name, value in data.attrs.items() if name not in _OF_THE_FILE
        }
        return (
            attrs
            | problem.attrs()
            | {
                "kind": problem.kind,
                "format_version": FORMAT_VERSION,
                "pylit_dask_version": __version__,
                "settings": json.dumps(problem.record()),
                "omega_is_given": int(self._job.settings.omega is not None),
                "input_digest": fingerprint(values, *problem.identity()),
                "run_digest": fingerprint(
                    given, job_digest(self._job), repr((self.blocks.shape, labels.units, named))
                ),
            }
        )

    @cached_property
    def labels(self) -> Labels:
        return self._labels._replace(dataset=self._labels.dataset.assign_attrs(self.attrs))

    @cached_property
    def _labels(self) -> Labels:
        settings, labels = self.problem.settings, self.problem.labels(self.omega)
        methods = {
            "kernel_set": np.array(settings.kernel_sets, object),
            "regularizer": np.array(settings.regularizers, object),
            "selector": np.array(settings.selectors, object),
            "lam": np.array(settings.lam) if settings.lam else np.arange(settings.n_lam),
        }
        used = {dim for variable in self.problem.variables().values() for dim in variable.dims}
        dataset = with_dimensions(labels.dataset, {dim: one for dim, one in methods.items() if dim in used})
        return labels._replace(dataset=dataset)

    @cached_property
    def job(self) -> Job:
        job = self._job
        token = fingerprint(repr((self.attrs, job.parts, job.checked, self.blocks)), self.omega)
        return replace(job, token=token)

    @cached_property
    def _job(self) -> Job:
        problem, settings = self.problem, self.problem.settings
        if self.grid:
            settings = replace(settings, omega=tuple(self.omega.tolist()) if self.grid[1] else None)
        sizes = {
            "omega": self.omega.size,
            "window": len(settings.windows or ()),
            "resample": 0,
            "draw": settings.draws,
            "lam": settings.n_lam,
            "kernel": settings.n_kernels,
            "node": GRID_SIZE,
            "kernel_set": len(settings.kernel_sets),
            "regularizer": len(settings.regularizers),
            "selector": len(settings.selectors),
        } | problem.sizes()
        steps = {"lam": settings.n_lam, "resample": _RESAMPLES_PER_TASK} | dict(settings.chunks)
        parts = {dim: slices(sizes[dim], steps[dim]) for dim in ("lam", "resample")}
        return Job(
            tasks=problem.tasks,
            chain=problem.chain,
            kind=problem.kind,
            settings=replace(settings, **dict.fromkeys(settings.per_spectrum(), None)),  # type: ignore[arg-type]
            default=problem.default,
            omega=self.omega,
            sizes=sizes,
            variables=problem.variables(),
            parts=parts,
            checked=not problem.deferred,
            token="",
        )

    def dims_of(self, variable: Variable) -> tuple[str, ...]:
        """The dimensions of a variable, with those of the cube in place of "q"."""
        return self.blocks.dims_of(variable.dims)

    def only(self, numbers: np.ndarray) -> "Plan":
        """These spectra of the cube, as a list along "q" without their labels."""
        assert self.inspected is not None
        blocks = Blocks.of_size({"q": numbers.size}, min(math.prod(self.blocks.chunk), -(-numbers.size // 2)))
        return _Part(
            self.problem, blocks, self.source.only(numbers), self.inspected.ravel()[numbers], self.grid
        )


class _Part(Plan):
    @cached_property
    def _labels(self) -> Labels:
        return self.problem.labels(self.omega)._replace(dataset=xr.Dataset(coords={"omega": self.omega}))


def _storable(value: Any) -> Any:
    """An attribute as JSON and NetCDF can hold it."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return str(value)
    return value


def make_plan(problem: ProblemKind, executor: Executor | None = None) -> Plan:
    """Check the input, on the executor's workers if it is large or lazy, and settle the rest."""
    blocks = solve_blocks(problem)
    # Checking an input in memory takes about as long as sending it to a cluster.
    with Executor(local_scheduler(here=not problem.cube.is_lazy)) as local:
        inspected = None if problem.deferred else problem.inspect(executor or local)
    return Plan(problem, blocks, problem.source, inspected)
