"""The steps of one Markov chain over mixtures.

A step moves, adds or removes one kernel, and draws all the weights anew from their Gaussian conditional.
A negative weight rejects it. In the prior, every number of kernels is as likely as any other, and so is
every way to share the weight among them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.jit import Floats, Integers, hot, inner
from .lattice import CENTERS, SITES, WIDTHS

MOST_KERNELS = 10
NOTHING = -1  # in place of a site or a slot
# The weights are proposed as if they had a Gaussian prior of this precision around equal shares. That keeps
# them near the simplex where the data do not, and is divided out again.
_GUIDE = 16.0
_LOG_SIMPLEX = np.array([math.lgamma(max(count, 1)) for count in range(MOST_KERNELS + 1)])
_ROOT_TAU = math.sqrt(2 * math.pi)
# A uniform number picks the first kind of step that it is below. The rest move a kernel and keep its shape.
_REMOVE, _ADD, _REPLACE, _RESHAPE = 0.15, 0.3, 0.36, 0.52


class Prior(NamedTuple):
    of_site: Floats  # its logarithm
    lines: int  # 1 if the first slot of a mixture holds a line, else 0
    onsets: Floats  # of each site, if kernels must begin above the line; else empty


class Target(NamedTuple):
    """The likelihood is exp(-|weights @ table[sites] - y|^2 / 2), where the weights add up to about 1."""

    table: Floats
    projection: Floats  # table @ y, for the data y
    prior: Prior


class Work(NamedTuple):
    gram: Floats  # of the mixture's rows of the table
    overlap: Floats  # of the new row with those that stay, and with itself
    slots: Integers  # of those that stay
    lower: Floats  # Cholesky factor of the weights' precision ...
    inverse: Floats  # ... and 1 over its diagonal
    half: Floats  # the mean of the weights is this, solved with the transposed factor
    weights: Floats


@inner
def new_work() -> Work:
    return Work(
        gram=np.empty((MOST_KERNELS, MOST_KERNELS)),
        overlap=np.empty(MOST_KERNELS),
        slots=np.empty(MOST_KERNELS, np.int64),
        lower=np.empty((MOST_KERNELS, MOST_KERNELS)),
        inverse=np.empty(MOST_KERNELS),
        half=np.empty(MOST_KERNELS),
        weights=np.empty(MOST_KERNELS),
    )


@hot
def _product(table: Floats, first: int, second: int) -> float:
    total = 0.0
    for k in range(table.shape[1]):
        total += table[np.uint64(first), k] * table[np.uint64(second), k]
    return total


@hot
def _jump(random: np.random.Generator, reach: float) -> int:
    return math.floor((2.0 * random.random() - 1.0) * (1.0 + reach) + 0.5)


@hot
def _propose(target: Target, sites: Integers, count: int, random: np.random.Generator) -> tuple[int, int]:
    """The slot to empty and the site to add. Both are `NOTHING` for a step that leaves the lattice."""
    kind, reach = random.random(), random.random() ** 2
    if kind < _REMOVE:
        slot = target.prior.lines + int(random.random() * (count - target.prior.lines))
        return (slot if count > target.prior.lines + 1 else NOTHING), NOTHING
    if kind < _ADD:
        return NOTHING, (int(random.random() * SITES) if count < MOST_KERNELS else NOTHING)
    slot = int(random.random() * count)
    old = sites[slot]
    if slot < target.prior.lines:
        site = old + _jump(random, 0.2 * (len(target.table) - SITES) * reach**2)
        return (slot, site) if SITES <= site < len(target.table) else (NOTHING, NOTHING)
    if kind < _REPLACE:
        return slot, int(random.random() * SITES)
    center = old % CENTERS + _jump(random, 0.2 * CENTERS * reach)
    width = old // CENTERS % WIDTHS + _jump(random, 0.3 * WIDTHS * reach)
    shape = (int(random.random() * SITES) if kind < _RESHAPE else old) // (WIDTHS * CENTERS)
    inside = 0 <= center < CENTERS and 0 <= width < WIDTHS
    return (slot, (shape * WIDTHS + width) * CENTERS + center) if inside else (NOTHING, NOTHING)


@hot
def _is_in_order(onsets: Floats, sites: Integers, count: int, site: int) -> bool:
    """Whether the line stays below the kernels."""
    if site < SITES:
        return bool(onsets[site] >= onsets[sites[0]])
    lowest = np.inf
    for slot in range(1, count):
        lowest = min(lowest, onsets[sites[slot]])
    return bool(onsets[site] <= lowest)


@hot
def _factorise(target: Target, sites: Integers, staying: int, site: int, work: Work) -> float:
    """ln of the prior times the likelihood, integrated over the weights under their guide."""
    size, slots, lower = staying + (site != NOTHING), work.slots, work.lower
    if site != NOTHING:
        for a in range(size):
            work.overlap[a] = _product(target.table, site, sites[slots[a]] if a < staying else site)
    pull, fit, volume = _GUIDE / size, 0.0, 1.0
    for a in range(size):
        half = target.projection[sites[slots[a]] if a < staying else site] + pull
        pivot = work.gram[slots[a], slots[a]] if a < staying else work.overlap[a]
        for b in range(a):
            entry = work.gram[slots[a], slots[b]] if a < staying else work.overlap[b]
            for k in range(b):
                entry -= lower[a, k] * lower[b, k]
            lower[a, b] = entry = entry * work.inverse[b]
            pivot -= entry * entry
            half -= entry * work.half[b]
        work.inverse[a] = inverse = 1.0 / math.sqrt(max(pivot, 0.0) + _GUIDE)
        work.half[a] = half = half * inverse
        fit += half * half
        volume *= inverse * _ROOT_TAU
    return float(0.5 * (fit - pull) + math.log(volume) + _LOG_SIMPLEX[size])


@hot
def _draw_weights(size: int, work: Work, random: np.random.Generator) -> bool:
    """False if one is negative."""
    for a in range(size - 1, -1, -1):
        total = work.half[a] + random.standard_normal()
        for k in range(a + 1, size):
            total -= work.lower[k, a] * work.weights[k]
        work.weights[a] = total * work.inverse[a]
        if total <= 0.0:
            return False
    return True


@hot
def _prior_over_guide(weights: Floats, size: int) -> float:
    whole = squares = 0.0
    for a in range(size):
        whole += weights[a]
        squares += (weights[a] - 1.0 / size) ** 2
    return 0.5 * _GUIDE * squares - (size - 1) * math.log(whole)


@hot
def _accept(
    target: Target, sites: Integers, weights: Floats, count: int, slot: int, site: int, work: Work
) -> int:
    """Take the step, and return the new number of kernels."""
    staying, gram = count - (slot != NOTHING), work.gram
    for a in range(staying):
        weights[work.slots[a]] = work.weights[a]
    if site == NOTHING:  # the last kernel fills the gap
        sites[slot], weights[slot] = sites[staying], weights[staying]
        for a in range(staying):
            gram[slot, a] = gram[a, slot] = gram[staying, staying if a == slot else a]
        return staying
    slot = count if slot == NOTHING else slot
    sites[slot], weights[slot], gram[slot, slot] = site, work.weights[staying], work.overlap[staying]
    for a in range(staying):
        gram[slot, work.slots[a]] = gram[work.slots[a], slot] = work.overlap[a]
    return staying + 1


@inner
def walk(
    target: Target,
    sites: Integers,
    weights: Floats,
    count: int,
    steps: int,
    random: np.random.Generator,
    work: Work,
) -> int:
    """Advance the mixture in the first `count` slots, and return its new number of kernels."""
    for a in range(count):
        work.slots[a] = a
        for b in range(count):
            work.gram[a, b] = _product(target.table, sites[a], sites[b])
    score = _factorise(target, sites, count, NOTHING, work) + _prior_over_guide(weights, count)
    for _ in range(steps):
        slot, site = _propose(target, sites, count, random)
        if site == NOTHING:
            if slot == NOTHING:
                continue
        elif target.prior.onsets.size and not _is_in_order(target.prior.onsets, sites, count, site):
            continue
        staying = 0
        for a in range(count):
            work.slots[staying] = a
            staying += a != slot
        size, needed = staying + (site != NOTHING), score - random.standard_exponential()
        gain = 0.0 if site == NOTHING else target.prior.of_site[site]
        needed -= gain - (0.0 if slot == NOTHING else target.prior.of_site[sites[slot]])
        trial = _factorise(target, sites, staying, site, work)
        if trial + _GUIDE < needed or not _draw_weights(size, work, random):  # the guide can add no more
            continue
        trial += _prior_over_guide(work.weights, size)
        if trial >= needed:
            score, count = trial, _accept(target, sites, weights, count, slot, site, work)
    return count
