"""Compute plans into a Zarr store. The workers read and write; only word of their progress comes back."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from ..errors import RunError
from ..graph.plan import Plan
from ..graph.stream import Work
from ..io.store import shards as store
from . import resume
from .connect import Workers
from .filling import Filling


def run_plans(
    plans: dict[str, Plan], path: Path, workers: Workers, overwrite: bool = False, progress: bool = False
) -> tuple[int, int]:
    """Each plan goes to the group of its name; the name "" is the store itself.

    `workers` are started only if there is work. Returns how many spectra were kept, and how many solved.
    """
    resume.check_output(path, plans, overwrite)
    shown, path, total = path, path.resolve(), sum(plan.count for plan in plans.values())
    with resume.claimed(path) as check_claim:
        if not (resumed := resume.check_output(shown, plans, overwrite)):
            workers.start()  # first, so that a refusal leaves all as it was
        with _writing(shown):
            (resume.mend if resumed else resume.create)(path, plans)
            fillings = [Filling(plan, path / name, resumed) for name, plan in plans.items()]
        by_token, missing = {one.token: one for one in fillings}, sum(one.spectra for one in fillings)

        bar = tqdm(initial=total - missing, total=total, unit=" spectra", disable=not (progress and missing))

        def finished(key: Any, result: Any) -> list[Work]:
            check_claim()
            return by_token[key[0].partition("-")[2]].finished(key, result, bar.update)

        with _writing(shown), bar:
            if missing or any(one.parts for one in fillings):
                workers.stream(chain.from_iterable(one.works() for one in fillings), finished)
            if not (store.stored_attrs(path) or {}).get("complete"):
                store.mark(path, list(plans), complete=True)
    return total - missing, missing


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"{error.strerror or error}" + f" ({error.filename})" * bool(error.filename)
        raise RunError(
            f"{path}: the run stopped: {cause}. Finished blocks are kept; mend the cause, and the same "
            "command resumes"
        ) from error
