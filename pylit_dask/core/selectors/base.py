"""A selector turns a path into weights over its lam values."""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, jit


class Curves(NamedTuple):
    """What a selector may look at, over ascending lam."""

    log_lam: Floats
    chi2: Floats
    posterior: Floats  # sums to 1


@jit
def weights_at(log_lam: Floats, chosen: Floats) -> Floats:
    """Weights that average the solutions at the chosen log lam, interpolating between grid points."""
    weights = np.zeros(log_lam.size)
    for value in chosen:
        k = 0
        while k < log_lam.size - 1 and log_lam[k + 1] <= value:
            k += 1
        fraction = 0.0
        if k < log_lam.size - 1 and value > log_lam[k]:
            fraction = (value - log_lam[k]) / (log_lam[k + 1] - log_lam[k])
            weights[k + 1] += fraction / chosen.size
        weights[k] += (1.0 - fraction) / chosen.size
    return weights
