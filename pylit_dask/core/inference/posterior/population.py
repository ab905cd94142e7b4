"""Population annealing (Hukushima and Iba 2003, AIP Conf. Proc. 690, 200).

Many Markov chains pass together through stages of rising precision P. Between two stages they are resampled,
so that a chain with the misfit r has a number of copies in proportion to

    exp(-sum_k (P'_k - P_k) r_k^2 / 2).

Within a stage, each chain takes the Metropolis-Hastings steps of `steps.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import ZERO, jit_inner, jit_no_alloc
from .moves import Mixtures, Prior
from .pool import Pool
from .steps import STEPS_PER_UPDATE, Target, new_work, walk
from .weights import MOST_KERNELS

# Where fewer chains survive a stage than this share, their copies get more steps, within limits.
_USUAL_SURVIVAL, _LEAST_BOOST, _MOST_BOOST = 0.6, 0.6, 2.5


class Schedule(NamedTuple):
    """The stages of the annealing, and the number of chains."""

    precision: Floats  # (stage, datum), rising to that of the posterior
    steps: Floats  # of each chain at each stage, if survival is as usual
    populations: int  # which are independent, so that they can be compared
    chains: int  # in each population
    rounds: int  # after the last stage; each gives one mixture from each chain


@jit_inner
def _empty(rows: int) -> Mixtures:
    return Mixtures(
        np.zeros(rows, np.int64), np.zeros((rows, MOST_KERNELS), np.int64), np.zeros((rows, MOST_KERNELS))
    )


@jit_inner
def _part(mixtures: Mixtures, first: int, count: int) -> Mixtures:
    last = first + count
    return Mixtures(mixtures.kernels[first:last], mixtures.sites[first:last], mixtures.weights[first:last])


@jit_no_alloc
def _copy_row(source: Mixtures, row: int, target: Mixtures, to: int) -> None:
    target.kernels[to] = source.kernels[row]
    for slot in range(MOST_KERNELS):
        target.sites[to, slot] = source.sites[row, slot]
        target.weights[to, slot] = source.weights[row, slot]


@jit_inner
def _resample(chains: Mixtures, table: Floats, y: Floats, rise: Floats, offset: float, out: Mixtures) -> int:
    """Resample the chains systematically for this rise in precision, and count those that survive."""
    shares, least = np.empty(chains.kernels.size), np.inf
    for n in range(shares.size):
        shares[n] = 0.0
        for k in range(y.size):
            misfit = -y[k]
            for slot in range(chains.kernels[n]):
                misfit += chains.weights[n, slot] * table[chains.sites[n, slot], k]
            shares[n] += 0.5 * rise[k] * misfit * misfit
        least = min(least, shares[n])
    total, row, survivors = 0.0, ZERO, 0
    for n in range(shares.size):
        shares[n] = total = total + math.exp(least - shares[n])
    for n in range(shares.size):
        survivors += n == 0 or shares[row] < (n + offset) / shares.size * total
        while row < shares.size - 1 and shares[row] < (n + offset) / shares.size * total:
            row += 1
        _copy_row(chains, row, out, n)
    return survivors


@jit_inner
def anneal(
    table: Floats,
    y: Floats,
    prior: Prior,
    start: Integers,
    schedule: Schedule,
    pool: Pool,
    random: np.random.Generator,
) -> Mixtures:
    """Return mixtures from the posterior, round by round. Within a round, the populations alternate.

    Chains start from equal weights at the sites `start`, and take twice the steps to forget them.
    """
    size, populations, stages = schedule.chains, schedule.populations, len(schedule.precision)
    chains, others, kept = (
        _empty(size * populations),
        _empty(size * populations),
        _empty(size * populations * schedule.rounds),
    )
    for n in range(chains.kernels.size):
        chains.kernels[n] = start.size
        for slot in range(start.size):
            chains.sites[n, slot], chains.weights[n, slot] = start[slot], 1.0 / start.size
    target = Target(table, y, np.empty(y.size, np.float32), prior)
    work, rise, boost = new_work(size * populations, y.size), np.empty(y.size), 2.0
    for stage in range(stages + schedule.rounds):
        if 0 < stage < stages:
            for k in range(y.size):
                rise[k] = schedule.precision[stage, k] - schedule.precision[stage - 1, k]
            survivors = 0
            for first in range(0, size * populations, size):
                survivors += _resample(
                    _part(chains, first, size), table, y, rise, random.random(), _part(others, first, size)
                )
            chains, others = others, chains
            boost = min(
                max((_USUAL_SURVIVAL * size * populations / survivors) ** 2, _LEAST_BOOST), _MOST_BOOST
            )
        for k in range(y.size):
            target.roots[k] = math.sqrt(schedule.precision[min(stage, stages - 1), k])
        updates = int(boost * schedule.steps[min(stage, stages - 1)] / STEPS_PER_UPDATE + 0.5)
        walk(target, chains, updates, work, pool, random)
        for n in range(chains.kernels.size if stage >= stages else 0):
            _copy_row(chains, n, kept, ((stage - stages) * size + n % size) * populations + n // size)
    return kept
