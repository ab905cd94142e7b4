"""Compute plans into a Zarr store. The workers read and write; only word of their progress comes back."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from tqdm.auto import tqdm

from ..errors import RunError
from ..graph.executor import Executor
from ..graph.plan import Plan
from ..io.store import shards as store
from ..io.store.places import Place
from . import resume
from .filling import Filling


def run_plans(
    plans: dict[str, Plan], path: Place, executor: Executor, overwrite: bool = False, progress: bool = False
) -> tuple[int, int]:
    """Each plan goes to the group of its name; the name "" is the store itself.

    Workers are started only if there is work. Returns how many spectra were kept, and how many solved.
    """
    resume.check_output(path, plans, overwrite)
    store_path, total = path.resolve(), sum(plan.count for plan in plans.values())
    with resume.claimed(store_path) as check_claim:

        def advance(spectra: int) -> None:
            check_claim()
            bar.update(spectra)

        resumed = resume.check_output(path, plans, overwrite)  # again, now that no other run can write
        if not resumed:
            executor.start()  # first, so that a refusal leaves all as it was
        with _writing(path):
            if resumed:
                resume.mend(store_path, plans)
            else:
                resume.create(store_path, plans)
            fillings = [Filling(plan, store_path / name, resumed, advance) for name, plan in plans.items()]
            missing = sum(one.spectra for one in fillings)
            with tqdm(
                initial=total - missing, total=total, unit=" spectra", disable=not (progress and missing)
            ) as bar:
                if missing or any(one.parts for one in fillings):
                    executor.run(chain.from_iterable(one.works() for one in fillings))
            if not (store.stored_attrs(store_path) or {}).get("complete"):
                store.mark(store_path, list(plans), complete=True)
    return total - missing, missing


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
