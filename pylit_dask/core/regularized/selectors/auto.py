"""Lower lam only where chi2 pays for it: average with weights exp(-(chi2 - price ln lam) / 2).

Noise alone lowers chi2 by about one for each further pattern that is fitted. The price is well above that,
so a chance pattern in the noise is rarely taken for signal. Unlike a target value of chi2, the rule needs no
exact knowledge of the noise.
"""

import numpy as np

from ...arrays import Floats
from .base import Curves

PRICE = 2.7  # for each pattern that a factor of e in lam lets in, and at least for one


def select(curves: Curves) -> tuple[Floats, int]:
    score = PRICE * curves.crowding * curves.log_lam - curves.chi2
    weights = np.maximum(np.exp(0.5 * (score - score.max())) - 0.01, 0.0)
    return weights / weights.sum(), 0
