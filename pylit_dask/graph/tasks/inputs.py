"""From a block of the input to problems that `core` can solve."""

import math

import numpy as np

from ...core.defaults import DefaultModel
from ...core.flags import HopelessError
from ...core.grid import regrid
from ...core.jit import Floats
from ...core.problem import Measurement, Problem, prepare, prepare_times
from ...core.resampling import Resamples, bootstrap, jackknife
from ...io.symmetry import asymmetric
from ...io.validate import check_values, mean_and_error
from ...physics.electron_gas import tabulate
from ..plan import Job
from ..system import gas_of
from .base import Block, Output, Prepared, blank, seed_for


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
    resamples: list[Resamples | None] = []
    for k, (norm, first_moment) in enumerate(block.sum_rules.tolist()):
        one = [arrays[n][k] if n in arrays else None for n in ("F", "F_err", "F_cov", "F_bins")]
        data = Measurement(one[0], one[1], one[2], one[3], arrays.get("sign"), norm, first_moment * job.beta)
        try:
            problem = None if wrong[k] else prepare(times, data, _default_model(job, block, k, F[k]))
        except (HopelessError, np.linalg.LinAlgError):
            problem = None
        problems.append(problem)
        if problem is None or job.settings.resample is None:
            resamples.append(None)
        elif job.settings.resample == "jackknife":
            resamples.append(jackknife(problem, times.folding, data, job.sizes["resample"]))
        else:
            resamples.append(
                bootstrap(problem, job.sizes["resample"], seed_for(job, "bootstrap", block.q[k]))
            )
    return Prepared(block.q, block.wavenumbers, F, problems, resamples)


def describe_data(job: Job, prepared: Prepared) -> Output:
    out = blank(job, "data", len(prepared.q))
    out["F"][:] = prepared.F
    # Whoever names the frequencies expects the model's values there, unless they miss a sharp peak.
    slack = 0.01 if job.settings.omega else 0.0
    for k, problem in enumerate(prepared.problems):
        if problem is not None:
            D = regrid(*problem.default_table, job.omega * job.beta, slack)
            out["D"][k] = job.two_sided(D * (problem.scale * job.beta))
            out["F_err"][k] = problem.error
            out["noise_notes"][k] = problem.noise.notes
            out["noise_scale"][k] = problem.noise.size
            out["noise_correlation"][k] = problem.noise.length * job.beta
            out["node_omega"][k] = problem.grid / job.beta
    return Output(out)
