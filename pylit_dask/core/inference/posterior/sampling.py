"""Draw spectra from the posterior.

No mixture mu of a few kernels is exactly right. A spectrum is therefore mu times a modulation: a factor near
1 at each node, with an entropic prior of weight lam = `MODULATION_LAM`. To second order that prior is
Gaussian, and integrating over the modulation leaves the likelihood

    L = exp(-(y - A mu)' inverse(C) (y - A mu) / 2),    C = 1 + sum(fit) A diag(fit) A' / lam,

where A is the response and `fit` the model average. The chains work in the eigenbasis of C. They are annealed
by raising lam (`population.py`), and sample L times the prior of `steps.py`. Each mixture then gets its
modulation from a maximum entropy solve on y plus unit noise. docs/method/estimator.md has the whole method.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import jit, jit_inner, span
from ...numerics.linalg import aligned, combine, modes_of
from ...numerics.maxent import entropy_units, maximum_entropy
from ...problem.records import Problem
from .lattice import (
    Lattice,
    free_lattice,
    lattice_with_lines,
    places_for_modes,
    spans_of,
)
from .moves import Prior
from .pool import Pool, pool_for
from .population import Schedule, anneal
from .tabulation import site_masses, tabulate

MODULATION_LAM = 1e4  # It allows a modulation of about 1 % in each mode of the data.
_COOLING = np.geomspace(3, MODULATION_LAM, 11)  # At 3, any mixture can be modulated into any other.
_POPULATIONS, _CHAINS, _ROUNDS = 2, 48, 2  # They give 192 draws, and two means to compare.
_STEPS = 30  # A chain usually takes so many steps at each stage.
_USUAL_MODES = 4.0  # A stage that fixes more modes needs more steps; see `_usual_steps`.
_TRIES = (1, 4, 16)  # The steps are multiplied by these in turn, until the populations agree.
_TRIES_WITH_LINE = (20, 50)  # A line moves only as fast as the kernels beside it make room.
_DISAGREE = 1.0  # Their means may differ by so many times a draw's distance from its own mean.
_ALIKE = 0.05  # They may differ by this part of the weight in any case.
# No factor raises a mass from zero. So a mixture that does not fit otherwise gets so much of the fit's tails.
# The others keep their zeros, so that an interval can hold a true gap.
_SUPPORT = 3e-3
_UNSEEN = 0.3  # A mode is left out if a modulation of 100 % would change chi2 by less than this.


class Draws(NamedTuple):
    masses: Floats  # (draw, node), with the lines
    lines: Floats  # (draw, line, node): each expected line alone
    converged: bool

    @property
    def continuum(self) -> Floats:
        return np.maximum(self.masses - self.lines.sum(axis=1), 1e-300)

    def line_frequencies(self, grid: Floats) -> Floats:
        """Return (draw, line)."""
        return self.lines @ grid / (self.lines.sum(axis=2) + 1e-300)


class _Modulation(NamedTuple):
    response: Floats  # in `entropy_units`
    y: Floats
    units: Floats
    support: Floats  # see `_SUPPORT`
    weight: float  # of the fit, which a mixture counts as 1


@jit
def _draw(
    lattice: Lattice,
    table: Floats,
    prior: Prior,
    start: Integers,
    schedule: Schedule,
    modulation: _Modulation,
    pool: Pool,
    random: np.random.Generator,
) -> tuple[Floats, Floats, bool]:
    """Return the modulated mixtures (NaN where a solve fails), their lines, and whether the populations
    agree.

    This is one call, so that other threads can use the interpreter all the while.
    """
    (response, y, units, support, weight), size = modulation, modulation.units.size
    mixtures = anneal(table, y, prior, start, schedule, pool, random)
    masses = np.empty((mixtures.kernels.size, size))
    lines = np.zeros((mixtures.kernels.size, prior.lines, size))
    mixture, model, noisy = np.empty(size), np.empty(size), np.empty(y.size)
    fitting = 2 * (y.size + 2 * (2 * y.size) ** 0.5)  # two deviations above the chi2 of twice the noise
    used, first = np.empty(mixtures.kernels.sum(), np.int64), 0
    for n in range(len(masses)):
        for slot in range(mixtures.kernels[n]):
            used[first], first = mixtures.sites[n, slot], first + 1
    kernels, first = site_masses(lattice, used), 0
    for n in range(len(masses)):
        parts, first = kernels[first : first + mixtures.kernels[n]], first + mixtures.kernels[n]
        combine(mixtures.weights[n], parts, mixture)
        for k in range(y.size):
            noisy[k] = y[k] + random.standard_normal()
        chi2 = np.inf
        for floor in (0.0, 1.0):  # see `_SUPPORT`
            if chi2 > fitting:
                for i in range(size):
                    model[i] = (mixture[i] + floor * support[i]) / units[i]
                chi2 = maximum_entropy(response, noisy, model, MODULATION_LAM, np.zeros(y.size), masses[n])
        for line in range(prior.lines):
            for i in range(size):
                modulated = parts[line, i] * masses[n, i] / (model[i] + 1e-300)
                lines[n, line, i] = weight * mixtures.weights[n, line] * modulated
        scale = weight if chi2 < np.inf else np.nan
        for i in span(0, size):
            masses[n, i] *= scale * units[i]
    # Chains that never left their start agree too, but they have sampled nothing.
    moved = False
    for n in range(len(masses)):
        moved |= mixtures.weights[n, 0] != mixtures.weights[0, 0]
    return masses, lines, moved and _agree(masses)


@jit_inner
def _agree(masses: Floats) -> bool:
    """Tell whether the two populations, whose draws alternate, have the same mean within their scatter."""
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


def _usual_steps(problem: Problem, squares: Floats) -> Floats:
    """Return the steps of a chain at each stage, from the squared singular values at that stage's precision.

    Each mode that the data fix to 3 % is one more constraint on a move. Beyond `_USUAL_MODES` of them, the
    steps grow as the square of their number; with fewer steps, the bands would have gaps.
    """
    modes = np.sum(squares / (squares + 0.03**-2), axis=1) / problem.mode_density
    return _STEPS * np.clip(modes / _USUAL_MODES, 1, 2) ** 2


def _sample(
    problem: Problem, fit: Floats, lattice: Lattice, onsets: Floats, count: int, random: np.random.Generator
) -> Draws:
    weight, lines = fit.sum(), len(lattice.lines)
    response, y = problem.in_true_noise()
    shares, units = fit / weight, entropy_units(problem.mass_bound)
    strengths, turn = modes_of(response * (weight * np.sqrt(shares)))
    response, y = turn @ response * weight, turn @ y
    seen = slice(max(int(np.sum(strengths > _UNSEEN)), 1))
    table = tabulate(lattice, np.ascontiguousarray(response[seen].T))
    prior = Prior(of_site=lattice.log_prior(), lines=lines, sides=lattice.sides(), onsets=onsets)
    precision = 1 / (1 + strengths[seen] / _COOLING[:, None])
    support = _SUPPORT * np.minimum(shares, 1 / shares.size)
    modulation = _Modulation(
        response=aligned(response[seen] * units),
        y=y[seen],
        units=units,
        support=support,
        weight=float(weight),
    )
    rounds = max(_ROUNDS, -(-count // (_POPULATIONS * _CHAINS)))
    start, pool = lattice.start(shares), pool_for(_POPULATIONS * _CHAINS)
    usual = _usual_steps(problem, strengths[seen] * precision)
    for times in _TRIES_WITH_LINE if lines else _TRIES:
        schedule = Schedule(
            precision=precision, steps=times * usual, populations=_POPULATIONS, chains=_CHAINS, rounds=rounds
        )
        masses, drawn_lines, converged = _draw(
            lattice, table, prior, start, schedule, modulation, pool, random
        )
        if converged:
            break
    if not (solved := ~np.isnan(masses[:, 0])).any():
        return Draws(masses=fit[None], lines=np.zeros((1, lines, fit.size)), converged=False)
    return Draws(masses=masses[solved], lines=drawn_lines[solved], converged=converged)


def _sample_modes(
    problem: Problem, fit: Floats, sides: int, count: int, random: np.random.Generator
) -> Draws:
    """Pool the draws of two models: whole kernels beyond the line of each side, and kernels cut off at it.

    In the first the continuum sets in gently, and in the second it may begin abruptly at its mode. The data
    rarely tell which is right, and the mode lies a little further out in the first.
    """
    spans = spans_of(problem.grid, fit, sides)
    whole = lattice_with_lines(problem, fit, places_for_modes(problem, fit, spans))
    first = _sample(problem, fit, whole, whole.onsets(), count, random)
    found = first.line_frequencies(problem.grid)
    spans[:, 1] = np.append(found[:, 0].max(), found[:, 1:].min(axis=0))
    cut = lattice_with_lines(problem, fit, places_for_modes(problem, fit, spans), np.median(found, axis=0))
    second = _sample(problem, fit, cut, np.empty(0), count, random)
    return Draws(
        masses=np.concatenate([first.masses, second.masses]),
        lines=np.concatenate([first.lines, second.lines]),
        converged=first.converged and second.converged,
    )


def sample(problem: Problem, fit: Floats, count: int, line: str | None, random: np.random.Generator) -> Draws:
    """Return at least `count` draws, from chains that start at the masses `fit`.

    `line` is "elastic", "mode" for the lowest line, or "pair" for the line nearest to zero on each side.
    """
    if line in ("mode", "pair"):
        return _sample_modes(problem, fit, 2 if line == "pair" else 1, count, random)
    if line == "elastic":
        lattice = lattice_with_lines(problem, fit, np.zeros((1, 1)))
    else:
        lattice = free_lattice(problem, fit)
    return _sample(problem, fit, lattice, np.empty(0), count, random)
