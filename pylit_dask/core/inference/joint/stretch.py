"""The spectra of a stretch of a line without a step, as one problem.

As in the posterior of one spectrum, a mixture may be modulated under an entropic prior of weight lam. What a
mixture misses at one point, it mostly misses at the next too. So half of the modulation is taken to be
coherent along the line, at equal quantiles of the spectra. The data then have the covariance

    C = 1 + (M_own + M_coherent) / (2 lam).
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...numerics.grid import cell_edges, quantiles
from ...problem.records import Problem
from ...transforms.domain import MOMENT_ORDERS, WHOLE_LINE, moment_table
from ..reference import Reference
from .kernels import Stack

_COHERENCE = 0.3  # The coherent modulation is correlated over this part of the stretch.
_LEVELS = np.linspace(0, 1, 65)  # It is white between these quantiles.
# A Lorentzian tail has no finite moments, which precise data would notice. It is tapered so many standard
# deviations from the mean, but not within these quantiles of the separate estimate.
_REACH, _ENDS = 4.5, np.array([3e-4, 1 - 3e-4])


class Point(NamedTuple):
    """One spectrum of a line, with its separate estimate."""

    position: float  # ascending along the line
    time: float  # the unit of time of its problem, in the user's units
    problem: Problem
    reference: Reference

    @property
    def omega(self) -> Floats:
        """The grid, in the user's units."""
        return self.problem.grid / self.time

    @property
    def to_weight(self) -> Floats:
        """The integral of S for a unit mass at each node, in the user's units."""
        return (
            moment_table(self.problem.domain, self.problem.grid)[MOMENT_ORDERS == 0][0] * self.problem.scale
        )

    @property
    def lines(self) -> Floats:
        """The masses (draw, line, node) of any expected lines."""
        assert self.reference.draws
        return self.reference.draws.lines

    @property
    def line(self) -> Floats:
        """Their mean, which the joint fit leaves as it is."""
        return self.lines.sum(axis=1).mean(axis=0)


class Stretch(NamedTuple):
    x: Floats  # the positions, from 0 to 1
    omega: Floats  # (point, node)
    weights: Floats  # of each separate continuum, in the units of its problem
    log_weights: Floats  # in the user's units
    shares: Floats  # (point, node): the separate continua, over their weights
    imaged: Floats  # see `imaged_shares`
    may_be_dressed: bool  # whether the spectra are those of single particles, which obey Dyson's equation
    stack: Stack
    y: Floats  # the data of all points, less those of the expected lines
    modulation: Floats  # C = 1 + modulation / lam


def imaged_shares(points: list[Point]) -> Floats:
    """Return the share of each point's masses that stands for negative frequencies.

    An even spectrum is held on omega >= 0. Among spectra on the whole line, it must be compared as a whole.
    """
    mirrored = np.array([point.problem.domain.mirrored for point in points])
    return np.where(mirrored & ~mirrored.all(), 0.5, 0.0)


def matern(x: Floats, length: float) -> Floats:
    """The correlations of a twice differentiable Gaussian process (Rasmussen and Williams 2006, eq. 4.17)."""
    d = 5**0.5 * np.abs(np.subtract.outer(x, x)) / length
    return (1 + d + d**2 / 3) * np.exp(-d)


def _informative(point: Point, continuum: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the response, the data and the modulation's variance, of the modes above the noise."""
    response, y = point.problem.in_true_noise()
    turn, singular, _ = np.linalg.svd(response * np.sqrt(continuum * continuum.sum()), full_matrices=False)
    turn = turn.T[: max(np.count_nonzero(singular > 1), 1)]
    return turn @ response * continuum.sum(), turn @ (y - response @ point.line), singular[: len(turn)] ** 2


def _by_quantile(response: Floats, shares: Floats) -> Floats:
    """Return the response (datum, level) to a white modulation between the quantiles `_LEVELS`."""
    below, levels = (
        np.pad(np.cumsum(response * shares, axis=1), ((0, 0), (1, 0))),
        np.append(0, shares.cumsum()),
    )
    return np.diff([np.interp(_LEVELS, levels, row) for row in below]) * (_LEVELS.size - 1) ** 0.5


def _mass_bound(point: Point) -> Floats:
    """Beside an expected line, the continuum stays where some separate draw has it: beyond the threshold."""
    assert point.reference.draws
    if not point.lines.size:
        return point.problem.mass_bound
    return np.minimum(point.problem.mass_bound, point.reference.draws.continuum.max(axis=0))


def _taper(point: Point, shares: Floats) -> Floats:
    grid = point.problem.grid
    mean = 0.0 if point.problem.domain.mirrored else shares @ grid
    reach = max(_REACH * (shares @ (grid - mean) ** 2) ** 0.5, *np.abs(quantiles(grid, shares, _ENDS) - mean))
    return np.exp(-(((grid - mean) / reach) ** 8))


def stretch_of(points: list[Point]) -> Stretch:
    x = np.array([point.position for point in points], float)
    x = (x - x[0]) / (x[-1] - x[0])
    continua = np.array([np.maximum(p.reference.masses - p.line, 1e-6 * p.reference.masses) for p in points])
    weights, omega = continua.sum(axis=1), np.array([point.omega for point in points])
    shares = continua / weights[:, None]
    responses, ys, variances = zip(*map(_informative, points, continua), strict=True)
    mirrored = np.array([point.problem.domain.mirrored for point in points])
    stack = Stack(
        edges=np.array([cell_edges(grid) for grid in omega]),
        mirrored=mirrored,
        taper=np.array(list(map(_taper, points, shares))),
        mass_bound=np.array([_mass_bound(point) for point in points]) / weights[:, None],
        response=np.vstack(responses),
        first=np.cumsum([0, *map(len, ys)]),
    )
    white = np.vstack(list(map(_by_quantile, responses, shares)))
    coherent = white @ white.T * matern(np.repeat(x, np.diff(stack.first)), _COHERENCE)
    return Stretch(
        x=x,
        omega=omega,
        weights=weights,
        log_weights=np.log(np.sum(continua * [point.to_weight for point in points], axis=1)),
        imaged=imaged_shares(points),
        shares=shares,
        may_be_dressed=any(point.problem.domain == WHOLE_LINE for point in points),
        stack=stack,
        y=np.concatenate(ys),
        modulation=(np.diag(np.concatenate(variances)) + coherent) / 2,
    )
