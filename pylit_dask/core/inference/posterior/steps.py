"""Reversible-jump Metropolis-Hastings for Markov chains over mixtures (Green 1995, Biometrika 82, 711).

A mixture has n kernels, at the sites s_k of the lattice, with weights a_k > 0. The target density is

    P(n, s, a) ~ L(s, a) (n - 1)! / sum(a)^(n - 1) prod_k p(s_k),    L = exp(-|a @ table[s] - y|^2 / 2).

So every n up to `MOST_KERNELS` is equally likely, and the shares of the weight have a flat Dirichlet prior.

A step adds, removes or moves one kernel. It also proposes all weights anew, from the Gaussian

    q(a | s) = L(s, a) exp(-g |a - 1/n|^2 / 2) / Q(s),

where g is `RIDGE` and Q normalises q. A negative weight rejects the step. Moves are symmetric and removals
balance additions, so the step is otherwise accepted with probability min(1, R' / R), where

    R = Q(s) exp(g |a - 1/n|^2 / 2) (n - 1)! / sum(a)^(n - 1) prod_k SITES p(s_k).

In the code, `score` is ln R. An update is several steps in one slot of the mixture. All chains take their
steps together, each in a slot of its own choice; `weights.py` does the algebra for all of them at once.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import ZERO, jit_inline, jit_inner, jit_no_alloc, jit_ordered, span
from .lattice import CENTERS, PER_SHAPE, SITES, WIDTHS
from .pool import Pool, start
from .weights import (
    DATA,
    HUGE,
    MOST_KERNELS,
    NONE,
    ONE,
    TRIAL,
    Factor,
    Lanes,
    add_products,
    add_row,
    add_scores,
    draw_weights,
    factorise,
    new_factor,
)

NOTHING = -1  # This site marks an empty slot.
STAY = -2  # This site marks a step that cannot be taken.
STEPS_PER_UPDATE = 5  # So many steps share the cost of one Cholesky factor.
_EMPTY, _LINE = 0.18, 0.2  # These shares of the updates go to an empty slot and to a line.
# At a kernel, a uniform number picks the first kind of step that it is below. The rest move it and keep its
# shape. The first makes removing as likely as adding, which is all that an empty slot can do.
_REMOVE, _REPLACE, _RESHAPE = _EMPTY / (1 - _EMPTY), 0.29, 0.47


class Prior(NamedTuple):
    """The prior of the sites, and the constraints that an expected line brings."""

    of_site: Floats  # ln(SITES p(s))
    lines: int  # So many slots at the start of a mixture hold lines: one for each side of the lattice.
    sides: Integers  # of each site
    onsets: Floats  # of each site, if kernels must begin beyond the line of their side; else empty


class Target(NamedTuple):
    """The likelihood is exp(-|roots * (weights @ table[sites] - y)|^2 / 2). The weights add up to about 1."""

    table: np.ndarray  # in single precision
    y: Floats
    roots: np.ndarray  # of the precision of each datum, in single precision
    prior: Prior


class Mixtures(NamedTuple):
    """Each row holds one mixture."""

    kernels: Integers  # the number of kernels
    sites: Integers
    weights: Floats  # 0 in the unused slots


class Choice(NamedTuple):
    """What the open slot of each chain holds, with the weights of the whole mixture."""

    site: Integers
    products: Lanes  # of its row of the table with those of the slots, `TRIAL` for itself, and `DATA`
    weights: Lanes  # of the slots, and `TRIAL` for the open one
    score: Lanes


class Work(NamedTuple):
    rows: Lanes  # (slot, datum): the whitened rows of the table
    gram: Lanes  # (slot, slot): their products, below the diagonal and with `DATA`
    slot: Integers  # that is open
    present: Choice
    proposed: Choice
    factor: Factor


@jit_inner
def _new_choice(chains: int) -> Choice:
    rows = np.zeros((2, DATA + 1, chains), np.float32)
    return Choice(np.zeros(chains, np.int64), rows[0], rows[1], np.zeros(chains, np.float32))


@jit_inner
def new_work(chains: int, data: int) -> Work:
    return Work(
        rows=np.zeros((DATA + 1, data, chains), np.float32),
        gram=np.zeros((MOST_KERNELS, DATA + 1, chains), np.float32),
        slot=np.zeros(chains, np.int64),
        present=_new_choice(chains),
        proposed=_new_choice(chains),
        factor=new_factor(chains),
    )


@jit_inline
def _jump(uniform: float, reach: float) -> int:
    return math.floor((2.0 * uniform - 1.0) * (1.0 + reach) + 0.5)


@jit_no_alloc
def _propose(target: Target, work: Work, pool: Pool, random: np.random.Generator) -> None:
    """Propose the site that replaces the present one: `NOTHING` removes the kernel."""
    kinds, anywhere, reaches = (
        pool.uniform[start(random) :],
        pool.uniform[start(random) :],
        pool.uniform[start(random) :],
    )
    across, upward, prior = pool.uniform[start(random) :], pool.uniform[start(random) :], target.prior
    for c in span(0, work.slot.size):
        old, kind, other = work.present.site[c], kinds[c], int(anywhere[c] * SITES)
        reach, shape = reaches[c] * reaches[c], (other if kind < _RESHAPE else old) // PER_SHAPE
        center = old % CENTERS + _jump(across[c], 0.2 * CENTERS * reach)
        width = old // CENTERS % WIDTHS + _jump(upward[c], 0.3 * WIDTHS * reach)
        inside = (center >= 0) & (center < CENTERS) & (width >= 0) & (width < WIDTHS)
        site = (shape * WIDTHS + width) * CENTERS + center if inside else STAY
        site = other if kind < _REPLACE else site
        removed = NOTHING if work.factor.staying[c] > prior.lines else STAY
        site = removed if kind < _REMOVE else site
        added = other if work.slot[c] < MOST_KERNELS else STAY
        work.proposed.site[c] = added if old == NOTHING else site


@jit_no_alloc
def _propose_lines(target: Target, work: Work, pool: Pool, random: np.random.Generator) -> None:
    """A line can only move among the places of its side."""
    reaches, across, sides = pool.uniform[start(random) :], pool.uniform[start(random) :], target.prior.sides
    for c in span(0, work.slot.size):
        old = work.present.site[c]
        if old >= SITES:
            site = old + _jump(across[c], 0.2 * (len(target.table) - SITES) * reaches[c] ** 4)
            work.proposed.site[c] = STAY
            if SITES <= site < len(target.table) and sides[site] == sides[old]:
                work.proposed.site[c] = site


@jit_no_alloc
def _keep_in_order(prior: Prior, chains: Mixtures, proposed: Integers) -> None:
    """Refuse each site with which the line on its side would not stay below the onsets of all kernels there."""
    for c in span(0, proposed.size):
        site, sites = proposed[c], chains.sites[c]
        if 0 <= site < SITES and prior.onsets[site] < prior.onsets[sites[prior.sides[site]]]:
            proposed[c] = STAY
        for other in sites[prior.lines : chains.kernels[c] if site >= SITES else 0]:
            if prior.sides[other] == prior.sides[site] and prior.onsets[other] < prior.onsets[site]:
                proposed[c] = STAY


@jit_inline
def _fetch(target: Target, site: int, rows: Lanes, chain: np.uint64) -> None:
    for k in span(0, target.roots.size):
        rows[k, chain] = target.table[np.uint64(site), k] * target.roots[k]


@jit_no_alloc
def _fetch_all(target: Target, sites: Integers, rows: Lanes) -> None:
    """Fetch a row for each chain, four data at a time. The chains come innermost, so their cache misses overlap."""
    table, roots, last = target.table, target.roots, len(rows) - 1
    for first in range(0, len(rows), 4):
        i, j = np.uint64(first), np.uint64(min(first + 1, last))
        k, m = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
        a, b, d, e = roots[i], roots[j], roots[k], roots[m]
        for c in span(0, sites.size):
            row = table[np.uint64(max(sites[c], 0))]
            rows[i, c], rows[j, c], rows[k, c], rows[m, c] = a * row[i], b * row[j], d * row[k], e * row[m]


@jit_no_alloc
def _multiply(rows: Lanes, row: int, slots: int, out: Lanes) -> None:
    """Find the products of a row with the first slots, with itself and with the data."""
    for n in range(slots + 2):
        other = n if n < slots else row if n == slots else DATA
        products = out[other]
        for c in span(0, products.size):
            products[c] = NONE
        add_products(products, ONE, rows[row], rows[other], ZERO, rows.shape[1])


@jit_no_alloc
def _start_score(prior: Prior, choice: Choice, factor: Factor) -> None:
    """Begin the score with the prior of the site, and tell the factor whether there is a kernel."""
    for c in span(0, choice.site.size):
        site = choice.site[c]
        choice.score[c] = prior.of_site[np.uint64(max(site, 0))] * (site >= 0) - HUGE * (site == STAY)
        factor.used[TRIAL, c] = site != NOTHING


@jit_ordered
def _accept(accepted: Lanes, proposed: Lanes, present: Lanes) -> None:
    """Take the proposed values where `accepted` is 1. A condition would make the stores slow."""
    for c in span(0, accepted.size):
        present[c] = accepted[c] * proposed[c] + (ONE - accepted[c]) * present[c]


@jit_no_alloc
def _step(
    target: Target, chains: Mixtures, slots: int, work: Work, pool: Pool, random: np.random.Generator
) -> None:
    present, proposed, factor, count = work.present, work.proposed, work.factor, work.slot.size
    _propose(target, work, pool, random)
    if target.prior.lines:
        _propose_lines(target, work, pool, random)
    if target.prior.onsets.size:
        _keep_in_order(target.prior, chains, proposed.site)
    _fetch_all(target, proposed.site, work.rows[TRIAL])
    _multiply(work.rows, ZERO + TRIAL, slots, proposed.products)
    _start_score(target.prior, proposed, factor)
    add_row(factor, ZERO + TRIAL, slots, proposed.products)
    draw_weights(factor, slots, pool, random, proposed.weights)
    add_scores(factor, slots, proposed.weights, proposed.score)

    allowance, accepted = pool.exponential[start(random) :], factor.work[0]
    for c in span(0, count):
        accepted[c] = proposed.score[c] + allowance[c] > present.score[c]
    for c in span(0, count):
        present.site[c] += (proposed.site[c] - present.site[c]) * (accepted[c] > NONE)
    _accept(accepted, proposed.score, present.score)
    for n in range(slots + 2):
        row = n if n < slots else n - slots + TRIAL
        _accept(accepted, proposed.products[row], present.products[row])
        _accept(accepted, proposed.weights[row], present.weights[row])


@jit_inline
def _take_out(chains: Mixtures, slot: int, work: Work, c: np.uint64) -> None:
    """Make the kernel in this slot the present choice of chain c."""
    present, s = work.present, np.uint64(slot)
    for b in span(0, chains.kernels[c]):
        present.products[b, c] = work.gram[max(s, b), min(s, b), c]
    present.products[TRIAL, c], present.products[DATA, c] = work.gram[s, s, c], work.gram[s, DATA, c]
    present.site[c], present.weights[TRIAL, c], present.weights[s, c] = (
        chains.sites[c, s],
        present.weights[s, c],
        NONE,
    )


@jit_no_alloc
def _open(lines: int, chains: Mixtures, work: Work, pool: Pool, random: np.random.Generator) -> int:
    """Choose a slot in each chain, and return the number of slots that any chain uses."""
    at_line, choices, slots = pool.uniform[start(random) :], pool.uniform[start(random) :], 0
    for c in span(0, work.slot.size):
        count, choice = chains.kernels[c], choices[c]
        slot = count if choice < _EMPTY else lines + int((choice - _EMPTY) / (1 - _EMPTY) * (count - lines))
        work.slot[c] = slot = int(choice * lines) if lines and at_line[c] < _LINE else slot
        work.factor.staying[c], slots = count - (slot < count), max(slots, count)
        work.present.site[c], work.present.weights[TRIAL, c] = NOTHING, NONE
        if slot < count:
            _take_out(chains, slot, work, c)
    for row in range(slots):
        used = work.factor.used[row]
        for c in span(0, used.size):
            used[c] = (row < chains.kernels[c]) & (row != work.slot[c])
    return slots


@jit_no_alloc
def _close(target: Target, chains: Mixtures, work: Work) -> None:
    """Put the present choice of each chain into its slot. The last kernel fills a slot that was emptied."""
    present = work.present
    for c in span(0, work.slot.size):
        slot, count = work.slot[c], chains.kernels[c]
        if present.site[c] == NOTHING and slot < count:
            if slot < count - 1:
                _take_out(chains, count - 1, work, c)
                chains.sites[c, slot] = NOTHING
            count -= 1
        site = present.site[c]
        if site != NOTHING:
            s = np.uint64(slot)
            present.weights[s, c] = present.weights[TRIAL, c]
            if slot == count or site != chains.sites[c, s]:
                chains.sites[c, s], count = site, max(count, slot + 1)
                _fetch(target, site, work.rows[s], c)
                for b in span(0, count):
                    work.gram[max(s, b), min(s, b), c] = present.products[b, c]
                work.gram[s, s, c], work.gram[s, DATA, c] = (
                    present.products[TRIAL, c],
                    present.products[DATA, c],
                )
        chains.kernels[c] = count


@jit_no_alloc
def walk(
    target: Target, chains: Mixtures, updates: int, work: Work, pool: Pool, random: np.random.Generator
) -> None:
    """Advance all chains by so many updates."""
    present, factor, slots = work.present, work.factor, 0
    for c in span(0, work.slot.size):
        slots = max(slots, chains.kernels[c])
        for k in span(0, target.y.size):
            work.rows[DATA, k, c] = target.y[k] * target.roots[k]
        for slot in span(0, MOST_KERNELS):
            present.weights[slot, c] = chains.weights[c, slot]
        for slot in span(0, chains.kernels[c]):
            _fetch(target, chains.sites[c, slot], work.rows[slot], c)
    for row in range(slots):
        _multiply(work.rows, row, row, work.gram[row])
    for _ in range(updates):
        slots = _open(target.prior.lines, chains, work, pool, random)
        factorise(factor, slots, work.gram)
        _start_score(target.prior, present, factor)
        add_row(factor, ZERO + TRIAL, slots, present.products)
        add_scores(factor, slots, present.weights, present.score)
        for _ in range(STEPS_PER_UPDATE):
            _step(target, chains, slots, work, pool, random)
        _close(target, chains, work)
    for c in span(0, work.slot.size):
        for slot in span(0, MOST_KERNELS):
            chains.weights[c, slot] = present.weights[slot, c] if slot < chains.kernels[c] else 0.0
