"""Draw spectra from the posterior.

No mixture of a few kernels is exactly right. A spectrum is therefore a mixture times a small ripple, under
an entropic prior of weight `STIFFNESS`. In the right basis of the data, integrating over the ripple only
raises the noise, and so the chains need not thread the narrow valley that precise data leave. Each
mixture then gets its ripple from a maximum entropy solve.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import jit, jit_inner
from ...numerics.grid import quantiles
from ...numerics.linalg import combine
from ...numerics.maxent import entropy_units, maximum_entropy
from ...problem.records import Problem
from .lattice import (
    CENTERS,
    SITES,
    WIDTHS,
    Lattice,
    free_lattice,
    lattice_with_line,
    places_for_mode,
    site_masses,
    tabulate,
)
from .population import Schedule, anneal
from .steps import Prior

STIFFNESS = 1e4  # the ripple is then about 1 % for each pattern that the data see
_COOLING = np.geomspace(3, STIFFNESS, 11)  # at 3, a ripple can turn any mixture into any other
_POPULATIONS, _CHAINS, _ROUNDS = 2, 48, 2
_STEPS = 30  # of a chain at each stage, at least
_USUAL_DEPTH = 4.0  # see `_usual_steps`. Beyond it the steps grow as its square, or bands would have gaps
_TRIES = (1, 4, 16)  # times the usual steps: more are tried while the populations disagree
_TRIES_WITH_LINE = (20, 50)  # it starts at its lowest place, and must wait for the kernels to make way
_DISAGREE = 1.0  # distance between their means, over that of a draw from its own population's mean
_ALIKE = 0.05  # part of the weight by which they may differ in any case
_SUPPORT = 3e-3  # of the fit's tails is added to a mixture, since a ripple cannot raise a mass from nothing
_UNSEEN = 0.1  # errors by which a usual kernel must change a datum, for it to be heeded
_START = np.array([0.125, 0.375, 0.625, 0.875])  # chains start with kernels at these quantiles of the fit


class Draws(NamedTuple):
    masses: Floats  # (draw, node), with the line
    line: Floats | None  # (draw, node): the line alone, if one is expected
    converged: bool


class _Ripple(NamedTuple):
    response: Floats  # in `entropy_units`
    y: Floats
    units: Floats
    support: Floats  # see `_SUPPORT`
    weight: float  # of the fit, which a mixture counts as 1


@jit
def _heeded(lattice: Lattice, columns: Floats) -> Floats:
    """The table of all sites, without the last data if those hardly depend on the spectrum."""
    table, count = tabulate(lattice, columns), 1
    squares = np.zeros(table.shape[1])
    for site in range(len(table)):
        for k in range(squares.size):
            squares[k] += table[site, k] ** 2
    for k in range(squares.size):
        count = k + 1 if squares[k] > len(table) * _UNSEEN**2 else count
    return table[:, :count].copy()


@jit
def _draw(
    lattice: Lattice,
    table: Floats,
    prior: Prior,
    start: Integers,
    schedule: Schedule,
    ripple: _Ripple,
    random: np.random.Generator,
) -> tuple[Floats, Floats, bool]:
    """Each mixture with its ripple, for a noisy copy of the data, or else NaN; its line; and `_agree`.

    This is one call, so that other threads can use the interpreter all the while.
    """
    (response, y, units, support, weight), size = ripple, ripple.units.size
    mixtures = anneal(table, y, prior, start, schedule, random)
    masses, lines = (
        np.empty((mixtures.kernels.size, size)),
        np.zeros((mixtures.kernels.size, size * prior.lines)),
    )
    model, noisy = np.empty(size), np.empty(y.size)
    for n in range(len(masses)):
        parts = site_masses(lattice, mixtures.sites[n, : mixtures.kernels[n]])
        combine(mixtures.weights[n], parts, model)
        for i in range(size):
            model[i] = (model[i] + support[i]) / units[i]
        for k in range(y.size):
            noisy[k] = y[k] + random.standard_normal()
        chi2 = maximum_entropy(response, noisy, model, STIFFNESS, np.zeros(y.size), masses[n])
        for i in range(size):
            if lattice.lines.size:
                lines[n, i] = (
                    weight * mixtures.weights[n, 0] * parts[0, i] * masses[n, i] / (model[i] + 1e-300)
                )
            masses[n, i] *= weight * units[i] if chi2 < np.inf else np.nan
    return masses, lines, _agree(masses)


@jit_inner
def _agree(masses: Floats) -> bool:
    """Whether two populations do, whose draws take turns."""
    means, counts, (draws, size) = np.zeros((2, masses.shape[1])), np.zeros(2), masses.shape
    for n in range(draws):
        if masses[n, 0] >= 0:
            counts[n % 2] += 1
            for i in range(size):
                means[n % 2, i] += (masses[n, i] - means[n % 2, i]) / counts[n % 2]
    allowed = 0.0
    for n in range(draws):
        for i in range(size if masses[n, 0] >= 0 else 0):
            allowed += _DISAGREE / (counts[0] + counts[1]) * abs(masses[n, i] - means[n % 2, i])
    for i in range(size):
        allowed += _ALIKE * means[0, i] - abs(means[0, i] - means[1, i])
    return bool(allowed >= 0 and 4 * min(counts[0], counts[1]) >= draws)


def _start(lattice: Lattice, shares: Floats) -> Integers:
    """Gaussians of middling width; with a line at its lowest place, narrow ones that lie above it."""
    centers = np.abs(lattice.center - quantiles(lattice.grid, shares, _START)[:, None]).argmin(axis=1)
    return np.append(SITES, centers) if lattice.lines.size else centers + CENTERS * (WIDTHS // 2)


def _usual_steps(problem: Problem, squares: Floats) -> Floats:
    """At each stage, given the squared singular values that its precision leaves.

    Each pattern that is fixed to 3 % narrows the chains' way, where such patterns come one by one.
    """
    depth = np.sum(squares / (squares + 0.03**-2), axis=1) / problem.crowding
    return _STEPS * np.clip(depth / _USUAL_DEPTH, 1, 2) ** 2


def _sample(
    problem: Problem, fit: Floats, lattice: Lattice, onsets: Floats, count: int, random: np.random.Generator
) -> Draws:
    weight, lines = fit.sum(), min(lattice.lines.size, 1)
    (response, y), shares, units = problem.in_true_noise(), fit / weight, entropy_units(problem.ceiling)
    turn, singular, _ = np.linalg.svd(response * (weight * np.sqrt(shares)), full_matrices=False)
    response, y = turn.T @ response * weight, turn.T @ y
    table = _heeded(lattice, np.ascontiguousarray(response.T))
    seen = slice(table.shape[1])
    prior = Prior(of_site=lattice.log_prior(), lines=lines, onsets=onsets)
    precision = 1 / (1 + singular[seen] ** 2 / _COOLING[:, None])
    support = _SUPPORT * np.minimum(shares, 1 / shares.size)
    ripple = _Ripple(
        response=response[seen] * units, y=y[seen], units=units, support=support, weight=float(weight)
    )
    rounds, start = max(_ROUNDS, -(-count // (_POPULATIONS * _CHAINS))), _start(lattice, shares)
    usual = _usual_steps(problem, singular[seen] ** 2 * precision)
    for times in _TRIES_WITH_LINE if lines else _TRIES:
        schedule = Schedule(
            precision=precision, steps=times * usual, populations=_POPULATIONS, chains=_CHAINS, rounds=rounds
        )
        masses, line, converged = _draw(lattice, table, prior, start, schedule, ripple, random)
        if converged:
            break
    if not (solved := ~np.isnan(masses[:, 0])).any():
        return Draws(masses=fit[None], line=np.zeros((1, fit.size)) if lines else None, converged=False)
    kept = slice(None) if solved.all() else solved
    return Draws(masses=masses[kept], line=line[kept] if lines else None, converged=converged)


def sample(problem: Problem, fit: Floats, count: int, expect: str | None, seed: tuple[int, ...]) -> Draws:
    """At least `count` draws, from chains that start at the regularized solution `fit`."""
    random, unordered = np.random.default_rng(seed), np.empty(0)
    if expect is None:
        lattice = free_lattice(problem, fit)
    elif expect == "elastic":
        lattice = lattice_with_line(problem, fit, np.zeros(1))
    else:
        # A continuum may begin abruptly at its mode. So the mode is first found below whole kernels, and the
        # kernels are then cut off there.
        places = places_for_mode(problem, fit)
        whole = lattice_with_line(problem, fit, places)
        line = _sample(problem, fit, whole, whole.onsets(), 0, random).line
        assert line is not None
        threshold, highest = np.quantile(line @ problem.grid / (line.sum(axis=1) + 1e-300), [0.5, 1.0])
        lattice = lattice_with_line(problem, fit, places[places <= max(highest, places[0])], threshold)
    return _sample(problem, fit, lattice, unordered, count, random)
