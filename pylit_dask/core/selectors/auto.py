"""The largest lam whose chi2 exceeds the least on the path by no more than noise would explain."""

import math

import numpy as np

from ..jit import Floats, jit
from .base import Curves, weights_at

_EXCESSES = (3.0, 4.5, 6.0, 8.0)


@jit
def within_noise(log_lam: Floats, chi2: Floats) -> Floats:
    least = chi2.min()
    chosen = np.empty(len(_EXCESSES))
    for n, excess in enumerate(_EXCESSES):
        k = chi2.size - 1
        while k > 0 and chi2[k] - least > excess:
            k -= 1
        chosen[n] = log_lam[k]
        if k < chi2.size - 1:
            below, above = math.sqrt(chi2[k] - least), math.sqrt(chi2[k + 1] - least)
            chosen[n] += (log_lam[k + 1] - log_lam[k]) * (math.sqrt(excess) - below) / (above - below)
    return weights_at(log_lam, chosen)


def select(curves: Curves) -> tuple[Floats, int]:
    return within_noise(curves.log_lam, curves.chi2), 0
