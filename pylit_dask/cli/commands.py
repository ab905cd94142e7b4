"""The commands. Each returns the exit status."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from ..core.flags import Status
from ..errors import InputError
from ..graph.plan import make_plan
from ..io.export import FORMATS, replacing
from ..io.itcf import read_itcf
from ..io.kind import settled
from ..io.paths import expand
from ..io.store import open_all, open_result, stored_attrs
from ..physics.system import likely_beta
from ..runtime.connect import Connection, connected
from ..runtime.resume import check_output
from ..runtime.run import run_plans
from ..settings import Settings
from ..workflow import Workflow, read_workflow
from .demo import prepare_demo
from .describe import describe_health, describe_input, describe_progress, describe_result, describe_work
from .keywords import input_keywords, method_keywords

_ENDINGS = {"csv": ".csv", "csv-files": "_csv", "netcdf": ".nc"}


def _summarise(path: Path) -> int:
    failed = False
    for name, result in open_all(path, unfinished=True).items():
        print((describe_result if result.attrs["complete"] else describe_progress)(result, path / name))
        failed |= bool((result["status"].values & Status.FAILED).any())
    return int(failed)


def _is_workflow(options: Namespace) -> bool:
    return bool(options.inputs[0].lower().endswith(".toml"))


def _workflow(options: Namespace) -> Workflow:
    """Read and check all input, and show how it was understood."""
    keywords, output = method_keywords(options), getattr(options, "output", None)
    if _is_workflow(options):
        file, *others = expand(options.inputs)
        if others:
            raise InputError(f"{file}: a workflow file names its own input; give it alone")
        workflow = read_workflow(file, input_keywords(options) | keywords)
    else:
        settings = Settings.checked(**keywords)
        itcf = read_itcf(options.inputs, input_keywords(options), likely_beta(settings))
        plan = make_plan(itcf, settings, keywords.get("default"), always_survey=True)
        workflow = Workflow(Path("OUT.zarr"), {"": plan})
    if output:
        workflow = Workflow(Path(output).expanduser(), workflow.plans)
    if options.command == "run" and (output or _is_workflow(options)):
        check_output(workflow.output, workflow.plans, options.overwrite)
    for name, plan in workflow.plans.items():
        print(describe_input(plan.itcf, name, plan.tables), flush=True)
    return workflow


def _solve(
    workflow: Workflow, workers: AbstractContextManager[Connection | None], overwrite: bool, progress: bool
) -> int:
    kept, solved = run_plans(workflow.plans, workflow.output, workers, overwrite, progress)
    if kept:
        print(f"{kept} spectra were already in {workflow.output}; {solved} were solved")
    return _summarise(workflow.output)


def run(options: Namespace) -> int:
    if not (options.output or options.dry_run or _is_workflow(options)):
        expand(options.inputs)
        raise InputError("name the store to write with -o OUT.zarr")
    if options.jobs is not None and not options.cluster:
        raise InputError("--jobs needs --cluster PROFILE")
    profile = None
    if options.cluster:
        from ..runtime.profile import read_profile

        profile = read_profile(options.cluster, options.jobs)
    if options.dry_run:
        script = profile.job_script() if profile else None
        print(describe_work(_workflow(options).plans))
        if profile:
            print(f"\nEach of up to {profile.adapt['maximum_jobs']} jobs would run:\n\n{script}")
        return 0
    if profile:
        from ..runtime.slurm import slurm_workers

        return _solve(_workflow(options), slurm_workers(profile), options.overwrite, not options.quiet)
    with connected(options.scheduler) as connection:
        return _solve(_workflow(options), nullcontext(connection), options.overwrite, not options.quiet)


def info(options: Namespace) -> int:
    first = Path(options.inputs[0])
    if stored_attrs(first):
        _summarise(first)
    elif _is_workflow(options):
        _workflow(options)
    else:
        likely = likely_beta(Settings.checked(**method_keywords(options)))
        itcf = read_itcf(options.inputs, input_keywords(options), likely)
        try:
            itcf = settled(itcf, None, likely)
        except InputError:
            if "beta" in itcf.attrs:
                raise
        print(describe_input(itcf))
        if "F_bins" in itcf:
            print(describe_health(itcf))
    return 0


def _beside(store: Path, ending: str) -> Path:
    """A file next to the store. For one dataset of a workflow, next to the store that holds it."""
    store = store.resolve() if store.name in ("", "..") else store
    if stored_attrs(store.parent):
        return _beside(store.parent, f"_{store.name}{ending}")
    return store.with_name(store.name.removesuffix(".zarr") + ending)


def _report(store: Path, output: Path | None, overwrite: bool) -> Path:
    from ..viz.report import write_report

    results, output = open_all(store), output or _beside(store, ".html")
    write_report(results, store.resolve().name, output, overwrite)
    return output


def report(options: Namespace) -> int:
    print(_report(Path(options.store), Path(options.output) if options.output else None, options.overwrite))
    return 0


def export(options: Namespace) -> int:
    result = open_result(options.store)
    output = Path(options.output or _beside(Path(options.store), _ENDINGS[options.format or "csv"]))
    kinds = {ending: kind for kind, ending in _ENDINGS.items()} | {"": "csv-files"}
    kind = options.format or kinds.get(output.suffix.lower())
    if kind is None:
        raise InputError(f"{output}: end the name with .csv or .nc, or give --format")
    with replacing(output, options.overwrite) as draft:
        FORMATS[kind](result, draft)
    print(output)
    return 0


def demo(options: Namespace) -> int:
    workflow = prepare_demo(Path(options.output))
    status = _solve(workflow, nullcontext(), overwrite=True, progress=True)
    print(f"\nOpen the report: {_report(workflow.output, None, overwrite=False)}")
    return status


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command for command in (run, info, report, export, demo)
}
