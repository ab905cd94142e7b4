"""From a block of the input to problems that `core` can solve."""

import math

import numpy as np

from ...core.flags import HopelessError, NoiseNote
from ...core.inference.resampling import Resamples, bootstrap, jackknife
from ...core.noise.health import Health, examine, mean_sign
from ...core.numerics.jit import Floats
from ...core.problem.defaults import DefaultModel
from ...core.problem.prepare import prepare
from ...core.problem.records import Problem
from ...core.transforms.domain import EVEN, on_grid, own_shares
from ...io.validate import as_numbers, check_values, zero_errors
from ...physics.electron_gas import tabulate
from ...physics.system import gas_of
from ...schema import DENSITY, FREQUENCY
from ..plan import Job
from ..readings import Reading
from ..units import Units
from .base import Block, Output, Prepared, blank, seed_for, with_units

# Whoever names the frequencies expects the default model's values there, unless they miss this much weight.
_POINT_VALUES = 0.01


def _default_model(job: Job, block: Block, k: int, F: Floats, units: Units) -> DefaultModel:
    if job.default == "auto":
        return DefaultModel()
    if job.default == "flat":
        return DefaultModel(units.removed(job.omega, FREQUENCY))
    if block.tables:
        omega, D, _ = block.tables[k]
    else:
        gas = gas_of(job.settings)
        assert gas is not None
        assert block.wavenumbers is not None
        q = block.wavenumbers[k]
        G = (
            gas.local_field(q, job.axis.points * (gas.beta / job.axis.beta), F)
            if job.default == "static"
            else 0.0
        )
        if math.isnan(G):
            raise HopelessError("F has no positive integral")
        omega, D = tabulate(gas, q, G)
    return DefaultModel(units.removed(omega, FREQUENCY), units.removed(D, DENSITY))


def prepare_block(job: Job, block: Block, *lazy: np.ndarray) -> Prepared:
    """`lazy` holds the input's variables in alphabetical order, if they came through Dask."""
    given = dict(zip(sorted(block.arrays), lazy, strict=True)) if lazy else block.arrays
    arrays, axis = {name: as_numbers(values) for name, values in given.items()}, job.axis
    if not job.checked:
        check_values(arrays, axis.points, block.names, axis.name)
    (F, errors, wrong), units = axis.first_look(arrays), Units(time=axis.time)
    readings: list[Reading | None] = [None] * len(F)
    problems: list[Problem | None] = [None] * len(F)
    resamples: list[Resamples | None] = [None] * len(F)
    health: list[Health | None] = [None] * len(F)
    for k in np.flatnonzero(~wrong & np.isnan(zero_errors(arrays, axis.points, axis.name))).tolist():
        one = {name: values[k] for name, values in arrays.items() if name != "sign"}
        norm, first_moment, constant = block.sum_rules[k].tolist()
        try:
            readings[k] = reading = axis.reading(F[k], errors[k], constant)
            data = reading.measurement(one, arrays.get("sign"))
            health[k] = None if data.bins is None else examine(data.bins, data.sign)
            data = data._replace(norm=norm, first_moment=units.removed(first_moment, FREQUENCY))
            problems[k] = problem = prepare(
                reading.transform, data, _default_model(job, block, k, F[k], units)
            )
        except (HopelessError, np.linalg.LinAlgError):
            continue
        if job.settings.resample == "jackknife":
            resamples[k] = jackknife(problem, data, job.sizes["resample"])
        elif job.settings.resample:
            resamples[k] = bootstrap(problem, job.sizes["resample"], seed_for(job, "bootstrap", block.q[k]))
    scales = np.array([problem.scale if problem else np.nan for problem in problems])
    return Prepared(
        q=block.q,
        wavenumbers=block.wavenumbers,
        F=F,
        units=Units(time=np.full(len(F), axis.time), F=scales),
        readings=readings,
        problems=problems,
        resamples=resamples,
        health=health,
        signs=[arrays.get("sign")] * len(F),
    )


def describe_data(job: Job, prepared: Prepared) -> Output[None]:
    out = blank(job, "data", len(prepared.q))
    slack = _POINT_VALUES if job.settings.omega else 0.0
    for k, problem in prepared.having():
        omega, (source, D) = prepared.units_of(k).removed(job.omega, FREQUENCY), problem.default_table
        out["D"][k] = on_grid(
            problem.domain,
            source,
            D[None] * (own_shares(problem.domain, source) if problem.domain.thermal else 1),
            omega,
            slack,
        )[0]
        out["noise_notes"][k] = problem.noise.notes | (NoiseNote.EVEN if problem.domain == EVEN else 0)
        out["noise_scale"][k] = problem.noise.size
        out["noise_correlation"][k] = problem.noise.length
        out["node_omega"][k] = problem.grid
    for k, (health, sign) in enumerate(zip(prepared.health, prepared.signs, strict=True)):
        if health:
            out["bin_history"][k], out["bin_fault"][k] = health.history, health.faults
        if sign is not None:
            out["mean_sign"][k], out["mean_sign_err"][k] = mean_sign(sign)
    output: Output[None] = with_units(job, prepared, out)
    output.variables["F"] = prepared.F  # the data go through as they came
    for k, problem, reading in prepared.having(prepared.readings):
        output.variables["F_err"][k] = reading.errors(problem.error, prepared.F[k])
    return output
