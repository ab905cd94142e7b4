"""The commands. Each returns the exit status."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

from ..core.flags import Status
from ..errors import InputError
from ..graph.plan import make_plan
from ..graph.run import run_plans
from ..graph.system import likely_beta
from ..io.beta import with_beta
from ..io.itcf import read_itcf
from ..io.paths import expand
from ..io.store import open_all, stored_attrs
from ..settings import Settings
from ..workflow import Workflow, read_workflow
from .describe import describe_input, describe_result
from .keywords import input_keywords, method_keywords


def _summarise(path: Path) -> int:
    failed = False
    for name, result in open_all(path).items():
        print(describe_result(result, path / name))
        failed |= bool((result["status"].values & Status.FAILED).any())
    return int(failed)


def _workflow(options: Namespace) -> Workflow:
    keywords = method_keywords(options)
    if options.inputs[0].lower().endswith(".toml"):
        file, *others = expand(options.inputs)
        if others:
            raise InputError(f"{file}: a workflow file names its own input; give it alone")
        workflow = read_workflow(file, input_keywords(options) | keywords)
        return (
            Workflow(Path(options.output), workflow.plans) if getattr(options, "output", None) else workflow
        )
    itcf = read_itcf(options.inputs, input_keywords(options), likely_beta(Settings.from_keywords(keywords)))
    if options.output is None:
        raise InputError("name the store to write with -o OUT.zarr")
    return Workflow(Path(options.output), {"": make_plan(itcf, keywords, always_survey=True)})


def _introduce(workflow: Workflow) -> None:
    for name, plan in workflow.plans.items():
        print(describe_input(plan.itcf, name, plan.tables), flush=True)


def run(options: Namespace) -> int:
    with ExitStack() as stack:
        if options.scheduler:
            from distributed import Client

            stack.enter_context(Client(options.scheduler))
        workflow = _workflow(options)
        _introduce(workflow)
        run_plans(workflow.plans, workflow.output, not options.quiet)
    return _summarise(workflow.output)


def info(options: Namespace) -> int:
    first = Path(options.inputs[0])
    if stored_attrs(first):
        _summarise(first)
    elif first.suffix.lower() == ".toml":
        _introduce(_workflow(options))
    else:
        likely = likely_beta(Settings.from_keywords(method_keywords(options)))
        itcf = read_itcf(options.inputs, input_keywords(options), likely)
        try:
            itcf = with_beta(itcf, likely)
        except InputError:
            if "beta" in itcf.attrs:
                raise
        print(describe_input(itcf))
    return 0


def demo(options: Namespace) -> int:
    file = Path(options.output, "demo.toml")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(files(__package__).joinpath("demo.toml").read_bytes())
    workflow = read_workflow(file, {})
    run_plans(workflow.plans, workflow.output, progress=True)
    return _summarise(workflow.output)


COMMANDS: dict[str, Callable[[Namespace], int]] = {"run": run, "info": info, "demo": demo}
