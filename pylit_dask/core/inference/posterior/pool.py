"""Random numbers for all chains at once.

A step of one chain needs sixteen, and making them afresh would take longer than the step. So they come from a
pool that holds the quantiles of each distribution in a shuffled order. The chains take a window of it at a
random place. Each chain then gets independent picks from the whole pool, and different chains get different
ones.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...compilation.jit import jit_inline
from .lattice import SITES

# Every site is then picked equally often, and the normal numbers reach to four standard deviations.
_SIZE = 2 * SITES


class Pool(NamedTuple):
    """Each array ends with a copy of its beginning, so that a window may start anywhere."""

    uniform: np.ndarray
    normal: np.ndarray
    exponential: np.ndarray


@cache
def pool_for(chains: int) -> Pool:
    levels = np.resize((np.random.default_rng(0).permutation(_SIZE) + 0.5) / _SIZE, _SIZE + chains)
    return Pool(*(values.astype(np.float32) for values in (levels, ndtri(levels), -np.log(levels))))


@jit_inline
def start(random: np.random.Generator) -> int:
    """Choose where a window starts."""
    return int(random.random() * _SIZE)
