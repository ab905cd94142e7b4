"""Bring a spectrum that nearly fits the data to fit them, by maximum entropy.

The solutions m(lam), with that spectrum as the default model, are averaged over falling lam with the weights

    exp(-(chi2 - CHI2_PER_MODE * mode_density * ln lam) / 2).

This is the rule of the selector "auto". Bryan (1990, Eur. Biophys. J. 18, 165) averages likewise, but with
the posterior of lam.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit
from ..numerics.linalg import copy_into
from ..numerics.maxent import maximum_entropy
from ..regularized.selectors.auto import CHI2_PER_MODE

_FAR = 300.0  # A solution this far above the least chi2 has no weight, so lam may fall in long steps.
_LOOSEST = 0.05  # Below this lam, the entropy constrains nothing.
_NEGLIGIBLE = 3.0  # The descent ends when no log weight can come within this of the best.


class Corrected(NamedTuple):
    masses: Floats
    chi2: float  # infinite where there is no solution
    lam: float  # the lam with the greatest weight
    dual: Floats  # the solution there


@jit
def corrected(
    response: Floats, y: Floats, model: Floats, least: float, lam: float, mode_density: float
) -> Corrected:
    """Average over falling lam, as the selector "auto" does. No masses have a chi2 below `least`."""
    u, masses, mean, dual = np.zeros(y.size), np.empty(model.size), np.zeros(model.size), np.zeros(y.size)
    slope = CHI2_PER_MODE * mode_density
    chi2 = maximum_entropy(response, y, model, lam, u, masses)
    for _ in range(6):
        if chi2 < np.inf:
            break
        lam, u = 100.0 * lam, np.zeros(y.size)
        chi2 = maximum_entropy(response, y, model, lam, u, masses)
    best, best_chi2, best_lam, total = -np.inf, np.inf, 1.0, 0.0
    while chi2 < np.inf:
        score = 0.5 * (slope * math.log(lam) - chi2)
        if score > best:
            total *= math.exp(best - score)
            best, best_chi2, best_lam = score, chi2, lam
            copy_into(u, dual)
        weight = math.exp(score - best)
        total += weight
        for i in range(mean.size):
            mean[i] += weight / total * (masses[i] - mean[i])
        lam *= 0.25 if chi2 < least + _FAR else 0.05
        if lam < _LOOSEST or 0.5 * (slope * math.log(lam) - least) < best - _NEGLIGIBLE:
            break
        chi2 = maximum_entropy(response, y, model, lam, u, masses)
    return Corrected(masses=mean, chi2=best_chi2, lam=best_lam, dual=dual)
