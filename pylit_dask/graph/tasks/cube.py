"""The recommended estimate, what follows from it, and whether to trust it."""

import numpy as np

from ...core.flags import Status
from ...core.inference.belief import Belief
from ...core.inference.diagnostics import chi2_per_dof, diagnose
from ...core.inference.observables import observe
from ...core.numerics.jit import Floats
from ...core.regularized.estimate import Estimate
from ...core.regularized.kernels.base import Kernels
from ...core.transforms.domain import MOMENT_ORDERS
from ...physics.electron_gas import field_for
from ...physics.sum_rules import breaks_f_sum, recoil
from ...physics.system import gas_of
from ...schema import FREQUENCY
from ..plan import Job
from .base import Output, Prepared, blank, with_units


def _moment(variables: dict[str, np.ndarray], order: int) -> Floats:
    return variables["moments"][:, order - MOMENT_ORDERS[0]]


def assemble_block(
    job: Job,
    prepared: Prepared,
    kernels: Output[Kernels],
    reduced: Output[Estimate],
    *sampled: Output[Belief],
) -> Output[None]:
    out = blank(job, "cube", len(prepared.q))
    for k, problem, used, found in prepared.having(kernels.each, reduced.each):
        out["F_fit"][k] = fit = problem.transform.folding.unfold(
            used.predict(problem.transform, found.coefficients)
        )
        measured = problem.error > 0
        residuals = (fit * problem.scale - problem.F)[measured] / problem.error[measured]
        out["chi2_per_point"][k] = np.square(residuals).sum() / max(residuals.size, 1)
        out["omega_peak"][k : k + 1], out["moments"][k] = observe(problem, found.masses[None])
        top = prepared.units_of(k).removed(job.omega[-1], FREQUENCY)
        out["status"][k] = found.status | diagnose(problem, found.masses, top, job.default != "auto")
        out["chi2_per_dof"][k] = chi2_per_dof(problem, found)
    for k, _, belief in prepared.having(sampled[0].each) if sampled else ():
        out["status"][k] |= 0 if belief.draws.converged else Status.CHAINS_DISAGREE
    out["static_response"][:], out["S_q"][:] = -2 * _moment(out, -1), _moment(out, 0)
    output: Output[None] = with_units(job, prepared, out)
    output.variables["S"] = reduced.variables["S_method"][0]
    if prepared.wavenumbers is not None and job.settings.mass:
        _compare_with_theory(job, prepared, prepared.wavenumbers, job.settings.mass, output.variables)
    return output


def _compare_with_theory(
    job: Job, prepared: Prepared, q: Floats, mass: float, out: dict[str, np.ndarray]
) -> None:
    gas = gas_of(job.settings)
    out["f_sum_residual"][:] = _moment(out, 1) / recoil(q, mass) - 1
    for k, problem in prepared.having():
        if breaks_f_sum(out["f_sum_residual"][k], problem.F, problem.error):
            out["status"][k] |= Status.UNITS_SUSPECT
        if gas:
            out["G"][k] = field_for(gas, q[k], out["static_response"][k])
