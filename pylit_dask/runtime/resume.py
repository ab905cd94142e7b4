"""Claim a store for one run, and find what is left to do in it."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from ..errors import InputError
from ..graph.build import labelled
from ..graph.plan import Plan, slices
from ..io import store
from ..io.formats.containers import refuse_pickles
from ..schema import UNFINISHED


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{ending}")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The operating system frees this lock when its process ends, however that happens."""
    lock = FileLock(_beside(path, "lock"), timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{path}: another run is writing it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def _difference(path: Path, plan: Plan) -> str | None:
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
            shown = f"{name} = {json.dumps(old.get(name))[:80]}, not {json.dumps(value)[:80]}"
            return "another default model" if name == "default_digest" else shown
    omega, wanted = np.asarray(store.read_array(path, "omega")[...]), plan.coords["omega"][1]
    if omega.shape != wanted.shape or not np.allclose(omega, wanted, 1e-9, 0):
        return "another omega grid"
    if not attrs["complete"] and attrs["pylit_dask_version"] != plan.attrs["pylit_dask_version"]:
        return f"pylit-dask {attrs['pylit_dask_version']}, not {plan.attrs['pylit_dask_version']}"
    return None


def check_output(path: Path, plans: dict[str, Plan], overwrite: bool) -> bool:
    """Whether there is a store to go on with. Refuses whatever else is in the way."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return False
    attrs = store.stored_attrs(path)
    if attrs is None:
        raise InputError(f"{path}: already exists, and is no pylit-dask result; choose another output")
    if overwrite:
        for plan in plans.values():
            if "source" in plan.attrs and Path(plan.attrs["source"]).resolve().is_relative_to(path.resolve()):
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
    sizes = plan.job.sizes | {"q": len(plan.names)}
    return store.Layout(labelled(plan, {}), plan.job.variables, sizes, plan.parts["q"][0].stop, plan.units)


def create(path: Path, plans: dict[str, Plan]) -> None:
    """Build the empty store beside its place and rename it, so that a kill never leaves half of one."""
    new, old = _beside(path, "new"), _beside(path, "old")
    try:
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
        store.create(new, {name: _layout(plan) for name, plan in plans.items()})
        with suppress(FileNotFoundError):
            path.rename(old)
        new.rename(path)
    finally:
        shutil.rmtree(new, ignore_errors=True)
    shutil.rmtree(old, ignore_errors=True)


def remaining(path: Path, plan: Plan) -> tuple[Plan, list[int]]:
    """The plan with the store's own blocks, and those of them that are not finished."""
    status = store.read_array(path, "status")
    blocks, values = slices(len(plan.names), status.chunks[0]), np.asarray(status[...])
    missing = [b for b, block in enumerate(blocks) if np.any(values[block] == UNFINISHED)]
    return replace(plan, parts=plan.parts | {"q": blocks}), missing


def remove_partial_files(path: Path) -> None:
    """Zarr writes a chunk under another name first, and a kill leaves that file behind."""
    for file in path.rglob("*.partial"):
        file.unlink(missing_ok=True)
