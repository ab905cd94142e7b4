"""Compute plans into a Zarr store. The workers read and write; only word of their progress comes back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain

from tqdm.auto import tqdm

from ..errors import RunError
from ..graph.executor import Executor
from ..graph.plan import Plan
from ..io.store import extension
from ..io.store import shards as store
from ..io.store.places import Place
from . import resume
from .extend import Extension, install, is_run_of, on_stored_grids
from .filling import Filling


def run_plans(
    plans: dict[str, Plan],
    path: Place,
    executor: Executor,
    overwrite: bool = False,
    progress: bool = False,
    extend: bool = False,
) -> tuple[int, int]:
    """Each plan goes to the group of its name; the name "" is the store itself.

    Workers are started only if there is work. Returns how many spectra were kept, and how many solved.
    """
    for plan in plans.values():
        store.check_names(plan.labels.dataset)
    resume.check_output(path, plans, overwrite, extend)
    store_path = path.resolve()
    with resume.claimed(store_path) as check_claim:
        fill = partial(_fill, executor, check_claim, progress)
        # Again, now that no other run can write.
        resumed = resume.check_output(path, plans, overwrite, extend)
        if not resumed:
            executor.start()  # first, so that a refusal leaves all as it was
        with _writing(path):
            if resumed and extend:
                return _extend(plans, store_path, fill, check_claim)
            if resumed:
                resume.mend(store_path, plans)
            else:
                _create(store_path, plans)
            solved = fill({store_path / name: plan for name, plan in plans.items()}, resumed)
            if not (store.stored_attrs(store_path) or {}).get("complete"):
                store.mark(store_path, list(plans), complete=True)
    return sum(plan.count for plan in plans.values()) - solved, solved


def _create(path: Place, plans: dict[str, Plan]) -> None:
    resume.create(
        path, {name: resume.layout_of(one.labels, one.job, one.blocks) for name, one in plans.items()}
    )


def _fill(
    executor: Executor,
    check_claim: Callable[[], None],
    progress: bool,
    plans: dict[Place, Plan],
    resumed: bool,
) -> int:
    """Solve what the store of each plan lacks, and return how many spectra that was."""

    def advance(spectra: int) -> None:
        check_claim()
        bar.update(spectra)

    for path, plan in plans.items():
        is_own = (store.stored_attrs(path) or {}).get("run_digest") == plan.attrs["run_digest"]
        if is_own and extension.read_digests(path) is None:
            extension.write_digests(path, plan.digests)
    fillings = [Filling(plan, path, resumed, advance) for path, plan in plans.items()]
    missing, total = sum(one.spectra for one in fillings), sum(plan.count for plan in plans.values())
    with tqdm(
        initial=total - missing, total=total, unit=" spectra", disable=not (progress and missing)
    ) as bar:
        if missing or any(one.parts for one in fillings):
            executor.run(chain.from_iterable(one.works() for one in fillings))
    return missing


def _extend(
    plans: dict[str, Plan], path: Place, fill: Callable[..., int], check_claim: Callable[[], None]
) -> tuple[int, int]:
    """Extend each dataset that the store has, and add the others."""
    names = (store.stored_attrs(path) or {}).get("datasets", [""])
    for name in names:
        install(path, name)
    plans = on_stored_grids(path, plans, names)
    # A dataset of which the input is the whole needs no extension, but may have to be resumed or mended.
    whole = {name: plan for name, plan in plans.items() if name not in names or is_run_of(path / name, plan)}
    growing = {name: Extension(path / name, plan) for name, plan in plans.items() if name not in whole}
    work = {path / name: plan for name, plan in whole.items()}
    work |= {extension.added(one.path): one.part for one in growing.values() if one.part}
    for place, plan in work.items():
        if not is_run_of(place, plan):
            _create(place, {"": plan})
    resume.mend(path, whole)
    for place, plan in work.items():
        if place not in (path / name for name in whole):
            resume.mend(place, {"": plan})
    solved = fill(work, True)
    for name, one in growing.items():
        if one.changes:
            one.join()
            check_claim()
            install(path, name)
    if added := [name for name in plans if name not in names]:
        store.mark(path, added, complete=True)
        extension.list_datasets(path, names + added)
    if added or not (store.stored_attrs(path) or {}).get("complete"):
        finished = [
            name for name in names if name in plans or (store.stored_attrs(path / name) or {}).get("complete")
        ]
        if finished == names:
            store.mark(path, names, complete=True)
    total = sum(plan.count for plan in whole.values()) + sum(one.count for one in growing.values())
    return total - solved, solved


@contextmanager
def _writing(path: Place) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        file = f" ({error.filename})" if error.filename else ""
        raise RunError(
            f"{path}: the run stopped: {error.strerror or error}{file}. Finished blocks are kept; mend the "
            "cause, and the same command resumes"
        ) from error
