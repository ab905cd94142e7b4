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

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import ZERO, jit_inline, jit_inner, jit_no_alloc, jit_ordered, span
from .moves import EMPTY, LINE, NOTHING, STAY, Mixtures, Prior, propose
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
    unsigned,
)

STEPS_PER_UPDATE = 5  # So many steps share the cost of one Cholesky factor.


class Target(NamedTuple):
    """The likelihood is exp(-|roots * (weights @ table[sites] - y)|^2 / 2). The weights add up to about 1."""

    table: np.ndarray  # in single precision
    y: Floats
    roots: np.ndarray  # of the precision of each datum, in single precision
    prior: Prior


class Choice(NamedTuple):
    """What the open slot of each chain holds, with the weights of the whole mixture."""

    site: Lanes  # a whole number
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
    return Choice(np.zeros(chains, np.float32), rows[0], rows[1], np.zeros(chains, np.float32))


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
def _fetch(target: Target, site: int, rows: Lanes, chain: int) -> None:
    for k in span(0, target.roots.size):
        rows[k, chain] = target.table[unsigned(site), k] * target.roots[k]


@jit_no_alloc
def _fetch_all(target: Target, sites: Lanes, rows: Lanes) -> None:
    """Fetch a row for each chain, four data at a time. The cache misses of many chains then overlap."""
    table, roots, last = target.table, target.roots, len(rows) - 1
    for first in range(0, len(rows), 4):
        i, j = unsigned(first), unsigned(min(first + 1, last))
        k, m = unsigned(min(first + 2, last)), unsigned(min(first + 3, last))
        a, b, d, e = roots[i], roots[j], roots[k], roots[m]
        for c in span(0, sites.size):
            row = table[np.uint32(np.int32(abs(sites[c])))]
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
        choice.score[c] = prior.of_site[np.uint32(np.int32(abs(choice.site[c])))]
    for c in span(0, choice.site.size):
        site = choice.site[c]
        factor.used[TRIAL, c] = used = np.float32(site != NOTHING)
        choice.score[c] = used * choice.score[c] - HUGE * np.float32(site == STAY)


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
    propose(target.prior, chains, factor.staying, present.site, proposed.site, pool, random)
    _fetch_all(target, proposed.site, work.rows[TRIAL])
    _multiply(work.rows, ZERO + TRIAL, slots, proposed.products)
    _start_score(target.prior, proposed, factor)
    add_row(factor, ZERO + TRIAL, slots, proposed.products)
    draw_weights(factor, slots, pool, random, proposed.weights)
    add_scores(factor, slots, proposed.weights, proposed.score)

    allowance, accepted = pool.exponential[start(random) :], factor.work[0]
    for c in span(0, count):
        accepted[c] = proposed.score[c] + allowance[c] > present.score[c]
    _accept(accepted, proposed.site, present.site)
    _accept(accepted, proposed.score, present.score)
    for n in range(slots + 2):
        row = n if n < slots else n - slots + TRIAL
        _accept(accepted, proposed.products[row], present.products[row])
        _accept(accepted, proposed.weights[row], present.weights[row])


@jit_inline
def _take_out(chains: Mixtures, slot: int, work: Work, c: int) -> None:
    """Make the kernel in this slot the present choice of chain c."""
    present, s = work.present, unsigned(slot)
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
        slot = count if choice < EMPTY else lines + int((choice - EMPTY) / (1 - EMPTY) * (count - lines))
        work.slot[c] = slot = int(choice * lines) if lines and at_line[c] < LINE else slot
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
                chains.sites[c, slot] = -1
            count -= 1
        site = int(present.site[c])
        if site != NOTHING:
            s = unsigned(slot)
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
