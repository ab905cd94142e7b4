"""Add spectra to a finished store, in three steps of which none can lose anything.

1. The spectra that are new or changed are solved into a store of their own, which resumes like any other.
2. That store and the old one are joined into a third. Until it is whole, the old one is untouched.
3. The third is copied over the old one. If that is interrupted, the next extension copies it again.
"""

import json
import math
import uuid
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from ..core.flags import Status
from ..dataset.spectra import axis_of, is_matrix, power_of_beta
from ..errors import InputError
from ..graph.blocks import Blocks, Region
from ..graph.identity import ABSENT, PADDED, fingerprint
from ..graph.plan import Plan
from ..graph.problems.correlation.labels import GAS_PROPERTIES
from ..graph.tasks.base import when_failed
from ..io.store import damage, extension
from ..io.store import shards as store
from ..io.store.access import Permit
from ..io.store.places import Place
from ..io.store.results import open_result
from ..schema import MATRIX, RESULT, UNFINISHED
from . import resume
from .union import Side, Union, padded

_VARIES = "differs between spectra"  # in the record of the settings
_STATE = ("beta", *GAS_PROPERTIES)  # attributes, where one value serves all spectra


def to_solve(stored: np.ndarray, given: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Which places of the joined cube must be solved, from the digests of the store and of the input.

    Each spectrum is solved on its own, so no other has to be solved again because one has changed.
    """
    return (given != ABSENT) & ((given != stored) | lost)


def _on_grid_of(path: Place, plan: Plan) -> Plan:
    """The plan with the output grid of a store."""
    attrs = store.stored_attrs(path) or {}
    if "run_digest" not in attrs or not damage.is_sound_label(path, "omega"):
        return plan
    omega = np.asarray(store.open_array(path, "omega")[...])
    if plan.problem.settings.omega is not None and not resume.is_same_grid(omega, plan.omega):
        raise InputError(f"{path}: cannot be extended: it has another omega grid; leave omega out to use it")
    return replace(plan, grid=(omega, bool(attrs["omega_is_given"])))


def on_stored_grids(path: Place, plans: dict[str, Plan], names: list[str]) -> dict[str, Plan]:
    """A dataset that the store lacks takes the grid of one with which the workflow would have it share."""

    def partner(name: str, plan: Plan) -> str | None:
        sharing = (
            other for other in names if other in plans and np.array_equal(plans[other].omega, plan.omega)
        )
        return name if name in names else next(sharing, None)

    partners = {name: partner(name, plan) for name, plan in plans.items()}
    return plans | {
        name: _on_grid_of(path / of, plans[name]) for name, of in partners.items() if of is not None
    }


def is_run_of(path: Place, plan: Plan) -> bool:
    """Whether there is a store, finished or not, of just this plan."""
    return store.stored_attrs(path) is not None and not resume.difference(path, plan)


def _own_settings(plan: Plan) -> list[str]:
    """The settings that each spectrum has for itself. Its digest holds them."""
    return [*plan.problem.settings.per_spectrum(), "default_digest"]


def _check_store(path: Place, attrs: dict[str, Any], plan: Plan) -> None:
    if plan.problem.settings.joint or json.loads(attrs["settings"]).get("joint"):
        raise InputError(
            "in a joint fit (joint), each new spectrum changes its neighbours; run all the input into a new "
            "store, or with --overwrite"
        )
    if (version := attrs["pylit_dask_version"]) != plan.attrs["pylit_dask_version"]:
        raise InputError(
            f"it is from pylit-dask {version}, whose spectra differ from this release's; run all the input "
            "into a new store"
        )
    if not attrs.get("complete"):
        raise InputError("it is unfinished; first complete it with the command that began it")
    if attrs["kind"] != plan.attrs["kind"]:
        raise InputError(f"it has kind = {attrs['kind']}, not {plan.attrs['kind']}")
    if other := resume.other_setting(attrs, plan, but=_own_settings(plan)):
        raise InputError(f"it has {other}")


def _check_alike(old: xr.Dataset, plan: Plan) -> None:
    """Refuse an input whose result would not fit into the store's arrays."""
    new, job = plan.labels.dataset, plan.job
    if is_matrix(old) != ("matrix" in plan.attrs):
        raise InputError("only one of the store and the input holds matrices")
    if is_matrix(old) and old["orbital"].values.tolist() != new["orbital"].values.tolist():
        raise InputError("the input differs from it in the orbitals of its matrices")
    if lacking := (set(old.data_vars) & {*RESULT, *MATRIX}) ^ set(job.variables):
        raise InputError(f"only one of the store and the input's result has {min(map(str, lacking))}")
    traits = {
        "the axis of the data": lambda one: (axis_of(one), power_of_beta(one)),
        "the unit of omega": lambda one: one["omega"].attrs.get("units"),
    }
    differing = [name for name, trait in traits.items() if trait(old) != trait(new)]
    differing += [
        f"the type of {name}" for name, one in job.variables.items() if old[name].dtype != one.dtype
    ]
    differing += [
        f"the size of {dim}"
        for dim, size in job.sizes.items()
        if dim not in PADDED and old.sizes.get(dim, size) != size
    ]
    if differing:
        raise InputError(f"the input differs from it in {differing[0]}")


class Extension:
    """What an input adds to one finished store. `part` is the plan of the spectra to solve, if any."""

    def __init__(self, path: Place, plan: Plan) -> None:
        self.path, self.plan = path, plan
        try:
            self._compare()
        except InputError as error:
            raise InputError(f"{path}: cannot be extended: {error}") from None
        self.part = plan.only(self.union.places[1][self.solved]) if self.solved.any() else None

    def _compare(self) -> None:
        path, plan = self.path, self.plan
        _check_store(path, store.stored_attrs(path) or {}, plan)
        digests, damaged = extension.read_digests(path), damage.find_damage(path)
        if digests is None or damaged.labels:
            raise InputError("its labels are missing or damaged; the command that wrote it will mend them")
        self.old = old = open_result(path, unfinished=True)
        _check_alike(old, plan)
        labels = old.drop_vars(list(plan.job.variables))
        self.union = union = Union(
            Side(labels, xr.Variable(old["status"].dims, digests)),
            Side(plan.labels.dataset, xr.Variable(plan.blocks.dims, plan.digests)),
        )
        if (count := math.prod(union.shape)) > limits.SPECTRA:
            raise InputError(f"it would have {count:,} spectra; the limit is {limits.SPECTRA:,}")
        union.check_same_spectra()
        status = store.open_array(path, "status")
        shards, lost = Blocks((), status.shape, status.shards or status.chunks), np.zeros(status.shape, bool)
        for index in damaged.shards:
            lost[shards.region(int(np.ravel_multi_index(index, shards.counts)))] = True
        (stored, given), self.is_damaged = union.digests, bool(damaged.files)
        lost = lost.ravel()[union.places[0]] & (stored != ABSENT)
        self.solved = to_solve(stored, given, lost)
        self.kept = (stored != ABSENT) & ~self.solved
        if (lost & self.kept).any():
            raise InputError(
                f"{damaged.files[0]} is damaged; to mend it, add the input of {union.name(lost & self.kept)} "
                "and its neighbours"
            )

    @property
    def count(self) -> int:
        return int((self.kept | self.solved).sum())

    @property
    def changes(self) -> bool:
        return bool(self.part or self.is_damaged or math.prod(self.union.shape) > self.old["status"].size)

    def _labels(self, digests: np.ndarray) -> xr.Dataset:
        """Those of the input itself if it is the whole cube, so that a plain run knows the store."""
        plan, union = self.plan, self.union
        is_whole = union.dims == plan.blocks.dims and np.array_equal(digests, plan.digests)
        if is_whole and np.array_equal(union.places[1].ravel(), np.arange(digests.size)):
            return plan.labels.dataset
        labels, before = union.labels(), json.loads(self.old.attrs["settings"])
        settings = json.loads(plan.attrs["settings"])
        settings |= {name: _VARIES for name in _own_settings(plan) if before.get(name) != settings.get(name)}
        attrs = {name: value for name, value in (plan.attrs | self.old.attrs).items() if name not in _STATE}
        attrs |= {name: labels[name].item() for name in _STATE if name in labels and not labels[name].ndim}
        digest = fingerprint(digests)
        return labels.assign_attrs(
            attrs, settings=json.dumps(settings), input_digest=digest, run_digest=digest
        )

    def _values(
        self, sources: dict[Place, np.ndarray], sizes: dict[str, int], region: Region, name: str, _: Any
    ) -> np.ndarray:
        """One shard of a variable. `sources` has the number of each place within each store, or -1."""
        variable, shape = self.plan.job.variables[name], self.solved[region].shape
        axis = variable.dims.index("q")
        before, after = (
            [sizes[dim] for dim in dims] for dims in (variable.dims[:axis], variable.dims[axis + 1 :])
        )
        blank, leading = Status.ABSENT if name == "status" else when_failed(variable), (slice(None),) * axis
        whole = np.full((*before, *shape, *after), blank, variable.dtype)
        for path, places in sources.items():
            if (here := places[region] >= 0).any():
                array = store.open_array(path, name)
                at = np.unravel_index(places[region][here], array.shape[axis : array.ndim - len(after)])
                box = np.asarray(array[(*leading, *(slice(row.min(), row.max() + 1) for row in at))])
                rows = box[(*leading, *(row - row.min() for row in at))]
                if name == "status" and (rows == UNFINISHED).any():
                    raise InputError(f"{path}: cannot be extended, since some of its spectra are unfinished")
                place: Any = (*leading, here)
                whole[place] = padded(rows, (*before, here.sum(), *after), blank)
        return whole

    def join(self) -> None:
        """Write the joined store, one shard at a time. The spectra of `part` must have been solved."""
        plan, union, target = self.plan, self.union, extension.joined(self.path)
        digests = np.where(self.solved, union.digests[1], union.digests[0])
        labels = self._labels(digests)
        sizes = plan.job.sizes | {dim: labels.sizes[dim] for dim in PADDED if dim in labels.sizes}
        if "bin" not in labels.sizes:
            sizes["bin"] = max(sizes["bin"], self.old.sizes.get("bin", 0))
        most = max(math.prod(plan.blocks.chunk), math.prod(store.open_array(self.path, "status").chunks))
        blocks = Blocks.of_size(union.sizes, most)
        layout = resume.layout_of(
            plan.labels._replace(dataset=labels), replace(plan.job, sizes=sizes), blocks
        )
        resume.create(target, {"": layout})
        extension.write_digests(target, digests)
        sources = {
            self.path: np.where(self.kept, union.places[0], -1),
            extension.added(self.path): np.where(
                self.solved, self.solved.cumsum().reshape(union.shape) - 1, -1
            ),
        }
        shards = replace(blocks, chunk=tuple(layout.shards.values()))
        (permit := Permit(target, uuid.uuid4().hex)).grant()
        for region in map(shards.region, range(len(shards))):
            box = dict(zip(union.dims, region, strict=True))
            store.write_shard(permit, box, plan.job.variables, partial(self._values, sources, sizes, region))
        store.mark(target, [""], complete=True)


def install(path: Place, name: str) -> None:
    """Put a dataset's joined store in its place, if one is waiting."""
    if extension.is_pending(path / name):
        store.mark(path, [name], complete=False)
        extension.install(path / name)
