"""The Gaussian q(a | s) of the weights, for all chains at once. `steps.py` defines it.

Its precision matrix is the Gram matrix of the mixture's kernels plus `RIDGE`. The kernel on trial comes last
in the Cholesky factor, so the rest of the factor serves all steps in one slot.

The last axis of every array runs over the chains, and every innermost loop does too. So the processor's
vector lanes take eight or sixteen chains in each instruction. Single precision is enough: ln R is right to
about 0.01. A slot that a chain does not use has 0 in `inverse`, which makes all its terms vanish without a
branch.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Floats
from ...compilation.jit import ZERO, jit_inner, jit_no_alloc, span
from ...numerics.elementary import log_in_place
from .pool import Pool, start

MOST_KERNELS = 10  # Their 30 parameters outnumber the whitened data.
TRIAL, DATA = MOST_KERNELS, MOST_KERNELS + 1  # Two more rows follow those of the slots.
# The ridge keeps proposed weights near equal shares where the data do not. It cancels in the acceptance.
RIDGE = np.float32(16)
_ROUNDING = np.float32(1e-6)  # A pivot below this part of its diagonal element is lost in single precision.
# LLVM leaves the lanes unused inside a loop that it sees counting down, so that loop looks its slot up here.
_SLOTS = np.arange(MOST_KERNELS, dtype=np.uint64)
HUGE = np.float32(1e30)  # It is taken off the score of a step that must be rejected.
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
NONE, ONE = np.float32(0), np.float32(1)  # Plain numbers would turn the arithmetic to double precision.

unsigned = cast(Callable[[int], int], np.uint64)  # Such an index needs no check for counting from the end.

Lanes = np.ndarray  # in single precision, with the chains along the last axis


class Factor(NamedTuple):
    """The Cholesky factor L of the weights' precision, with what it gives for the mean of the weights."""

    used: Lanes  # (row): 1 for a kernel that stays or is on trial, and else 0
    staying: Lanes  # the number of kernels besides that on trial
    lower: Lanes  # (row, column): L below its diagonal
    upper: Lanes  # the same, transposed
    inverse: Lanes  # (row): 1 over its diagonal
    data: Lanes  # (row): the kernels' products with the data, solved with L
    ones: Lanes  # (row): ones, solved with L
    sums: Lanes  # of data times ones, and of ones squared, over the staying kernels
    work: Lanes
    logs: Floats


@jit_inner
def new_factor(chains: int) -> Factor:
    rows, squares = (
        np.zeros((6, TRIAL + 1, chains), np.float32),
        np.zeros((2, TRIAL + 1, TRIAL + 1, chains), np.float32),
    )
    return Factor(
        rows[0],
        np.zeros(chains, np.float32),
        squares[0],
        squares[1],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
        np.ones(2 * chains),
    )


@jit_no_alloc
def add_products(out: Lanes, sign: np.float32, a: Lanes, b: Lanes, first: int, stop: int) -> None:
    """Add sign * sum(a[k] * b[k] for k in range(first, stop)) to `out`. Four terms share one pass."""
    whole = first + (stop - first) // 4 * 4
    for k in range(first, whole, 4):
        i, j, m, n = unsigned(k), unsigned(k + 1), unsigned(k + 2), unsigned(k + 3)
        for c in span(0, out.size):
            out[c] += sign * (a[i, c] * b[i, c] + a[j, c] * b[j, c] + a[m, c] * b[m, c] + a[n, c] * b[n, c])
    for i in span(whole, stop):
        for c in span(0, out.size):
            out[c] += sign * a[i, c] * b[i, c]


@jit_no_alloc
def add_row(factor: Factor, row: int, before: int, products: Lanes) -> None:
    """Compute a row of L from its kernel's products with the first `before` slots, itself and the data."""
    lower, inverse, r, chains = factor.lower[row], factor.inverse, unsigned(row), factor.staying.size
    for b in span(0, before):
        entry = lower[b]
        for c in span(0, chains):
            entry[c] = products[b, c]
        add_products(entry, -ONE, lower, factor.lower[b], ZERO, int(np.int64(b)))
        for c in span(0, chains):
            entry[c] = factor.upper[b, r, c] = entry[c] * inverse[b, c]
    pivot, data, ones = inverse[r], factor.data[r], factor.ones[r]
    for c in span(0, chains):
        pivot[c], data[c], ones[c] = products[r, c], products[DATA, c], ONE
    add_products(pivot, -ONE, lower, lower, ZERO, before)
    add_products(data, -ONE, lower, factor.data, ZERO, before)
    add_products(ones, -ONE, lower, factor.ones, ZERO, before)
    for c in span(0, chains):
        least = _ROUNDING * products[r, c]
        scale = factor.used[r, c] / np.sqrt((pivot[c] if pivot[c] > least else least) + RIDGE)
        pivot[c], data[c], ones[c] = scale, data[c] * scale, ones[c] * scale


@jit_no_alloc
def factorise(factor: Factor, slots: int, gram: Lanes) -> None:
    """Compute the rows of the kernels that stay."""
    for row in range(slots):
        add_row(factor, row, row, gram[row])
    for c in span(0, factor.staying.size):
        factor.sums[0, c] = factor.sums[1, c] = NONE
    add_products(factor.sums[0], ONE, factor.ones, factor.data, ZERO, slots)
    add_products(factor.sums[1], ONE, factor.ones, factor.ones, ZERO, slots)


@jit_no_alloc
def draw_weights(factor: Factor, slots: int, pool: Pool, random: np.random.Generator, out: Lanes) -> None:
    """Draw the weights from q(a | s), by solving L' a = data + (RIDGE / n) ones + white noise."""
    pull, last, chains = factor.work[0], out[TRIAL], factor.staying.size
    noise = pool.normal[start(random) :]
    for c in span(0, chains):
        pull[c] = RIDGE / (factor.staying[c] + factor.used[TRIAL, c])
    for c in span(0, chains):
        last[c] = (factor.data[TRIAL, c] + pull[c] * factor.ones[TRIAL, c] + noise[c]) * factor.inverse[
            TRIAL, c
        ]
    for back in range(slots):
        a, noise = _SLOTS[slots - 1 - back], pool.normal[start(random) :]
        weight = out[a]
        for c in span(0, chains):
            weight[c] = (
                factor.data[a, c]
                + pull[c] * factor.ones[a, c]
                + noise[c]
                - factor.lower[TRIAL, a, c] * last[c]
            )
        add_products(weight, -ONE, factor.upper[a], out, slots - back, slots)
        for c in span(0, chains):
            weight[c] *= factor.inverse[a, c]


@jit_no_alloc
def add_scores(factor: Factor, slots: int, weights: Lanes, out: Lanes) -> None:
    """Add ln R without its prior of the sites, and without the terms that no step in this slot changes.

    A negative weight gives a score that no step accepts.
    """
    whole, squares, negative, logs, chains = (
        factor.work[0],
        factor.work[1],
        factor.work[2],
        factor.logs,
        out.size,
    )
    for c in span(0, chains):
        weight = weights[TRIAL, c]
        whole[c], squares[c], negative[c] = weight, weight * weight, abs(weight) - weight
    for a in span(0, slots):
        for c in span(0, chains):
            weight = weights[a, c]
            whole[c] += weight
            squares[c] += weight * weight
            negative[c] += abs(weight) - weight
    volumes, totals, has = logs[:chains], logs[chains:], factor.used[TRIAL]
    for c in span(0, chains):
        staying = factor.staying[c] if factor.staying[c] > ONE else ONE
        volumes[c] = _ROOT_TWO_PI * (factor.inverse[TRIAL, c] * staying) + (ONE - has[c])
        totals[c] = abs(whole[c]) + 1e-30
    log_in_place(logs)
    half = np.float32(0.5)
    for c in span(0, chains):
        size = factor.staying[c] + has[c]
        pull = RIDGE / size
        mean = factor.data[TRIAL, c] + pull * factor.ones[TRIAL, c]
        score = half * (mean * mean + RIDGE * squares[c] + pull * pull * factor.sums[1, c])
        score += (
            pull * (factor.sums[0, c] - whole[c])
            + np.float32(volumes[c])
            - (size - ONE) * np.float32(totals[c])
        )
        out[c] += score - HUGE * np.float32(negative[c] > NONE)
