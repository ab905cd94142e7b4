"""What the three tests do with a block of prepared spectra."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ...core.arrays import Floats
from ...core.flags import UNEXPLAINED, HopelessError, Status
from ...core.inference.hypotheses.goodness import goodness_of_fit
from ...core.inference.hypotheses.more_sampling import with_sampling
from ...core.inference.hypotheses.one_peak import one_peak_test
from ...core.inference.reference import Reference
from ...core.problem.defaults import DefaultModel
from ...core.problem.records import Problem
from ...physics.synthetic import synthetic_itcf
from ..job import Job
from ..problems.correlation.prepare import Spectrum, default_model
from ..source import Block
from ..tasks.base import Output, Prepared, seed_for

# These flags tell of the data. The others tell of an estimate, which the tests do not give.
_OF_THE_DATA = (
    UNEXPLAINED
    | Status.FAILED
    | Status.ABSENT
    | Status.ERRORS_TOO_SMALL
    | Status.UNITS_SUSPECT
    | Status.OUTLIER_BINS
    | Status.DRIFT
    | Status.SIGN_VANISHES
)


def _blank(assembled: Output[None], *names: str) -> dict[str, np.ndarray]:
    status = assembled.variables["status"] & np.int32(_OF_THE_DATA)
    return {name: np.full(status.size, np.nan) for name in names} | {"status": status}


def _data_of(model: DefaultModel, spectrum: Spectrum) -> Floats:
    """Return the real numbers that `core` would fit, if the model were true and there were no noise."""
    axis, data_map = spectrum.axis, spectrum.data_map
    assert data_map is not None
    assert model.omega is not None
    assert model.D is not None
    held = np.flatnonzero(model.D)
    within = slice(max(held[0] - 1, 0), held[-1] + 2)  # zeros far below omega = 0 would overflow
    S = xr.DataArray(model.D[within] * axis.time, {"omega": model.omega[within] / axis.time})
    with np.errstate(over="ignore", invalid="ignore"):
        if axis.name == "tau":
            exact = synthetic_itcf(S, np.minimum(axis.points, axis.beta), axis.beta, kind=axis.kind)
        else:
            exact = synthetic_itcf(S, beta=axis.beta, kind=axis.kind, omega_n=axis.points)
    F = exact["F"].values[0]
    # The sign of the factor undoes the user's convention for G, which the model does not share.
    return (data_map.parts.values(F) if data_map.parts else F) * abs(data_map.factor)


def compare_block(job: Job, block: Block, prepared: Prepared, assembled: Output[None]) -> Output[None]:
    """The model is the default model of `job`."""
    out = _blank(assembled, "chi2", "dof", "p_value")
    fitted = int(job.default == "static")  # its local field correction comes from the data
    for k, problem, spectrum in prepared.having(prepared.spectra):
        try:
            model = default_model(job, block, k, spectrum.axis, spectrum.F)
            found = goodness_of_fit(problem, _data_of(model, spectrum), fitted)
        except (HopelessError, np.linalg.LinAlgError):
            out["status"][k] |= Status.FAILED
        else:
            out["chi2"][k], out["dof"][k], out["p_value"][k] = found
    return Output(out)


def second_peak_block(job: Job, prepared: Prepared, assembled: Output[None]) -> Output[None]:
    out = _blank(assembled, "delta_chi2", "p_value")
    for k, problem in prepared.having():
        random = np.random.default_rng(seed_for(job, "second peak"))
        out["delta_chi2"][k], out["p_value"][k] = one_peak_test(problem, random)
    return Output(out)


def simulate_block(
    job: Job, factor: float, run: int, prepared: Prepared, references: Output[Reference]
) -> Prepared:
    """Stand in for `prepare`. A run has the same truth and noise at each factor, which smooths the trend."""
    problems: list[Problem | None] = [None] * len(prepared)
    for k, problem, reference in prepared.having(references.each):
        random = np.random.default_rng(seed_for(job, "forecast", run))
        problems[k] = with_sampling(problem, random.choice(reference.draws.masses), factor, random)
    return replace(prepared, problems=problems)


def forecast_block(count: int, assembled: Output[None], *bands: Output[None]) -> Output[None]:
    """Take the median over the runs of each of `count` factors. `bands` go by factor, and then by run."""
    status = assembled.variables["status"]
    errors = np.reshape([band.variables["expected_error"] for band in bands], (count, -1, status.size))
    median = np.ma.median(np.ma.masked_invalid(errors), axis=1).filled(np.nan).T
    median[status & UNEXPLAINED != 0] = np.nan
    return Output({"expected_error": median} | _blank(assembled))
