"""Draw spectra from the posterior.

No mixture of a few kernels is exactly right. A spectrum is therefore a mixture times a small ripple, under
an entropic prior of weight `STIFFNESS`. In the right basis of the data, integrating over the ripple only
raises the noise, and so the chains need not thread the narrow valley that precise data leave. Each
mixture then gets its ripple from a maximum entropy solve.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.grid import quantiles
from ...numerics.jit import Floats, Integers, jit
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
from .population import Mixtures, Schedule, anneal
from .steps import Prior

STIFFNESS = 1e4  # the ripple is then about 1 % for each pattern that the data see
_COOLING = np.geomspace(3, STIFFNESS, 11)  # at 3, a ripple can turn any mixture into any other
_POPULATIONS, _CHAINS, _ROUNDS = 2, 48, 2  # the populations are independent, so that they can be compared
_STEPS = (30, 120, 800)  # of a chain at each stage: more are tried while the populations disagree
# Distance between their means, over that of a draw from its own population's mean. At this, each is worth
# about six independent draws, and with fewer the band has gaps.
_DISAGREE = 0.6
_ALIKE = 0.02  # part of the weight by which they may differ in any case
_SUPPORT = 3e-3  # of the fit's tails is added to a mixture, since a ripple cannot raise a mass from nothing
_START = np.array([0.125, 0.375, 0.625, 0.875])  # chains start with kernels at these quantiles of the fit


class Draws(NamedTuple):
    masses: Floats  # (draw, node), with the line
    line: Floats  # (draw, node): the line alone
    converged: bool


@jit
def _spectra(
    lattice: Lattice, mixtures: Mixtures, support: Floats, response: Floats, ys: Floats, units: Floats
) -> tuple[Floats, Floats]:
    """Each mixture with its ripple, for a noisy copy of the data; and its line. NaN where that fails."""
    masses, lines = np.empty((len(ys), units.size)), np.zeros((len(ys), units.size))
    model = np.empty(units.size)
    for n in range(len(ys)):
        parts = site_masses(lattice, mixtures.sites[n, : mixtures.kernels[n]])
        for i in range(units.size):
            model[i] = support[i] / units[i]
            for slot in range(len(parts)):
                model[i] += mixtures.weights[n, slot] * parts[slot, i] / units[i]
        chi2 = maximum_entropy(response, ys[n], model, STIFFNESS, np.zeros(len(response)), masses[n])
        for i in range(units.size):
            if lattice.lines.size:
                lines[n, i] = mixtures.weights[n, 0] * parts[0, i] * masses[n, i] / (model[i] + 1e-300)
            masses[n, i] *= units[i] if chi2 < np.inf else np.nan
    return masses, lines


def _start(lattice: Lattice, shares: Floats) -> Integers:
    """Gaussians of middling width; with a line at its lowest place, narrow ones that lie above it."""
    centers = np.abs(lattice.center - quantiles(lattice.grid, shares, _START)[:, None]).argmin(axis=1)
    return np.append(SITES, centers) if lattice.lines.size else centers + CENTERS * (WIDTHS // 2)


def _agree(populations: Floats) -> bool:
    """`populations` is (population, draw, node)."""
    solved = [draws[~np.isnan(draws[:, 0])] for draws in populations]
    if 2 * min(map(len, solved)) < populations.shape[1]:
        return False
    means = [draws.mean(axis=0) for draws in solved]
    spread = sum(np.abs(draws - mean).sum() for draws, mean in zip(solved, means, strict=True)) / sum(
        map(len, solved)
    )
    return bool(np.abs(means[0] - means[1]).sum() <= _DISAGREE * spread + _ALIKE * means[0].sum())


def _sample(
    problem: Problem, fit: Floats, lattice: Lattice, onsets: Floats, count: int, random: np.random.Generator
) -> Draws:
    weight, lines = fit.sum(), min(lattice.lines.size, 1)
    (response, y), shares, units = problem.in_true_noise(), fit / weight, entropy_units(problem.ceiling)
    turn, singular, _ = np.linalg.svd(response * (weight * np.sqrt(shares)), full_matrices=False)
    response, y = turn.T @ response * weight, turn.T @ y
    table = tabulate(lattice, response)
    prior = Prior(of_site=lattice.log_prior(), lines=lines, onsets=onsets)
    precision = 1 / (1 + singular**2 / _COOLING[:, None])
    support = _SUPPORT * np.minimum(shares, 1 / shares.size)
    rounds = max(_ROUNDS, -(-count // (_POPULATIONS * _CHAINS)))
    for steps in _STEPS[lines:]:  # a line is the stiffest part of a mixture
        schedule = Schedule(precision=precision, steps=steps, chains=_CHAINS, rounds=rounds)
        mixtures = anneal(table, y, prior, _start(lattice, shares), schedule, random, _POPULATIONS)
        ys = y + random.standard_normal((mixtures.kernels.size, y.size))
        found = weight * np.array(_spectra(lattice, mixtures, support, response * units, ys, units))
        # The populations take turns, so that the first draws are a fair sample.
        masses, line = found.reshape(2, rounds, _POPULATIONS, _CHAINS, -1).swapaxes(2, 3).reshape(found.shape)
        if converged := _agree(masses.reshape(-1, _POPULATIONS, fit.size).swapaxes(0, 1)):
            break
    if not (solved := ~np.isnan(masses[:, 0])).any():
        return Draws(masses=fit[None], line=np.zeros((1, fit.size)), converged=False)
    return Draws(masses=masses[solved], line=line[solved], converged=converged)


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
        threshold, highest = np.quantile(line @ problem.grid / (line.sum(axis=1) + 1e-300), [0.5, 1.0])
        lattice = lattice_with_line(problem, fit, places[places <= max(highest, places[0])], threshold)
    return _sample(problem, fit, lattice, unordered, count, random)
