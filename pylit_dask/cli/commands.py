"""The commands. Each returns the exit status."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

import dask.threaded
import xarray as xr

from ..analysis.export import export_result
from ..analysis.select import with_q
from ..analysis.units import OWN, in_units
from ..core.flags import Status
from ..dataset.cuts import Cuts, with_one_error, within
from ..dataset.kind import settled
from ..dataset.spectra import axis_of, kind_of
from ..errors import InputError
from ..graph.build import lazy_result
from ..graph.executor import Executor
from ..graph.plan import make_plan
from ..graph.problems.correlation.checks import check_settings
from ..graph.problems.matrix.problem import problem_of
from ..graph.problems.signal import Signals
from ..io.export import FORMATS, format_of, replacing
from ..io.files.paths import expand, is_url, local_output
from ..io.files.patterns import placed
from ..io.read.itcf import INPUT_KEYWORDS, read_itcf
from ..io.store.damage import find_damage
from ..io.store.places import Place, store_output
from ..io.store.results import loaded_if_small, located, open_all, open_result, result_attrs
from ..io.store.shards import stored_attrs
from ..physics.system import likely_beta
from ..physics.zone import along_path
from ..runtime.connect import connected
from ..runtime.resume import check_output
from ..runtime.run import run_plans
from ..settings import KEYWORDS, Settings, SignalSettings
from ..workflow import Workflow, read_workflow
from .demo import prepare_demo
from .describe import (
    describe_damage,
    describe_health,
    describe_input,
    describe_progress,
    describe_result,
    describe_signals,
    describe_work,
)
from .measure import in_words, named_estimate, write_csv
from .parser import keywords


def _summarise(path: Place | str, results: dict[str, xr.Dataset]) -> int:
    failed = False
    for name, result in results.items():
        place = f"{path}/{name}".rstrip("/")
        describe = describe_result if result.attrs.get("complete", 1) else describe_progress
        print(describe(with_q(result), place))
        failed |= bool((result["status"].values & Status.FAILED).any())
    return int(failed)


def _is_workflow(options: Namespace) -> bool:
    return bool(options.inputs[0].lower().endswith(".toml"))


def _workflow(options: Namespace, executor: Executor | None = None) -> Workflow:
    """Read and check all input, and show how it was understood."""
    given, output = keywords(options, KEYWORDS), getattr(options, "output", None)
    output = output and store_output(output)
    if _is_workflow(options):
        file, *others = expand(options.inputs)
        if others:
            raise InputError(f"{file}: a workflow file names its own input; give it alone")
        workflow = read_workflow(file, keywords(options, INPUT_KEYWORDS) | given, executor)
    else:
        settings = Settings.checked(**given)
        itcf = read_itcf(options.inputs, keywords(options, INPUT_KEYWORDS), partial(likely_beta, settings))
        plan = make_plan(problem_of(itcf, settings, given.get("default")), executor)
        workflow = Workflow(Path("OUT.zarr"), {"": plan})
    # As any flag takes the place of a key, --overwrite takes that of the file's extend.
    extend = getattr(options, "extend", False) or (
        workflow.extend and not getattr(options, "overwrite", False)
    )
    workflow = Workflow(output or workflow.output, workflow.plans, extend)
    if options.command == "run" and (output or _is_workflow(options)):
        check_output(workflow.output, workflow.plans, options.overwrite, extend)
    for name, plan in workflow.plans.items():
        print(describe_input(plan.problem.cube.data, name, plan), flush=True)
    return workflow


def _solve(workflow: Workflow, executor: Executor, overwrite: bool, progress: bool) -> dict[str, xr.Dataset]:
    kept, solved = run_plans(workflow.plans, workflow.output, executor, overwrite, progress, workflow.extend)
    executor.close()  # before the summary, which needs no workers
    if kept:
        print(f"{kept} spectra were already in {workflow.output}; {solved} were solved")
    return {name: loaded_if_small(one) for name, one in open_all(workflow.output, unfinished=True).items()}


def run(options: Namespace) -> int:
    if not (options.output or options.dry_run or _is_workflow(options)):
        placed(options.inputs)
        raise InputError("name the store to write with -o OUT.zarr")
    return _execute(options, _workflow)


def _signal_workflow(options: Namespace, executor: Executor | None = None) -> Workflow:
    *files, instrument = [*options.inputs, options.instrument] if options.instrument else options.inputs
    if not files:
        raise InputError("name the instrument function after the signal, or with --instrument FILE")
    given = keywords(options, [*KEYWORDS, *SignalSettings.declared()])
    problem = Signals(
        files, instrument, "counts" if options.counts else None, options.beta, options.probe, given
    )
    plan = make_plan(problem, executor)
    workflow = Workflow(store_output(options.output or "OUT.zarr"), {"": plan})
    if options.output:
        check_output(workflow.output, workflow.plans, options.overwrite)
    print(describe_signals(problem.cube.data, options.counts), flush=True)
    return workflow


def deconvolve(options: Namespace) -> int:
    if options.output or options.dry_run:
        return _execute(options, _signal_workflow)
    if options.report or options.cluster or options.scheduler:
        raise InputError("name the store to write with -o OUT.zarr")
    result = lazy_result(_signal_workflow(options).plans[""]).compute()
    print(describe_result(result, "result, which -o OUT.zarr would keep"))
    return int((result["status"].values & Status.FAILED).any())


def _execute(options: Namespace, read: Callable[..., Workflow]) -> int:
    """Run where the options say. `read` checks the input, on the same workers."""
    if options.jobs is not None and not options.cluster:
        raise InputError("--jobs needs --cluster PROFILE")
    profile = None
    if options.cluster:
        from ..runtime.slurm.profile import read_profile

        profile = read_profile(options.cluster, options.jobs)
    if options.dry_run:
        script = profile.job_script() if profile else None
        print(describe_work(read(options).plans))
        if profile:
            print(f"\nEach of up to {profile.adapt['maximum_jobs']} jobs would run:\n\n{script}")
        return 0
    if profile:
        from ..runtime.slurm.cluster import slurm_workers

    with Executor(slurm_workers(profile) if profile else connected(options.scheduler)) as executor:
        if not profile:  # jobs wait in a queue, so they are submitted only once there is work
            executor.start()
        workflow = read(options, executor)
        results = _solve(workflow, executor, options.overwrite, not options.quiet)
    status = _summarise(workflow.output, results)
    if options.report:
        print(_report(_local(str(workflow.output)), open_all(workflow.output), None, overwrite=False))
    return status


def info(options: Namespace) -> int:
    if attrs := result_attrs(first := options.inputs[0]):
        place = located(first) if is_url(first) else Path(first)
        groups = [] if isinstance(place, str) else [place / name for name in attrs.get("datasets", [""])]
        damaged = [describe_damage(found, group) for group in groups if (found := find_damage(group)).files]
        if damaged:
            print("\n".join(damaged))
            return 1
        _summarise(first, open_all(first, unfinished=True))
    elif _is_workflow(options):
        _workflow(options)
    else:
        settings = Settings.checked(**keywords(options, KEYWORDS))
        likely = partial(likely_beta, settings)
        itcf = read_itcf(options.inputs, keywords(options, INPUT_KEYWORDS), likely)
        itcf = with_one_error(itcf, settings.assume_error)
        try:
            itcf = settled(itcf, None, likely())
        except InputError:
            if "beta" in itcf.attrs or "beta" in itcf.coords:
                raise
        check_settings(settings, kind_of(itcf), axis_of(itcf), "auto")
        itcf = within(itcf, Cuts(settings.tau_min, settings.tau_max, settings.omega_n_max))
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


def _local(store: str) -> Path:
    """What is written of a result at a URL goes to this folder."""
    return Path(store.rstrip("/").rpartition("/")[2] if is_url(store) else store)


def _on_path(result: xr.Dataset, options: Namespace) -> xr.Dataset:
    return along_path(result, options.path) if options.path else with_q(result)


def _viewed(result: xr.Dataset, options: Namespace) -> xr.Dataset:
    return in_units(_on_path(result, options), options.unit or OWN)


def _report(store: Path, results: dict[str, xr.Dataset], output: Path | None, overwrite: bool) -> Path:
    from ..viz.report import write_report

    output = output or _beside(store, ".html")
    write_report(results, store.resolve().name, output, overwrite)
    return output


def report(options: Namespace) -> int:
    results = {name: _viewed(result, options) for name, result in open_all(options.store).items()}
    output = local_output(options.output) if options.output else None
    print(_report(_local(options.store), results, output, options.overwrite))
    return 0


def export(options: Namespace) -> int:
    result = _on_path(open_result(options.store), options)
    if options.output:
        output = local_output(options.output)
        kind = options.format or format_of(output)
    else:
        kind = options.format or ("text" if options.omega or options.eta or options.band else "csv")
        output = local_output(_beside(_local(options.store), FORMATS[kind]))
    chosen = {name: getattr(options, name) for name in ("omega", "eta", "unit", "band", "overwrite")}
    export_result(result, output, kind, **chosen)
    if kind.startswith("csv") and "S_lo" not in result and "S_method_std" in result:
        print("note: without a band, dS is only the spread over lam, and not the error of S", file=sys.stderr)
    print(output)
    return 0


def measure(options: Namespace) -> int:
    result = _viewed(open_result(options.store), options)
    try:
        estimates = {request: named_estimate(result, request) for request in options.names}
    except InputError as error:
        raise InputError(f"{options.store}: {error}") from None
    if options.output:
        output = local_output(options.output)
        with replacing(output, options.overwrite) as draft, draft.open("w", encoding="utf-8") as file:
            write_csv(estimates, file)
        print(output)
    elif options.csv:
        write_csv(estimates, sys.stdout)
    else:
        print("\n\n".join(in_words(request, estimate) for request, estimate in estimates.items()))
    return 0


def demo(options: Namespace) -> int:
    workflow = prepare_demo(local_output(options.output))
    # Given a function, Dask does not import `distributed` to look for a Client.
    with dask.config.set(scheduler=dask.config.get("scheduler", None) or dask.threaded.get):
        results = _solve(workflow, Executor(), overwrite=True, progress=True)
        status = _summarise(workflow.output, results)
        page = _report(_local(str(workflow.output)), results, None, overwrite=False)
    print(f"\nOpen the report: {page}")
    return status


def compile_ahead(options: Namespace) -> int:
    from .compiling import compile_all

    print("Compiling every option. From nothing, this takes about a minute.", flush=True)
    print(compile_all(options.shared))
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command for command in (run, deconvolve, info, report, export, measure, demo)
} | {"compile": compile_ahead}
