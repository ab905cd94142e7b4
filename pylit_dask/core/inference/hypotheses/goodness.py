"""The goodness of fit of a spectrum that is fixed beforehand.

    chi2 = |W (y - P F_model)|^2,

over the modes y that a spectrum can change, with W making their noise white. The other modes are the same for
every model, and have already served to find the noise. See docs/method/hypotheses.md.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from ...arrays import Floats
from ...flags import NoiseNote
from ...noise.base import at_most, greatest_signals
from ...numerics.linalg import significant_basis
from ...problem.records import Problem
from ..misfit import scaled_residuals


class Goodness(NamedTuple):
    chi2: float
    dof: int
    p_value: float


def noise_freedom(problem: Problem) -> float:
    """Return the number of residuals that gave the size of the noise; infinity if the stated size is used."""
    noise = problem.noise
    if noise.size == 1.0 and not noise.notes & NoiseNote.ESTIMATED:
        return math.inf
    return max(noise.F.size - len(noise.projector), 1)


def chance_of(chi2: float, dof: int, freedom: float) -> float:
    """Return the chance of so large a chi2. With an estimated noise, chi2 / dof has Fisher's distribution."""
    return float(chdtrc(dof, chi2) if math.isinf(freedom) else fdtrc(dof, freedom, chi2 / dof))


def _beyond_the_modes(problem: Problem, model: Floats) -> float:
    """Return chi2 of the part of a model that the modes cannot hold, such as its odd part if F is even.

    The correlation of the noise is not known there. So all points count as one, as if they erred alike.
    """
    transform, noise = problem.transform, problem.noise
    folded = transform.folding.mean(model)
    odd = scaled_residuals(model, transform.folding.unfold(folded), problem.error)
    signals = greatest_signals(transform, at_most(noise.F, noise.error), noise.error)
    rest = significant_basis(signals, folded / problem.scale / noise.error, 1.0)[1]
    return float(np.nansum(odd**2) / odd.size + np.mean(rest**2)) / max(noise.size, 1.0) ** 2


def goodness_of_fit(problem: Problem, model: Floats, fitted: int = 0) -> Goodness:
    """Test the data `model`, which are like `problem.F`. So many of its parameters were `fitted` to F."""
    dof, freedom = max(problem.y.size - fitted, 1), noise_freedom(problem)
    if not np.isfinite(model).all():  # weight far below omega = 0 has overflowed
        return Goodness(math.inf, dof, 0.0)
    predicted = problem.projector @ problem.transform.folding.mean(model) / problem.scale
    residual = problem.whitening() @ (problem.y - predicted)
    chi2 = float(residual @ residual) + _beyond_the_modes(problem, model)
    return Goodness(chi2, dof, chance_of(chi2, dof, freedom))
