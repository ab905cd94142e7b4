"""Population annealing: chains are cooled together, and those that fit better take the others' places."""

from typing import NamedTuple

import numpy as np

from ...numerics.jit import Floats, Integers, inner, jit
from ...numerics.tables import scaled_table
from .steps import MOST_KERNELS, Prior, Target, new_work, walk


class Mixtures(NamedTuple):
    """One in each row."""

    kernels: Integers  # how many
    sites: Integers
    weights: Floats  # 0 beyond them


class Schedule(NamedTuple):
    precision: Floats  # (stage, datum), rising to that of the posterior
    steps: int  # of each chain at each stage
    chains: int
    rounds: int  # after the last stage; each gives one mixture from each chain


@inner
def _copy_row(source: Mixtures, row: int, target: Mixtures, to: int) -> None:
    target.kernels[to] = source.kernels[row]
    for slot in range(MOST_KERNELS):
        target.sites[to, slot] = source.sites[row, slot]
        target.weights[to, slot] = source.weights[row, slot] if slot < source.kernels[row] else 0.0


@inner
def _empty(rows: int) -> Mixtures:
    return Mixtures(
        np.zeros(rows, np.int64), np.zeros((rows, MOST_KERNELS), np.int64), np.zeros((rows, MOST_KERNELS))
    )


@inner
def _resampled(chains: Mixtures, table: Floats, y: Floats, rise: Floats, offset: float) -> Mixtures:
    """Chains in proportion to their likelihood under this rise in precision, by systematic resampling."""
    cost = np.zeros(chains.kernels.size)
    for n in range(cost.size):
        for k in range(y.size):
            misfit = -y[k]
            for slot in range(chains.kernels[n]):
                misfit += chains.weights[n, slot] * table[chains.sites[n, slot], k]
            cost[n] += 0.5 * rise[k] * misfit**2
    shares, chosen, row = np.cumsum(np.exp(cost.min() - cost)), _empty(cost.size), 0
    for n in range(cost.size):
        while row < cost.size - 1 and shares[row] < (n + offset) / cost.size * shares[-1]:
            row += 1
        _copy_row(chains, row, chosen, n)
    return chosen


@jit
def anneal(
    table: Floats,
    y: Floats,
    prior: Prior,
    start: Integers,
    schedule: Schedule,
    random: np.random.Generator,
) -> Mixtures:
    """Mixtures from the posterior, round by round. Chains start from equal weights at the sites `start`."""
    chains, kept, work = _empty(schedule.chains), _empty(schedule.chains * schedule.rounds), new_work()
    for n in range(schedule.chains):
        chains.kernels[n] = start.size
        for slot in range(start.size):
            chains.sites[n, slot], chains.weights[n, slot] = start[slot], 1.0 / start.size
    last = len(schedule.precision) - 1
    for stage in range(last + 1):
        root = np.sqrt(schedule.precision[stage])
        scaled = scaled_table(table, np.ones(len(table)), root)
        target = Target(table=scaled, projection=np.dot(scaled, y * root), prior=prior)
        # The first stage takes two turns to forget the start, and the last has one before its rounds.
        for turn in range(1 + (stage == 0) + (schedule.rounds if stage == last else 0)):
            for n in range(schedule.chains):
                chains.kernels[n] = walk(
                    target,
                    chains.sites[n],
                    chains.weights[n],
                    chains.kernels[n],
                    schedule.steps,
                    random,
                    work,
                )
                if stage == last and turn:
                    _copy_row(chains, n, kept, (turn - 1) * schedule.chains + n)
        if stage < last:
            rise = schedule.precision[stage + 1] - schedule.precision[stage]
            chains = _resampled(chains, table, y, rise, random.random())
    return kept
