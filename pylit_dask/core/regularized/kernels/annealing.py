"""The steps of simulated annealing, which tunes kernels to the default model.

Each family runs the loop around its own misfit, because Numba cannot cache a function that takes another as
an argument.

A trial is accepted with probability min(1, exp(-rise in misfit / temperature)) (Kirkpatrick, Gelatt and
Vecchi 1983, Science 220, 671).
"""

import math

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit_inner
from .base import Recipe

_STEP, _COLDNESS, _CURRENT, _BEST = range(4)
_SHRINK = 0.9  # Each new best multiplies the step and the temperature by this.
_TOLERANCE = 1e-8  # Annealing stops at this relative squared misfit.


def draws(recipe: Recipe) -> tuple[Floats, Floats]:
    """Normal numbers for the proposals, and uniform ones for their acceptance."""
    random, steps = np.random.default_rng(recipe.seed), recipe.anneal_steps
    return random.standard_normal((steps, recipe.n_kernels + 1)), random.random(steps)


@jit_inner
def start_schedule(misfit: float) -> Floats:
    """Step size, inverse temperature, and the current and best misfits.

    The temperature is in units of the first misfit, so that it means the same for any default model.
    """
    schedule = np.empty(4)
    schedule[_STEP], schedule[_COLDNESS] = 0.1, 1.5 / max(misfit, _TOLERANCE)
    schedule[_CURRENT] = schedule[_BEST] = misfit
    return schedule


@jit_inner
def propose(current: Floats, normal: Floats, schedule: Floats, positions: int, top: float) -> Floats:
    """Scale each parameter by a log-normal factor; the first `positions` stay sorted and below `top`."""
    trial = np.empty(current.size)
    for j in range(current.size):
        value = current[j] * math.exp(schedule[_STEP] * normal[j])
        value = top * top / value if value > top else value
        k = j
        while k > 0 and j < positions and trial[k - 1] > value:
            trial[k] = trial[k - 1]
            k -= 1
        trial[k] = value
    return trial


@jit_inner
def accept(
    trial: Floats, misfit: float, uniform: float, schedule: Floats, current: Floats, best: Floats
) -> bool:
    """Take the Metropolis step, and cool on a new best. True once the tolerance is met."""
    if uniform < math.exp(min(schedule[_COLDNESS] * (schedule[_CURRENT] - misfit), 0.0)):
        schedule[_CURRENT] = misfit
        for j in range(trial.size):
            current[j] = trial[j]
        if misfit < schedule[_BEST]:
            schedule[_BEST] = misfit
            schedule[_STEP] *= _SHRINK
            schedule[_COLDNESS] /= _SHRINK
            for j in range(trial.size):
                best[j] = trial[j]
    return bool(schedule[_BEST] < _TOLERANCE)
