"""The sites that the chains propose. A move is as likely as its reverse, and a removal as an addition."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import jit_inline, jit_no_alloc, span
from .lattice import CENTERS, PER_SHAPE, SITES, WIDTHS
from .pool import Pool, start
from .weights import (
    MOST_KERNELS,
    NONE,
    ONE,
    Lanes,
)

NOTHING = np.float32(-1)  # This site marks an empty slot.
STAY = np.float32(-2)  # This site marks a step that cannot be taken.
EMPTY, LINE = 0.18, 0.2  # These shares of the updates go to an empty slot and to a line.
# At a kernel, a uniform number picks the first kind of step that it is below. The rest move it and keep its
# shape. The first makes removing as likely as adding, which is all that an empty slot can do.
_REMOVE, _REPLACE, _RESHAPE = np.array([EMPTY / (1 - EMPTY), 0.29, 0.47], np.float32)
# A move reaches over at most these parts of the centres and of the widths.
_ACROSS, _UPWARD = np.array([0.2 * CENTERS, 0.3 * WIDTHS], np.float32)
# Sites are counted in single precision too, since the processor cannot divide vectors of whole numbers.
_SITES, _PER_SHAPE, _CENTERS, _WIDTHS, _HALF = np.array([SITES, PER_SHAPE, CENTERS, WIDTHS, 0.5], np.float32)


class Prior(NamedTuple):
    """The prior of the sites, and the constraints that an expected line brings."""

    of_site: np.ndarray  # ln(SITES p(s)), in single precision
    lines: int  # So many slots at the start of a mixture hold lines: one for each side of the lattice.
    sides: Integers  # of each site
    onsets: Floats  # of each site, if kernels must begin beyond the line of their side; else empty


class Mixtures(NamedTuple):
    """Each row holds one mixture."""

    kernels: Integers  # the number of kernels
    sites: Integers
    weights: Floats  # 0 in the unused slots


@jit_inline
def _jump(uniform: np.float32, reach: np.float32) -> np.float32:
    """Return a whole number whose size is at most `reach` + 1, and whose two signs are equally likely."""
    return np.floor((uniform + uniform - ONE) * (ONE + reach) + _HALF)


@jit_no_alloc
def _propose_kernels(
    lines: int, staying: Lanes, present: Lanes, proposed: Lanes, pool: Pool, random: np.random.Generator
) -> None:
    """Propose the site that replaces the present one: `NOTHING` removes the kernel."""
    kinds, anywhere = pool.uniform[start(random) :], pool.uniform[start(random) :]
    reaches, across, upward = (
        pool.uniform[start(random) :],
        pool.uniform[start(random) :],
        pool.uniform[start(random) :],
    )
    for c in span(0, present.size):
        old, kind, reach, others = present[c], kinds[c], reaches[c] * reaches[c], staying[c]
        other = np.floor(anywhere[c] * _SITES)
        row, shape = np.floor((old + _HALF) / _CENTERS), np.floor((old + _HALF) / _PER_SHAPE)
        center = old - row * _CENTERS + _jump(across[c], _ACROSS * reach)
        level = row - shape * _WIDTHS + _jump(upward[c], _UPWARD * reach)
        shape = np.floor((other + _HALF) / _PER_SHAPE) if kind < _RESHAPE else shape
        is_inside = (center >= NONE) & (center < _CENTERS) & (level >= NONE) & (level < _WIDTHS)
        site = shape * _PER_SHAPE + level * _CENTERS + center if is_inside else STAY
        site = other if kind < _REPLACE else site
        removed = NOTHING if others > np.float32(lines) else STAY
        site = removed if kind < _REMOVE else site
        added = other if others < np.float32(MOST_KERNELS) else STAY
        proposed[c] = added if old == NOTHING else site


@jit_no_alloc
def _propose_lines(
    sides: Integers, present: Lanes, proposed: Lanes, pool: Pool, random: np.random.Generator
) -> None:
    """A line can only move among the places of its side."""
    reaches, across = pool.uniform[start(random) :], pool.uniform[start(random) :]
    for c in span(0, present.size):
        old = int(present[c])
        if old >= SITES:
            site = old + int(_jump(across[c], np.float32(0.2 * (sides.size - SITES) * reaches[c] ** 4)))
            proposed[c] = STAY
            if SITES <= site < sides.size and sides[site] == sides[old]:
                proposed[c] = site


@jit_no_alloc
def _keep_in_order(prior: Prior, chains: Mixtures, proposed: Lanes) -> None:
    """Refuse each site with which a line would not stay below the onsets of all kernels on its side."""
    for c in span(0, proposed.size):
        site, sites = int(proposed[c]), chains.sites[c]
        if 0 <= site < SITES and prior.onsets[site] < prior.onsets[sites[prior.sides[site]]]:
            proposed[c] = STAY
        for other in sites[prior.lines : chains.kernels[c] if site >= SITES else 0]:
            if prior.sides[other] == prior.sides[site] and prior.onsets[other] < prior.onsets[site]:
                proposed[c] = STAY


@jit_no_alloc
def propose(
    prior: Prior,
    chains: Mixtures,
    staying: Lanes,
    present: Lanes,
    proposed: Lanes,
    pool: Pool,
    random: np.random.Generator,
) -> None:
    """Fill in a proposed site for the open slot of each chain, beside which so many kernels are `staying`."""
    _propose_kernels(prior.lines, staying, present, proposed, pool, random)
    if prior.lines:
        _propose_lines(prior.sides, present, proposed, pool, random)
    if prior.onsets.size:
        _keep_in_order(prior, chains, proposed)
