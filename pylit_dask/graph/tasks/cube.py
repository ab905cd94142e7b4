"""The recommended estimate, what follows from it, and whether to trust it."""

import math

import numpy as np

from ...core.diagnostics import diagnose
from ...core.flags import Status
from ...core.jit import Floats
from ...core.kernels import FAMILIES
from ...core.observables import MOMENT_ORDERS, observe
from ...physics.electron_gas import field_for
from ..plan import Job
from ..system import gas_of
from .base import Output, Prepared, blank

_F_SUM_TOLERANCE = 0.05


def assemble_block(job: Job, prepared: Prepared, kernels: Output, reduced: Output) -> Output:
    """The recommended estimate, and what follows from it."""
    out = blank(job, "cube", len(prepared.q))
    out["S"][:] = reduced.variables["S_method"][0]
    family = FAMILIES[job.settings.kernel_sets[0]]
    # F is symmetric, so mirror images share one evaluation.
    tau, images = np.unique(
        np.clip(np.minimum(job.tau / job.beta, 1 - job.tau / job.beta), 0, 1).round(14), return_inverse=True
    )
    for k, (problem, found) in enumerate(zip(prepared.problems, reduced.details, strict=True)):
        if problem is None or found is None:
            continue
        fit = family.transform(kernels.details[k].shapes, found.coefficients, tau)[images] * problem.scale
        measured = problem.error > 0
        residuals = (fit - problem.F)[measured] / problem.error[measured]
        out["F_fit"][k] = fit
        out["chi2_per_point"][k] = np.square(residuals).sum() / max(residuals.size, 1)
        out["omega_peak"][k : k + 1], out["moments"][k] = observe(problem.grid, found.masses[None])
        out["status"][k] = found.status | diagnose(
            problem, found.masses, job.omega[-1] * job.beta, job.default != "auto"
        )
        out["moments"][k] *= problem.scale
    out["omega_peak"] /= job.beta
    out["moments"] /= job.beta**MOMENT_ORDERS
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
