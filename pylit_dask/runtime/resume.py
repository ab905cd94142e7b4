"""Claim a store for one run, and find what is left to do in it."""

import json
import math
import time
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, RunError
from ..graph.blocks import Blocks
from ..graph.job import Job
from ..graph.plan import Plan
from ..graph.problems.base import Labels
from ..io.files.containers import refuse_pickles
from ..io.store import damage, extension
from ..io.store import shards as store
from ..io.store.access import lease_of, withdraw_permits
from ..io.store.places import Place, beside, is_being_replaced, remove_tree, replace_store

# Spectra in a shard, at least. With some fifty variables, 10,000 spectra then make about 2,000 files.
_SHARD = 256
_SHARD_BYTES = 256e6  # but fewer where one variable of a shard, which a worker holds whole, would exceed this
_CHECK_CLAIM = 1.0  # seconds between looks at the lease


@contextmanager
def claimed(path: Place) -> Iterator[Callable[[], None]]:
    """Gives a function that raises if another run has taken the store over."""
    checked = time.monotonic()

    def check() -> None:
        nonlocal checked
        if time.monotonic() - checked > _CHECK_CLAIM:
            checked = time.monotonic()
            if not lease.is_held():
                raise RunError(f"{path}: another run took it over while this one stood still")

    try:
        lease = lease_of(path)
        if not lease.acquire(wait=False):
            raise InputError(f"{path}: another run is writing it")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        withdraw_permits(path)
        if is_being_replaced(path):
            replace_store(path)
        yield check
    finally:
        lease.release()


def is_same_grid(first: np.ndarray, second: np.ndarray) -> bool:
    """Machines may differ in the last bits of a grid that they choose."""
    return first.shape == second.shape and np.allclose(first, second, 1e-9, 0)


def other_setting(attrs: dict[str, Any], plan: Plan, but: Container[str] = ()) -> str | None:
    old, new = json.loads(attrs["settings"]), json.loads(plan.attrs["settings"])
    for name, value in new.items():
        is_known = name in old or name in ("default_digest", "joint")  # else it is a newer setting
        if old.get(name) != value and is_known and name not in but:
            if name == "default_digest":
                return "another default model"
            return f"{name} = {json.dumps(old.get(name))[:80]}, not {json.dumps(value)[:80]}"
    return None


def _other_label(path: Place, plan: Plan) -> str | None:
    """A coordinate of the spectra, such as a wave vector, that has other numbers in the store."""
    for name, coord in plan.problem.cube.data.coords.items():
        is_number = coord.dtype.kind in "fiu" and set(coord.dims) <= set(plan.blocks.dims)
        if is_number and damage.is_sound_label(path, str(name)):
            stored = np.asarray(store.open_array(path, str(name))[...])
            if stored.shape != coord.shape or not np.allclose(stored, coord.values, 1e-9, 0, equal_nan=True):
                return f"other input (its {name} differs)"
    return None


def difference(path: Place, plan: Plan) -> str | None:
    """What sets a stored dataset apart from this plan.

    `run_digest` decides within one release. The other tests name the cause, and judge older stores.
    """
    attrs = store.stored_attrs(path) or {}
    if (kind := attrs.get("kind", "symmetric")) != plan.attrs["kind"]:
        return f"kind = {kind}, not {plan.attrs['kind']}"
    if attrs.get("input_digest") != plan.attrs["input_digest"]:
        if attrs.get("beta") != plan.attrs.get("beta"):
            return f"beta = {attrs.get('beta')}, not {plan.attrs.get('beta')}"
        return f"other input (values, times or q; its first file was {attrs.get('source', 'not named')})"
    if other := other_setting(attrs, plan) or _other_label(path, plan):
        return other
    is_older = attrs["pylit_dask_version"] != plan.attrs["pylit_dask_version"]
    # Another version may choose another grid by itself.
    has_grid = (plan.problem.settings.omega is not None or not is_older) and damage.is_sound_label(
        path, "omega"
    )
    if has_grid and not is_same_grid(np.asarray(store.open_array(path, "omega")[...]), plan.omega):
        return "another omega grid"
    if is_older and (not attrs.get("complete", 1) or damage.find_damage(path).files):
        return f"pylit-dask {attrs['pylit_dask_version']}, not {plan.attrs['pylit_dask_version']}"
    if not is_older and attrs.get("run_digest") != plan.attrs["run_digest"]:
        if attrs.get("omega_is_given") != plan.attrs["omega_is_given"]:
            return f"a run {'with' if attrs.get('omega_is_given') else 'without'} the setting omega"
        return "other input (its labels, units or default models differ)"
    return None


def check_output(path: Place, plans: dict[str, Plan], overwrite: bool, extend: bool = False) -> bool:
    """Whether there is a store to go on with. Refuses whatever else is in the way."""
    if overwrite and extend:
        raise InputError("overwrite replaces a store, and extend adds to it; give only one of them")
    if not path.exists() or (path.is_dir() and not any(path.iterdir())) or is_being_replaced(path):
        return False
    attrs = store.stored_attrs(path)
    if attrs is None:
        raise InputError(f"{path}: already exists, and is no pylit-dask result; choose another output")
    if overwrite:
        for plan in plans.values():
            if "source" in plan.attrs and Path(plan.attrs["source"]).resolve().is_relative_to(
                str(path.resolve())
            ):
                raise InputError(f"{path}: holds the input of this run, so it cannot be overwritten")
        return False
    store.check_format(path, attrs)
    refuse_pickles(path)
    names = attrs.get("datasets", [""])
    if extend and ("" in names) == ("" in plans):
        return True
    if any(extension.is_pending(path / name) for name in names):
        raise InputError(f"{path}: its extension was interrupted; give the same command again, with --extend")
    differences = (difference(path / name, plan) for name, plan in plans.items())
    if other := "other datasets" if set(names) != set(plans) else next(filter(None, differences), None):
        raise InputError(
            f"{path}: already exists, from {other}; choose another output, or use --overwrite"
            + ("" if extend else ", or --extend to add spectra")
        )
    return True


def layout_of(labels: Labels, job: Job, blocks: Blocks) -> store.Layout:
    largest = max(
        np.dtype(one.dtype).itemsize * math.prod(job.sizes[dim] for dim in one.dims if dim != "q")
        for one in job.variables.values()
    )
    shards = blocks.merged(max(min(_SHARD, int(_SHARD_BYTES / largest)), 1))
    return store.Layout(
        labels=labels.dataset,
        variables={name: one._replace(dims=blocks.dims_of(one.dims)) for name, one in job.variables.items()},
        sizes=job.sizes | dict(zip(blocks.dims, blocks.shape, strict=True)),
        chunks=dict(zip(blocks.dims, blocks.chunk, strict=True)),
        shards=dict(zip(blocks.dims, shards.chunk, strict=True)),
        units=labels.units,
    )


def create(path: Place, layouts: dict[str, store.Layout]) -> None:
    """Build the empty store beside its place and rename it, so that a kill never leaves half of one."""
    new = beside(path, "new")
    try:
        for leftover in (new, beside(path, "old")):
            remove_tree(leftover)
        store.create(new, layouts)
        replace_store(path)
    finally:
        if not is_being_replaced(path):
            remove_tree(new)


def mend(path: Place, plans: dict[str, Plan]) -> None:
    """Damaged shards become unfinished. Files that a kill left half written are removed."""
    for name, plan in plans.items():
        found = damage.find_damage(path / name)
        if found.files:
            store.mark(path, [name], complete=False)
            damage.remove(path / name, found)
        if found.labels:
            for label in store.storable(plan.labels.dataset, object).variables:
                remove_tree(path / name / str(label))
            store.write_labels(path / name, plan.labels.dataset)
        if not (store.stored_attrs(path / name) or {}).get("complete", 1):
            for file in (path / name).glob("*/*.partial"):
                file.unlink(missing_ok=True)
