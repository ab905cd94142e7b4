"""The tasks of the graph. Each loops over a block of spectra, and converts units for `core`.

A spectrum that is hopeless is None from there on, and NaN in the result.
"""

import math
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.defaults import DefaultModel
from ..core.estimate import Estimate, Solved, curves_of, estimate, solve
from ..core.flags import HopelessError, Status
from ..core.grid import regrid
from ..core.jit import Floats
from ..core.kernels import FAMILIES
from ..core.kernels.base import Kernels
from ..core.observables import MOMENT_ORDERS, moments, peak_position
from ..core.problem import Measurement, Problem, prepare, prepare_times
from ..core.regularizers import REGULARIZERS
from ..io.defaults import DefaultTable
from ..io.symmetry import asymmetric
from ..io.validate import Arrays, check_values, mean_and_error
from ..physics.electron_gas import field_for, tabulate
from .plan import Job
from .system import gas_of

_F_SUM_TOLERANCE = 0.05


@dataclass(frozen=True)
class Block:
    """What the client knows of a block of spectra. Arrays that Dask holds arrive separately."""

    q: list[Any]
    wavenumbers: Floats | None
    names: list[str]
    tables: list[DefaultTable] | None
    arrays: Arrays


class Prepared(NamedTuple):
    q: list[Any]
    wavenumbers: Floats | None
    F: Floats
    problems: list[Problem | None]


class Output(NamedTuple):
    """A task's share of the result's variables, and what later tasks need from it."""

    variables: dict[str, np.ndarray]
    details: Any = None


def blank(job: Job, stage: str, count: int, **sizes: int) -> dict[str, np.ndarray]:
    """The variables of a stage as they stand for failed spectra, for one kernel set and regularizer."""
    sizes = {**job.sizes, "q": count, **sizes}
    return {
        name: np.full(
            [sizes[dim] for dim in variable.dims if dim not in ("kernel_set", "regularizer")],
            Status.FAILED if variable.flags is Status else 0 if variable.flags else np.nan,
            variable.dtype,
        )
        for name, variable in job.variables.items()
        if variable.stage == stage
    }


def on_output_grid(job: Job, problem: Problem, grid: Floats, density: Floats, slack: float = 0.0) -> Floats:
    return job.two_sided(regrid(grid, density, job.omega * job.beta, slack) * (problem.scale * job.beta))


def _default_model(job: Job, block: Block, k: int, F: Floats) -> DefaultModel:
    if job.default == "auto":
        return DefaultModel()
    if job.default == "flat":
        return DefaultModel(job.omega * job.beta)
    if block.tables:
        omega, D, _ = block.tables[k]
    else:
        gas = gas_of(job.settings)
        assert gas is not None
        assert block.wavenumbers is not None
        q = block.wavenumbers[k]
        G = gas.local_field(q, job.tau * (gas.beta / job.beta), F) if job.default == "static" else 0.0
        if math.isnan(G):
            raise HopelessError("F has no positive integral")
        omega, D = tabulate(gas, q, G)
    return DefaultModel(omega * job.beta, D / job.beta)


def prepare_block(job: Job, block: Block, *lazy: np.ndarray) -> Prepared:
    """`lazy` holds the input's variables in alphabetical order, if they came through Dask."""
    given = dict(zip(sorted(block.arrays), lazy, strict=True)) if lazy else block.arrays
    arrays = {name: np.array(values, float, order="C") for name, values in given.items()}
    if not job.checked:
        check_values(arrays, job.tau, block.names)
    F, error = mean_and_error(arrays)
    wrong = asymmetric(job.tau, F, error, job.beta)
    times = prepare_times(np.minimum(job.tau / job.beta, 1.0))
    problems: list[Problem | None] = []
    for k in range(len(F)):
        one = [arrays[n][k] if n in arrays else None for n in ("F", "F_err", "F_cov", "F_bins")]
        data = Measurement(one[0], one[1], one[2], one[3], arrays.get("sign"))
        try:
            model = _default_model(job, block, k, F[k])
            problems.append(None if wrong[k] else prepare(times, data, model))
        except (HopelessError, np.linalg.LinAlgError):
            problems.append(None)
    return Prepared(block.q, block.wavenumbers, F, problems)


def describe_data(job: Job, prepared: Prepared) -> Output:
    out = blank(job, "data", len(prepared.q))
    out["F"][:] = prepared.F
    # Whoever names the frequencies expects the model's values there, unless they miss a sharp peak.
    slack = 0.01 if job.settings.omega else 0.0
    for k, problem in enumerate(prepared.problems):
        if problem is not None:
            out["D"][k] = on_output_grid(job, problem, *problem.default_table, slack)
            out["F_err"][k] = problem.error
            out["noise_notes"][k] = problem.noise.notes
            out["noise_scale"][k] = problem.noise.size
            out["noise_correlation"][k] = problem.noise.length * job.beta
            out["node_omega"][k] = problem.grid / job.beta
    return Output(out)


def random_stream(job: Job, *labels: Any) -> np.random.Generator:
    """Random numbers that depend on the seed and a cell's labels, never on the schedule."""
    return np.random.default_rng([job.settings.seed, zlib.crc32(repr(labels).encode())])


def build_kernels(job: Job, name: str, prepared: Prepared) -> Output:
    out = blank(job, "shapes", len(prepared.q))
    settings = job.settings
    sets: list[Kernels | None] = [None] * len(prepared.q)
    for k, problem in enumerate(prepared.problems):
        if problem is not None:
            random = random_stream(job, name, prepared.q[k])
            kernels = FAMILIES[name].build(problem, settings.n_kernels, settings.anneal_steps, random)
            sets[k] = kernels
            out["kernel_center"][k] = kernels.shapes.center / job.beta
            out["kernel_width"][k] = kernels.shapes.width / job.beta
            out["reference"][k] = kernels.shapes.reference / problem.weights * problem.scale * job.beta
    return Output(out, sets)


def solve_block(job: Job, name: str, part: slice, prepared: Prepared, kernels: Output) -> Output:
    out = blank(job, "solve", len(prepared.q), lam=part.stop - part.start)
    settings, regularizer = job.settings, REGULARIZERS[name]
    paths: list[Solved | None] = [None] * len(prepared.q)
    for k, problem in enumerate(prepared.problems):
        if problem is not None:
            power_of_F, power_of_omega = regularizer.units
            unit = problem.scale**power_of_F / job.beta**power_of_omega
            lam = np.array(settings.lam) * unit if settings.lam else settings.n_lam
            paths[k] = path = solve(problem, kernels.details[k], regularizer, settings.solver, lam, part)
            out["coefficients"][k] = path.coefficients * problem.scale
            out["lam_value"][k] = path.lam / unit
            out["chi2"][k] = path.chi2
            out["optimality"][k] = path.optimality
    return Output(out, paths)


def reduce_block(job: Job, prepared: Prepared, kernels: Output, *parts: Output) -> Output:
    """Gull's weights, the kink fit and the other selectors, over the whole path."""
    out = blank(job, "reduce", len(prepared.q))
    first: list[Estimate | None] = [None] * len(prepared.q)
    for k, problem in enumerate(prepared.problems):
        if problem is None:
            continue
        pieces = [part.details[k] for part in parts]
        path = Solved(*map(np.concatenate, zip(*pieces, strict=True))) if parts[1:] else pieces[0]
        curves = curves_of(path)
        if not np.isfinite(curves.posterior.sum() + path.chi2.sum()):
            continue
        out["posterior"][k] = curves.posterior
        for s, selector in enumerate(job.settings.selectors):
            found = estimate(problem, kernels.details[k], path, curves, selector)
            first[k] = first[k] or found
            out["lam_weight"][s, k] = found.weights
            out["status_method"][s, k] = found.status
            for name, masses in (("S_method", found.masses), ("S_method_std", found.spread)):
                out[name][s, k] = on_output_grid(job, problem, problem.grid, masses / problem.weights)
    return Output(out, first)


def assemble_block(job: Job, prepared: Prepared, kernels: Output, reduced: Output) -> Output:
    """The recommended estimate, and what follows from it."""
    out = blank(job, "cube", len(prepared.q))
    out["S"][:] = reduced.variables["S_method"][0]
    family = FAMILIES[job.settings.kernel_sets[0]]
    tau = np.minimum(job.tau / job.beta, 1.0)
    for k, (problem, found) in enumerate(zip(prepared.problems, reduced.details, strict=True)):
        if problem is None or found is None:
            continue
        fit = found.coefficients @ family.transform(kernels.details[k].shapes, tau) * problem.scale
        measured = problem.error > 0
        residuals = (fit - problem.F)[measured] / problem.error[measured]
        out["F_fit"][k] = fit
        out["chi2_per_point"][k] = residuals @ residuals / max(residuals.size, 1)
        out["omega_peak"][k] = peak_position(problem.grid, found.masses / problem.weights) / job.beta
        out["status"][k] = found.status
        out["moments"][k] = moments(problem.grid, found.masses) * problem.scale / job.beta**MOMENT_ORDERS
    out["static_response"][:], out["S_q"][:] = -2 * out["moments"][:, 0], out["moments"][:, 1]
    if prepared.wavenumbers is not None and job.settings.mass:
        _compare_with_theory(job, prepared, prepared.wavenumbers**2 / (2 * job.settings.mass), out)
    return Output(out)


def _compare_with_theory(job: Job, prepared: Prepared, recoil: Floats, out: dict[str, np.ndarray]) -> None:
    gas = gas_of(job.settings)
    out["f_sum_residual"][:] = out["moments"][:, 2] / recoil - 1
    for k, problem in enumerate(prepared.problems):
        if problem is None:
            continue
        blur = 30 * problem.error.max() / (np.ptp(problem.F) + 1e-300)  # of the slope, by noise
        if abs(math.log1p(max(out["f_sum_residual"][k], -0.999))) > _F_SUM_TOLERANCE + blur:
            out["status"][k] |= Status.UNITS_SUSPECT
        if gas:
            out["G"][k] = field_for(gas, math.sqrt(2 * recoil[k]), out["static_response"][k])
