"""The problem that a longer or a shorter simulation might give.

If the truth is m, and the run goes on until it has f >= 1 times the sampling, the mean of all its data is

    y_f = A m + (y - A m) / f + noise sqrt(f - 1) / f,

in units of the present noise. A shorter run gives y_f = y + noise sqrt(1 / f - 1). Either way y_f scatters
about A m by 1 / sqrt(f). With m drawn from the posterior, this is a preposterior analysis (Raiffa and
Schlaifer 1961, Applied Statistical Decision Theory).
"""

import math

import numpy as np

from ...arrays import Floats
from ...problem.records import Problem

# A problem leaves out the modes whose greatest signal is under 0.03 errors. Here that has grown to 3 errors.
GREATEST_FACTOR = 1e4


def with_sampling(problem: Problem, truth: Floats, factor: float, random: np.random.Generator) -> Problem:
    """Return the problem at `factor` times the sampling. The grid and the form of the noise stay."""
    transform, noise, gain = problem.transform, problem.noise, math.sqrt(factor)
    kept = 1 / max(factor, 1.0)  # the share of the present data in the mean
    fresh = problem.noise_factor @ random.standard_normal(problem.noise_factor.shape[1])
    y = kept * problem.y + (1 - kept) * (problem.response @ truth) + fresh * math.sqrt(1 / factor - kept**2)
    # F only serves to judge the fit, so it needs no fresh noise.
    exact = truth @ transform.table(problem.grid)
    if transform.offsets().size:
        exact = exact + problem.fitted_offsets(exact) @ transform.offsets()
    return problem._replace(
        F=kept * problem.F + (1 - kept) * problem.scale * transform.folding.unfold(exact),
        error=problem.error / gain,
        noise=noise._replace(
            F=kept * noise.F + (1 - kept) * exact, error=noise.error / gain, projector=gain * noise.projector
        ),
        projector=gain * problem.projector,
        rule_projector=gain * problem.rule_projector,
        response=gain * problem.response,
        y=gain * y,
    )
