"""Reversible-jump Metropolis-Hastings for one Markov chain over mixtures (Green 1995, Biometrika 82, 711).

A mixture has n kernels, at the sites s_k of the lattice, with weights a_k > 0. The target density is

    P(n, s, a) ~ L(s, a) (n - 1)! / sum(a)^(n - 1) prod_k p(s_k),    L = exp(-|a @ table[s] - y|^2 / 2).

So every n up to `MOST_KERNELS` is equally likely, and the shares of the weight have a flat Dirichlet prior.

A step adds, removes or moves one kernel. It also proposes all weights anew, from the Gaussian

    q(a | s) = L(s, a) exp(-g |a - 1/n|^2 / 2) / Q(s),

where g is `_RIDGE` and Q normalises q. A negative weight rejects the step. Moves are symmetric and removals
balance additions, so the step is otherwise accepted with probability min(1, R' / R), where

    R = Q(s) exp(g |a - 1/n|^2 / 2) (n - 1)! / sum(a)^(n - 1) prod_k SITES p(s_k).

In the code, `score` is ln R without the last product. An update is several steps in one slot of the mixture,
which is put last. The Cholesky factor of the other kernels then serves the whole update, and a step costs one
row of it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import ZERO, jit_inline, jit_inner, jit_no_alloc, span
from .lattice import CENTERS, PER_SHAPE, SITES, WIDTHS

MOST_KERNELS = 10  # Their 30 parameters outnumber the whitened data.
NOTHING = -1  # This site marks an empty slot.
# The ridge keeps proposed weights near equal shares where the data do not. It cancels in the acceptance.
_RIDGE = 16.0
_LOG_SIMPLEX = np.array([math.lgamma(max(count, 1)) for count in range(MOST_KERNELS + 1)])
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
STEPS_PER_UPDATE = 5  # So many steps share the cost of one Cholesky factor.
_EMPTY, _LINE = 0.18, 0.2  # These shares of the updates go to an empty slot and to a line.
# At a kernel, a uniform number picks the first kind of step that it is below. The rest move it and keep its
# shape. The first makes removing as likely as adding, which is all that an empty slot can do.
_REMOVE, _REPLACE, _RESHAPE = _EMPTY / (1 - _EMPTY), 0.29, 0.47
STAY = -2  # This site marks a step that cannot be taken.


class Prior(NamedTuple):
    """The prior of the sites, and the constraints that an expected line brings."""

    of_site: Floats  # ln(SITES p(s))
    lines: int  # So many slots at the start of a mixture hold lines: one for each side of the lattice.
    sides: Integers  # of each site
    onsets: Floats  # of each site, if kernels must begin beyond the line of their side; else empty


class Target(NamedTuple):
    """The likelihood is exp(-|weights @ table[sites] - y|^2 / 2), where the weights add up to about 1."""

    table: np.ndarray
    projection: Floats  # table @ y, for the data y
    prior: Prior


class Work(NamedTuple):
    """Arrays that the steps reuse. The precision matrix of the weights is gram + `_RIDGE`."""

    gram: Floats  # of the mixture's rows of the table; its last row is that of the site on trial
    lower: Floats  # Cholesky factor of the weights' precision ...
    inverse: Floats  # ... and 1 over its diagonal
    solved_data: Floats  # the projections, solved with that factor ...
    solved_ones: Floats  # ... and ones: with the transposed factor, they give the mean of the weights
    weights: Floats


@jit_inner
def new_work() -> Work:
    return Work(
        gram=np.zeros((MOST_KERNELS + 1, MOST_KERNELS + 1)),
        lower=np.empty((MOST_KERNELS, MOST_KERNELS)),
        inverse=np.empty(MOST_KERNELS),
        solved_data=np.empty(MOST_KERNELS),
        solved_ones=np.empty(MOST_KERNELS),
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
    """Propose the site that replaces `old`: `NOTHING` removes the kernel, and `STAY` rejects the step."""
    if old == NOTHING:
        return int(random.random() * SITES)
    if old >= SITES:
        site = old + _jump(random, 0.2 * (len(target.table) - SITES) * random.random() ** 4)
        inside = SITES <= site < len(target.table)
        return site if inside and target.prior.sides[site] == target.prior.sides[old] else STAY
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
def _is_in_order(prior: Prior, sites: Integers, staying: int, site: int) -> bool:
    """Tell whether the line on this site's side stays below the onsets of all kernels there."""
    onsets, side = prior.onsets, prior.sides[site]
    if site < SITES:
        return bool(onsets[site] >= onsets[sites[side]])
    lowest = np.inf
    for slot in span(0, staying):
        if prior.sides[sites[slot]] == side:
            lowest = min(lowest, onsets[sites[slot]])
    return bool(onsets[site] <= lowest)


@jit_inline
def _add_row(a: int, row: int, projection: float, work: Work) -> None:
    """Compute row `a` of the Cholesky factor from the row `row` of the Gram matrix."""
    lower, last, source = work.lower, np.uint64(a), np.uint64(row)
    pivot, data, ones = work.gram[source, source], projection, 1.0
    for b in span(0, a):
        entry = work.gram[source, b]
        for k in span(0, b):
            entry -= lower[last, k] * lower[b, k]
        lower[last, b] = entry = entry * work.inverse[b]
        pivot -= entry * entry
        data -= entry * work.solved_data[b]
        ones -= entry * work.solved_ones[b]
    work.inverse[last] = inverse = 1.0 / math.sqrt(max(pivot, 0.0) + _RIDGE)
    work.solved_data[last], work.solved_ones[last] = data * inverse, ones * inverse


@jit_inline
def _evidence(size: int, work: Work) -> float:
    """Return ln[Q(s) (n - 1)!] for n = `size`, up to a constant."""
    pull, fit, volume = _RIDGE / size, 0.0, 1.0
    for a in span(0, size):
        fit += (work.solved_data[a] + pull * work.solved_ones[a]) ** 2
        volume *= work.inverse[a] * _ROOT_TWO_PI
    return float(0.5 * (fit - pull) + math.log(volume) + _LOG_SIMPLEX[size])


@jit_inline
def _draw_weights(size: int, work: Work, random: np.random.Generator) -> bool:
    """Draw the weights from q(a | s), and return False if one is negative."""
    pull = _RIDGE / size
    for back in range(size):
        a = np.uint64(size - 1 - back)
        total = work.solved_data[a] + pull * work.solved_ones[a] + random.standard_normal()
        for k in span(size - back, size):
            total -= work.lower[k, a] * work.weights[k]
        work.weights[a] = total * work.inverse[a]
        if total <= 0.0:
            return False
    return True


@jit_inline
def _log_prior_over_ridge(weights: Floats, size: int) -> float:
    """Return ln of the factors of R that depend on the weights."""
    whole = squares = 0.0
    for a in span(0, size):
        whole += weights[a]
        squares += (weights[a] - 1.0 / size) ** 2
    return 0.5 * _RIDGE * squares - (size - 1) * math.log(whole)


@jit_no_alloc
def _swap(sites: Integers, weights: Floats, count: int, slot: int, gram: Floats) -> None:
    """Exchange this slot with the last one."""
    a, b = np.uint64(slot), np.uint64(count - 1)
    sites[a], sites[b], weights[a], weights[b] = sites[b], sites[a], weights[b], weights[a]
    for k in span(0, count):
        gram[a, k], gram[b, k] = gram[b, k], gram[a, k]
    for k in span(0, count):
        gram[k, a], gram[k, b] = gram[k, b], gram[k, a]


@jit_inline
def _update_slot(
    target: Target,
    sites: Integers,
    weights: Floats,
    staying: int,
    old: int,
    score: float,
    random: np.random.Generator,
    work: Work,
) -> tuple[int, float]:
    """Take steps in the slot after the `staying` ones, which holds `old`. Return the new count and score."""
    prior, gram, trial_row = target.prior, work.gram, ZERO + MOST_KERNELS
    for a in range(staying):
        _add_row(a, a, target.projection[sites[a]], work)
    for _ in range(STEPS_PER_UPDATE):
        site = _propose(target, old, staying > prior.lines, random)
        if site == STAY:
            continue
        if site != NOTHING and prior.onsets.size and not _is_in_order(prior, sites, staying, site):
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
        if trial + _RIDGE < needed or not _draw_weights(size, work, random):  # the ridge adds no more
            continue
        trial += _log_prior_over_ridge(work.weights, size)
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
    updates: int,
    random: np.random.Generator,
    work: Work,
) -> int:
    """Advance the mixture in the first `count` slots, and return its new number of kernels."""
    lines = target.prior.lines
    for a in range(count):
        for b in range(a + 1):
            work.gram[a, b] = work.gram[b, a] = _product(target.table, sites[a], sites[b])
        _add_row(a, a, target.projection[sites[a]], work)
    score = _evidence(count, work) + _log_prior_over_ridge(weights, count)
    for _ in range(updates):
        at_line, choice = lines > 0 and random.random() < _LINE, random.random()
        staying, old, slot = count, NOTHING, int(choice * lines)
        if at_line or choice >= _EMPTY:
            if not at_line:
                slot = lines + int((choice - _EMPTY) / (1 - _EMPTY) * (count - lines))
            _swap(sites, weights, count, slot, work.gram)
            staying, old = count - 1, sites[count - 1]
        if staying < MOST_KERNELS:
            count, score = _update_slot(target, sites, weights, staying, old, score, random, work)
        if at_line:
            _swap(sites, weights, count, slot, work.gram)
    return count
