"""Claim a store for one run, and find what is left to do in it."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..errors import InputError, RunError
from ..graph.plan import Plan
from ..io.files.containers import refuse_pickles
from ..io.store import damage
from ..io.store import shards as store
from ..io.store.access import lease_of, withdraw_permits
from ..io.store.places import Place, beside, is_being_replaced, remove_tree, replace_store

# Spectra in a shard, at least. With some fifty variables, 10,000 spectra then make about 2,000 files.
_SHARD = 256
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


def _difference(path: Place, plan: Plan) -> str | None:
    """What sets a stored dataset apart from this plan."""
    attrs = store.stored_attrs(path) or {}
    if (kind := attrs.get("kind", "symmetric")) != plan.attrs["kind"]:
        return f"kind = {kind}, not {plan.attrs['kind']}"
    if attrs.get("input_digest") != plan.attrs["input_digest"]:
        if attrs.get("beta") != plan.attrs.get("beta"):
            return f"beta = {attrs.get('beta')}, not {plan.attrs.get('beta')}"
        return f"other input (values, times or q; its first file was {attrs.get('source', 'not named')})"
    old, new = json.loads(attrs["settings"]), json.loads(plan.attrs["settings"])
    for name, value in new.items():
        if old.get(name) != value and (name in old or name == "default_digest"):  # else it is a newer setting
            if name == "default_digest":
                return "another default model"
            return f"{name} = {json.dumps(old.get(name))[:80]}, not {json.dumps(value)[:80]}"
    is_older = attrs["pylit_dask_version"] != plan.attrs["pylit_dask_version"]
    # Another version may choose another grid by itself.
    if (plan.problem.settings.omega is not None or not is_older) and damage.is_sound_label(path, "omega"):
        omega = np.asarray(store.open_array(path, "omega")[...])
        if omega.shape != plan.omega.shape or not np.allclose(omega, plan.omega, 1e-9, 0):
            return "another omega grid"
    if is_older and (not attrs.get("complete", 1) or damage.find_damage(path).files):
        return f"pylit-dask {attrs['pylit_dask_version']}, not {plan.attrs['pylit_dask_version']}"
    return None


def check_output(path: Place, plans: dict[str, Plan], overwrite: bool) -> bool:
    """Whether there is a store to go on with. Refuses whatever else is in the way."""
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
    differences = (_difference(path / name, plan) for name, plan in plans.items())
    difference = "other datasets" if set(names) != set(plans) else next(filter(None, differences), None)
    if difference:
        raise InputError(
            f"{path}: already exists, from {difference}; choose another output, or use --overwrite"
        )
    return True


def _layout(plan: Plan) -> store.Layout:
    dims, shape, chunk = plan.blocks.dims, plan.blocks.shape, plan.blocks.chunk
    return store.Layout(
        labels=plan.labels.dataset,
        variables={
            name: variable._replace(dims=plan.dims_of(variable))
            for name, variable in plan.job.variables.items()
        },
        sizes=plan.job.sizes | dict(zip(dims, shape, strict=True)),
        chunks=dict(zip(dims, chunk, strict=True)),
        shards=dict(zip(dims, plan.blocks.merged(_SHARD).chunk, strict=True)),
        units=plan.labels.units,
    )


def create(path: Place, plans: dict[str, Plan]) -> None:
    """Build the empty store beside its place and rename it, so that a kill never leaves half of one."""
    new = beside(path, "new")
    try:
        for leftover in (new, beside(path, "old")):
            remove_tree(leftover)
        store.create(new, {name: _layout(plan) for name, plan in plans.items()})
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
