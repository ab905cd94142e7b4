"""Link the tasks of a test into a lazy Dataset over the cube."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import xarray as xr

from ...core.arrays import Floats
from ...core.flags import Status
from ...schema import Variable
from ..build import LazyGraph
from ..identity import fingerprint
from ..job import Job
from ..plan import Plan
from ..stages import Key, Layer, block_tasks, task_at
from ..worker import Call
from . import tasks

_RUNS = 4  # simulated for each factor of a forecast. Each costs an inversion

_Q = ("q",)
_STATUS = Variable("test", _Q, "what is wrong with the data; 0 is sound", flags=Status)
_COMPARISON = {
    "chi2": Variable("test", _Q, "chi2 of the model"),
    "dof": Variable("test", _Q, "degrees of freedom of chi2"),
    "p_value": Variable("test", _Q, "chance of so large a chi2, if the model is true"),
}
_SECOND_PEAK = {
    "delta_chi2": Variable("test", _Q, "least chi2 with one peak, less that of any spectrum"),
    "p_value": Variable("test", _Q, "chance of so large a delta_chi2, if S has one peak"),
}
_FORECAST = {"expected_error": Variable("test", ("q", "factor"), "relative L1 error of S to be expected")}

# Given a block's number, its key and those of its input's chunks: the tasks that the test needs, and its own.
BlockGraph = Callable[[int, Key, list[Key]], tuple[Layer, tuple[Any, ...]]]


def _lazy(
    plan: Plan, name: str, of_block: BlockGraph, variables: dict[str, Variable], **own: Floats
) -> xr.Dataset:
    """`own` holds the coordinates of any dimensions that follow those of the cube."""
    blocks, name = plan.blocks, f"{name}-{fingerprint(plan.job.token, *own.values())}"

    def tasks_of(b: int, block: Key, chunks: list[Key]) -> Layer:
        needed, task = of_block(b, block, chunks)
        return needed | {(name, b): task}

    graph, keys = LazyGraph(plan, name, tasks_of), [(name, b) for b in range(len(blocks))]
    whole = {dim: (values.size,) for dim, values in own.items()}
    arrays = {
        label: graph.variable(label, variable, whole, [({}, keys)])
        for label, variable in (variables | {"status": _STATUS}).items()
    }
    labels = plan.labels.dataset
    coords = {
        label: one.variable
        for label, one in labels.coords.items()
        if set(one.dims) <= set(blocks.dims) and label not in labels.attrs
    }
    attrs = {label: value for label, value in labels.attrs.items() if label != "format_version"}
    return xr.Dataset(arrays, coords | own, attrs)


def _inversion(job: Job, b: int, block: Key, chunks: list[Key]) -> tuple[Layer, Key, Key]:
    """Return the tasks of an inversion, with the keys of its problems and of its status."""
    layer = block_tasks(job, b, block, chunks)
    return layer, next(iter(layer)), task_at(job, "assemble", b, {})


def lazy_comparison(plan: Plan) -> xr.Dataset:
    """Test the plan's default model. The data are prepared without it, so all models meet the same test."""
    unbiased = replace(plan.job, default="auto", token=fingerprint(plan.job.token, "without the model"))

    def of_block(b: int, block: Key, chunks: list[Key]) -> tuple[Layer, tuple[Any, ...]]:
        layer, prepared, assembled = _inversion(unbiased, b, block, chunks)
        return layer, (Call(tasks.compare_block, plan.job), block, prepared, assembled)

    result = _lazy(plan, "compare", of_block, _COMPARISON)
    return result.rename(default_file="model_file") if "default_file" in result.coords else result


def lazy_second_peak(plan: Plan) -> xr.Dataset:
    def of_block(b: int, block: Key, chunks: list[Key]) -> tuple[Layer, tuple[Any, ...]]:
        layer, prepared, assembled = _inversion(plan.job, b, block, chunks)
        return layer, (Call(tasks.second_peak_block, plan.job), prepared, assembled)

    return _lazy(plan, "second-peak", of_block, _SECOND_PEAK)


def lazy_forecast(plan: Plan, factors: Floats) -> xr.Dataset:
    """Each simulated run is a whole inversion, in which a simulation takes the place of `prepare`."""
    job = plan.job

    def of_block(b: int, block: Key, chunks: list[Key]) -> tuple[Layer, tuple[Any, ...]]:
        layer, prepared, assembled = _inversion(job, b, block, chunks)
        sampled, bands = task_at(job, "sample", b, {}), []
        for factor, run in product(factors.tolist(), range(_RUNS)):
            if factor == 1:  # these are the present data
                bands.append(task_at(job, "band", b, {}))
                continue
            future = replace(job, token=fingerprint(job.token, repr((factor, run))))
            inversion, simulated, _ = _inversion(future, b, block, chunks)
            layer |= inversion | {
                simulated: (Call(tasks.simulate_block, job, factor, run), prepared, sampled)
            }
            bands.append(task_at(future, "band", b, {}))
        return layer, (Call(tasks.forecast_block, factors.size), assembled, *bands)

    result = _lazy(plan, "forecast", of_block, _FORECAST, factor=factors)
    result["factor"].attrs["long_name"] = "sampling, over that of the data"
    return result
