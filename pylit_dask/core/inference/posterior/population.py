"""Population annealing: chains are cooled together, and those that fit better take the others' places."""

from typing import NamedTuple

import numpy as np

from ...numerics.jit import Floats, Integers, jit
from .steps import MOST_KERNELS, VISIT, Prior, Target, Work, new_work, walk

# Where fewer chains survive a stage than this share, their copies get more steps to part ways, within limits.
_USUAL_SURVIVAL, _EFFORT = 0.6, (0.6, 4.0)


class Mixtures(NamedTuple):
    """One in each row."""

    kernels: Integers  # how many
    sites: Integers
    weights: Floats  # 0 beyond them


class Schedule(NamedTuple):
    precision: Floats  # (stage, datum), rising to that of the posterior
    steps: int  # of each chain at a usual stage
    chains: int
    rounds: int  # after the last stage; each gives one mixture from each chain


@jit
def _advance(target: Target, chains: Mixtures, visits: int, random: np.random.Generator, work: Work) -> None:
    for n in range(chains.kernels.size):
        count = walk(target, chains.sites[n], chains.weights[n], chains.kernels[n], visits, random, work)
        chains.kernels[n] = count
        for slot in range(count, MOST_KERNELS):
            chains.weights[n, slot] = 0.0


def _survivors(chains: Mixtures, table: Floats, y: Floats, rise: Floats, offsets: Floats) -> Integers:
    """In proportion to their likelihood under this rise in precision, by systematic resampling.

    There is an offset for each population, whose chains follow one another.
    """
    misfits = (chains.weights[:, None] @ table[chains.sites])[:, 0] - y
    costs = (0.5 * misfits**2 @ rise).reshape(offsets.size, -1)
    shares, size = np.exp(costs.min(axis=1, keepdims=True) - costs).cumsum(axis=1), costs.shape[1]
    first = np.arange(offsets.size)[:, None]
    return (
        (shares / shares[:, -1:] + first)
        .ravel()
        .searchsorted((np.arange(size) + offsets[:, None]) / size + first)
        .ravel()
    )


def anneal(
    table: Floats,
    y: Floats,
    prior: Prior,
    start: Integers,
    schedule: Schedule,
    random: np.random.Generator,
    populations: int = 1,
) -> Mixtures:
    """Mixtures from the posterior: by rounds, then by populations, which are independent, then by chains.

    Chains start from equal weights at the sites `start`, and take twice the steps to forget them.
    """
    count, work, visits = populations * schedule.chains, new_work(), 2 * schedule.steps // VISIT
    chains = Mixtures(
        np.full(count, start.size), np.zeros((count, MOST_KERNELS), int), np.zeros((count, MOST_KERNELS))
    )
    chains.sites[:, : start.size], chains.weights[:, : start.size] = start, 1 / start.size
    scaled = np.empty_like(table)
    for stage, precision in enumerate(schedule.precision):
        if stage:
            rows = _survivors(
                chains, table, y, precision - schedule.precision[stage - 1], random.random(populations)
            )
            effort = np.clip((_USUAL_SURVIVAL * count / np.unique(rows).size) ** 2, *_EFFORT)
            visits = round(effort * schedule.steps / VISIT)
            chains = Mixtures(chains.kernels[rows], chains.sites[rows], chains.weights[rows])
        np.dot(table, np.diag(np.sqrt(precision)), scaled)
        target = Target(table=scaled, projection=table @ (y * precision), prior=prior)
        _advance(target, chains, visits, random, work)
    kept = []
    for _ in range(schedule.rounds):
        _advance(target, chains, visits, random, work)
        kept.append([values.copy() for values in chains])
    return Mixtures(*map(np.concatenate, zip(*kept, strict=True)))
