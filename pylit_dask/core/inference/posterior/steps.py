"""The steps of one Markov chain over mixtures.

A step moves, adds or removes one kernel, and draws all the weights anew from their Gaussian conditional.
A negative weight rejects it. In the prior, every number of kernels is as likely as any other, and so is
every way to share the weight among them.

Steps come in visits to one slot, which is put last. The Cholesky factor of the other kernels then serves the
whole visit, and a step costs one row of it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import ZERO, jit_inline, jit_inner, jit_no_alloc, span
from .lattice import CENTERS, PER_SHAPE, SITES, WIDTHS

MOST_KERNELS = 10
NOTHING = -1  # in place of a site
# The weights are proposed as if they had a Gaussian prior of this precision around equal shares. That keeps
# them near the simplex where the data do not, and is divided out again.
_GUIDE = 16.0
_LOG_SIMPLEX = np.array([math.lgamma(max(count, 1)) for count in range(MOST_KERNELS + 1)])
_ROOT_TAU = math.sqrt(2 * math.pi)
VISIT = 5  # steps
_EMPTY, _LINE = 0.18, 0.2  # shares of the visits that go to an empty slot, and to a line
# At a kernel, a uniform number picks the first kind of step that it is below. The rest move it and keep its
# shape. The first makes removing as likely as adding, which is all that an empty slot can do.
_REMOVE, _REPLACE, _RESHAPE = _EMPTY / (1 - _EMPTY), 0.29, 0.47
STAY = -2  # in place of a site, for a step that cannot be taken


class Prior(NamedTuple):
    of_site: Floats  # its logarithm
    lines: int  # 1 if the first slot of a mixture holds a line, else 0
    onsets: Floats  # of each site, if kernels must begin above the line; else empty


class Target(NamedTuple):
    """The likelihood is exp(-|weights @ table[sites] - y|^2 / 2), where the weights add up to about 1."""

    table: np.ndarray
    projection: Floats  # table @ y, for the data y
    prior: Prior


class Work(NamedTuple):
    gram: Floats  # of the mixture's rows of the table; its last row is that of the site on trial
    lower: Floats  # Cholesky factor of the weights' precision ...
    inverse: Floats  # ... and 1 over its diagonal
    toward_data: Floats  # the projections, solved with that factor ...
    toward_guide: Floats  # ... and ones: with the transposed factor, they give the mean of the weights
    weights: Floats


@jit_inner
def new_work() -> Work:
    return Work(
        gram=np.zeros((MOST_KERNELS + 1, MOST_KERNELS + 1)),
        lower=np.empty((MOST_KERNELS, MOST_KERNELS)),
        inverse=np.empty(MOST_KERNELS),
        toward_data=np.empty(MOST_KERNELS),
        toward_guide=np.empty(MOST_KERNELS),
        weights=np.empty(MOST_KERNELS),
    )


@jit_inline
def _product(table: Floats, first: int, second: int) -> float:
    total = 0.0
    for k in range(table.shape[1]):
        total += np.float64(table[np.uint64(first), k]) * table[np.uint64(second), k]
    return total


@jit_inline
def _jump(random: np.random.Generator, reach: float) -> int:
    return math.floor((2.0 * random.random() - 1.0) * (1.0 + reach) + 0.5)


@jit_inline
def _propose(target: Target, old: int, removable: bool, random: np.random.Generator) -> int:
    """What is to take the place of the site `old`."""
    if old == NOTHING:
        return int(random.random() * SITES)
    if old >= SITES:
        site = old + _jump(random, 0.2 * (len(target.table) - SITES) * random.random() ** 4)
        return site if SITES <= site < len(target.table) else STAY
    kind = random.random()
    if kind < _REMOVE:
        return NOTHING if removable else STAY
    if kind < _REPLACE:
        return int(random.random() * SITES)
    reach = random.random() ** 2
    center = old % CENTERS + _jump(random, 0.2 * CENTERS * reach)
    width = old // CENTERS % WIDTHS + _jump(random, 0.3 * WIDTHS * reach)
    shape = (int(random.random() * SITES) if kind < _RESHAPE else old) // PER_SHAPE
    inside = 0 <= center < CENTERS and 0 <= width < WIDTHS
    return (shape * WIDTHS + width) * CENTERS + center if inside else STAY


@jit_inline
def _is_in_order(onsets: Floats, sites: Integers, staying: int, site: int) -> bool:
    """Whether the line stays below the kernels."""
    if site < SITES:
        return bool(onsets[site] >= onsets[sites[0]])
    lowest = np.inf
    for slot in span(0, staying):
        lowest = min(lowest, onsets[sites[slot]])
    return bool(onsets[site] <= lowest)


@jit_inline
def _add_row(a: int, row: int, projection: float, work: Work) -> None:
    """Row `a` of the factor, from this row of the Gram matrix."""
    lower, last, source = work.lower, np.uint64(a), np.uint64(row)
    pivot, data, guide = work.gram[source, source], projection, 1.0
    for b in span(0, a):
        entry = work.gram[source, b]
        for k in span(0, b):
            entry -= lower[last, k] * lower[b, k]
        lower[last, b] = entry = entry * work.inverse[b]
        pivot -= entry * entry
        data -= entry * work.toward_data[b]
        guide -= entry * work.toward_guide[b]
    work.inverse[last] = inverse = 1.0 / math.sqrt(max(pivot, 0.0) + _GUIDE)
    work.toward_data[last], work.toward_guide[last] = data * inverse, guide * inverse


@jit_inline
def _evidence(size: int, work: Work) -> float:
    """ln of the prior times the likelihood, integrated over the weights under their guide."""
    pull, fit, volume = _GUIDE / size, 0.0, 1.0
    for a in span(0, size):
        fit += (work.toward_data[a] + pull * work.toward_guide[a]) ** 2
        volume *= work.inverse[a] * _ROOT_TAU
    return float(0.5 * (fit - pull) + math.log(volume) + _LOG_SIMPLEX[size])


@jit_inline
def _draw_weights(size: int, work: Work, random: np.random.Generator) -> bool:
    """False if one is negative."""
    pull = _GUIDE / size
    for back in range(size):
        a = np.uint64(size - 1 - back)
        total = work.toward_data[a] + pull * work.toward_guide[a] + random.standard_normal()
        for k in span(size - back, size):
            total -= work.lower[k, a] * work.weights[k]
        work.weights[a] = total * work.inverse[a]
        if total <= 0.0:
            return False
    return True


@jit_inline
def _prior_over_guide(weights: Floats, size: int) -> float:
    whole = squares = 0.0
    for a in span(0, size):
        whole += weights[a]
        squares += (weights[a] - 1.0 / size) ** 2
    return 0.5 * _GUIDE * squares - (size - 1) * math.log(whole)


@jit_no_alloc
def _swap(sites: Integers, weights: Floats, count: int, slot: int, gram: Floats) -> None:
    """This slot and the last."""
    a, b = np.uint64(slot), np.uint64(count - 1)
    sites[a], sites[b], weights[a], weights[b] = sites[b], sites[a], weights[b], weights[a]
    for k in span(0, count):
        gram[a, k], gram[b, k] = gram[b, k], gram[a, k]
    for k in span(0, count):
        gram[k, a], gram[k, b] = gram[k, b], gram[k, a]


@jit_inline
def _visit(
    target: Target,
    sites: Integers,
    weights: Floats,
    staying: int,
    old: int,
    score: float,
    random: np.random.Generator,
    work: Work,
) -> tuple[int, float]:
    """Steps in the slot after those that stay, which holds `old`. Gives the new count and score."""
    prior, gram, trial_row = target.prior, work.gram, ZERO + MOST_KERNELS
    for a in range(staying):
        _add_row(a, a, target.projection[sites[a]], work)
    for _ in range(VISIT):
        site = _propose(target, old, staying > prior.lines, random)
        if site == STAY or (
            site != NOTHING and prior.onsets.size and not _is_in_order(prior.onsets, sites, staying, site)
        ):
            continue
        size, needed = staying, score + (0.0 if old == NOTHING else prior.of_site[old])
        if site != NOTHING:
            for b in span(0, staying):
                gram[trial_row, b] = _product(target.table, site, sites[b])
            gram[trial_row, trial_row] = _product(target.table, site, site)
            _add_row(staying, trial_row, target.projection[site], work)
            size, needed = staying + 1, needed - prior.of_site[site]
        trial = _evidence(size, work)
        needed -= random.standard_exponential()
        if trial + _GUIDE < needed or not _draw_weights(size, work, random):  # the guide can add no more
            continue
        trial += _prior_over_guide(work.weights, size)
        if trial >= needed:
            score, old, sites[staying] = trial, site, max(site, 0)
            for b in span(0, size):
                weights[b] = work.weights[b]
                gram[staying, b] = gram[b, staying] = gram[trial_row, b]
            gram[staying, staying] = gram[trial_row, trial_row]
    return staying + (old != NOTHING), score


@jit_no_alloc
def walk(
    target: Target,
    sites: Integers,
    weights: Floats,
    count: int,
    visits: int,
    random: np.random.Generator,
    work: Work,
) -> int:
    """Advance the mixture in the first `count` slots, and return its new number of kernels."""
    lines = target.prior.lines
    for a in range(count):
        for b in range(a + 1):
            work.gram[a, b] = work.gram[b, a] = _product(target.table, sites[a], sites[b])
        _add_row(a, a, target.projection[sites[a]], work)
    score = _evidence(count, work) + _prior_over_guide(weights, count)
    for _ in range(visits):
        at_line, choice = lines > 0 and random.random() < _LINE, random.random()
        staying, old = count, NOTHING
        if at_line or choice >= _EMPTY:
            slot = 0 if at_line else lines + int((choice - _EMPTY) / (1 - _EMPTY) * (count - lines))
            _swap(sites, weights, count, slot, work.gram)
            staying, old = count - 1, sites[count - 1]
        if staying < MOST_KERNELS:
            count, score = _visit(target, sites, weights, staying, old, score, random, work)
        if at_line:
            _swap(sites, weights, count, ZERO, work.gram)
    return count
