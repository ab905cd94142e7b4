"""Lower lam only where chi2 falls clearly. The solutions are averaged with the weights

    exp(-(chi2 - CHI2_PER_MODE * mode_density * ln lam) / 2).

Noise alone lowers chi2 by about 1 for each further mode that is fitted, so a chance fluctuation is rarely
taken for signal. Unlike a target value of chi2, the rule needs no exact knowledge of the noise. It is this
package's own, and resembles Akaike's criterion, which charges 2 for each parameter.
"""

import numpy as np

from ...arrays import Floats
from .base import Curves

CHI2_PER_MODE = 2.7  # Fitting a mode to pure noise gains more than this one time in ten.


def select(curves: Curves) -> tuple[Floats, int]:
    score = CHI2_PER_MODE * curves.mode_density * curves.log_lam - curves.chi2
    weights = np.maximum(np.exp(0.5 * (score - score.max())) - 0.01, 0.0)
    return weights / weights.sum(), 0
