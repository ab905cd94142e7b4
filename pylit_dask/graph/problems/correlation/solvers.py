"""What is known of the output of impurity solvers, beyond its data."""

import math

import numpy as np

from ....core.flags import NoiseNote
from ....core.noise.estimated import SCALED_UP, any_spectrum_fits
from ....core.numerics.statistics import median
from ....core.problem.records import Measurement, Problem

# Of a fitted tail only the weight is kept, with this relative error, for the low frequencies hardly bound it.
# A solver gives a Green function's tail the weight of the anticommutator, and fits that of a self-energy.
_WEIGHT_ERRORS = {"fermion": 0.003, "self_energy": 0.1}
# A histogram whose end bins have this error fixes the weight to several per cent at best. Within the factor
# _NEAR_ONE, that weight is taken to be 1; the next usual one is 2, for both spins.
_NOISY_END, _NEAR_ONE = 0.1, 1.5
_SMOOTH_MISFIT = 2.0  # A correlated residual of so many errors is more than they allow for.
_NO_NOISE = 0.1  # Data show no noise if their fourth differences are under this part of its size.


def with_tail_weight(data: Measurement, kind: str, weight: float) -> Measurement:
    """Add the weight of a fitted tail as a datum, unless the user has given the norm."""
    if math.isnan(data.norm) and weight > 0 and kind in _WEIGHT_ERRORS:
        return data._replace(norm=weight, norm_error=_WEIGHT_ERRORS[kind])
    return data


def with_unit_weight(data: Measurement, kind: str, problem: Problem) -> Measurement | None:
    """Add a weight of 1, if a Green function is too noisy to fix its own, and allows that one."""
    is_histogram = kind == "fermion" and problem.noise.notes & NoiseNote.FAT_TAILS
    if not (is_histogram and math.isnan(data.norm) and problem.error[[0, -1]].max() > _NOISY_END):
        return None
    if not 1 / _NEAR_ONE < problem.pilot.sum() * problem.scale < _NEAR_ONE:
        return None
    return data._replace(norm=1.0, norm_error=_WEIGHT_ERRORS[kind])


def fits(problem: Problem) -> bool:
    """Tell whether some spectrum explains the data within their errors."""
    noise = problem.noise
    if noise.notes & NoiseNote.CORRELATED and noise.size > _SMOOTH_MISFIT:
        return False
    if noise.notes & SCALED_UP == SCALED_UP:
        return False
    return any_spectrum_fits(problem.transform, noise)


def has_spoilt_tail(problem: Problem, tail_found: bool) -> bool:
    """Tell whether a tail spoils Matsubara data that end in one, or whose upper half is smooth."""
    if tail_found:  # A solver may have blended it into the frequencies before, which correlates their noise.
        return bool(problem.noise.notes & NoiseNote.CORRELATED) or not fits(problem)
    noise = problem.noise
    upper = slice(-(noise.F.size // 4), None)  # of the imaginary parts, which come last
    if noise.F[upper].size < 6:
        return False
    roughness = median(np.abs(np.diff(noise.F[upper], 4)))
    size = noise.size if noise.notes & NoiseNote.ESTIMATED else 1.0  # estimated errors follow the roughness
    return bool(roughness < _NO_NOISE * size * median(noise.error[upper]) and not fits(problem))
