"""Everything that is settled before any solve: blocks, the output grid, labels and attributes."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from dask.base import tokenize

from .._version import __version__
from ..core.arrays import Floats
from ..core.problem.grid import GRID_SIZE
from ..schema import FORMAT_VERSION, Variable
from .blocks import Blocks, slices
from .executor import Executor
from .inspection import fingerprint
from .job import Job
from .problems.base import Labels, ProblemKind
from .sizing import solve_blocks
from .source import Source

_RESAMPLES_PER_TASK = 250  # about a second of work for each spectrum
_OF_THE_FILE = ("layout", "beta_from", "complete", "datasets", "stacked", "coordinates")  # are not kept


@dataclass(frozen=True)
class Plan:
    """A problem whose input has been checked, cut into blocks."""

    problem: ProblemKind
    blocks: Blocks
    attrs: dict[str, Any]

    @property
    def count(self) -> int:
        return self.problem.cube.count

    @property
    def source(self) -> Source:
        return self.problem.source

    @cached_property
    def omega(self) -> Floats:
        return self.problem.output_grid()

    @cached_property
    def labels(self) -> Labels:
        settings, labels = self.problem.settings, self.problem.labels(self.omega)
        dataset = labels.dataset.assign_coords(
            kernel_set=np.array(settings.kernel_sets, object),
            regularizer=np.array(settings.regularizers, object),
            selector=np.array(settings.selectors, object),
            lam=np.array(settings.lam) if settings.lam else np.arange(settings.n_lam),
        )
        dataset.attrs = self.attrs
        return labels._replace(dataset=dataset)

    @cached_property
    def job(self) -> Job:
        problem, settings = self.problem, self.problem.settings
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
            kind=problem.kind,
            settings=replace(settings, **dict.fromkeys(settings.per_spectrum(), None)),  # type: ignore[arg-type]
            default=problem.default,
            omega=self.omega,
            sizes=sizes,
            variables=problem.variables(),
            parts=parts,
            checked=not problem.deferred,
            token=fingerprint(repr((self.attrs, parts, self.blocks)), self.omega),
        )

    def dims_of(self, variable: Variable) -> tuple[str, ...]:
        """The dimensions of a variable, with those of the cube in place of "q"."""
        axis = variable.dims.index("q")
        return (*variable.dims[:axis], *self.blocks.dims, *variable.dims[axis + 1 :])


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
    data, blocks = problem.cube.data, solve_blocks(problem)
    with Executor() as local:
        digests = np.array(tokenize(data)) if problem.deferred else problem.inspect(executor or local)
    attrs = {str(name): _storable(value) for name, value in data.attrs.items() if name not in _OF_THE_FILE}
    attrs |= problem.attrs() | {
        "kind": problem.kind,
        "format_version": FORMAT_VERSION,
        "pylit_dask_version": __version__,
        "settings": json.dumps(problem.record()),
        "input_digest": fingerprint(digests, *problem.identity()),
    }
    return Plan(problem, blocks, attrs)
