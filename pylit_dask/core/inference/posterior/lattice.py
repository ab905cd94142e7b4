"""The kernels that a mixture may hold: a lattice of profiles, widths and centres, with a prior on it.

A site is one point of the lattice. Its kernel is profile((omega - center) / width), scaled to unit mass, and
its index is (shape * WIDTHS + level) * CENTERS + centre. The places that a line may have follow those. Widths
are even in their logarithm, and a site has the prior

    p(site) ~ (level + 1/2)^`_BROADNESS`.

A lattice has one side, or two if a line is expected on either side of the Fermi level. The second side holds
the negative frequencies, and each side has its own line and its own threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...numerics.grid import cell_edges, quantile, quantiles
from ...problem.records import Problem
from .profiles import TABLES

CENTERS, WIDTHS = 64, 18  # They trade resolution against the cost of tabulating all sites.
SHAPES, PER_SHAPE = len(TABLES), WIDTHS * CENTERS
SITES = SHAPES * PER_SHAPE
_PLACES = 400  # A sharp mode has so many places, since the data can locate it far better than a kernel.
_BULK, _ROOM = 0.995, 1.1  # Centres end a little beyond this quantile of the fit's first moment.
_OVERLAP = 0.7  # A width is at least this part of the spacing, so that neighbours add up smoothly.
_WIDEST = 3.0  # A kernel this many times as wide as the fit is a background.
# The prior of a width grows as this power of its level. At 0 the band is wider than it need be, and at 2
# too narrow, on the development families of benchmarks/models.py.
_BROADNESS = 0.7
_LEVELS = (np.arange(WIDTHS) + 0.5) / WIDTHS  # These place the widths between the least and the greatest.
_CONTINUUM = 0.04  # A kernel under this part of the range would be a second line.
# Conservation laws make narrow peaks at omega = 0 common, and the data rarely show how narrow. So many
# centres lie there, with widths in these parts of the range.
_CENTRAL = 4
_CENTRAL_WIDTHS = np.geomspace(0.002, 0.05, WIDTHS * _CENTRAL).reshape(WIDTHS, _CENTRAL)
_ONSET = 1.5  # A kernel begins so many widths below its centre.
_START = np.array([0.125, 0.375, 0.625, 0.875])  # Chains start with kernels at these quantiles of the fit.
_OUTWARD = np.array([1.0, -1.0])  # The continuum lies in this direction from the line of each side.


class Lattice(NamedTuple):
    center: Floats
    width: Floats  # (level, centre)
    side: Integers  # of each centre
    lines: Floats  # (side, place): the frequencies that a line may have; no rows if no line is expected
    grid: Floats
    edges: Floats  # (side, edge): of the grid's cells. Those that a kernel may not reach have no width
    mirrored: bool  # whether a kernel's tail below zero is reflected, or else cut off
    mass_bound: Floats
    hidden: float  # see `Transform`

    def log_prior(self) -> np.ndarray:
        """Return ln of the prior of each site, relative to a uniform prior."""
        prior = np.where(
            self.center**2 + self.width**2 < self.hidden**2, 1e-30, _LEVELS[:, None] ** _BROADNESS
        )
        logs = np.log(prior / prior.mean()).ravel()
        return np.concatenate([logs] * SHAPES + [np.zeros(self.lines.size)], dtype=np.float32)

    def sides(self) -> Integers:
        """Return the side of each site."""
        return np.append(np.tile(self.side, SHAPES * WIDTHS), np.indices(self.lines.shape)[0])

    def onsets(self) -> Floats:
        """Return where the kernel or the line of each site begins, counted outward on its side."""
        kernels = _OUTWARD[self.side] * self.center - _ONSET * self.width
        return np.append(np.tile(kernels.ravel(), SHAPES), _OUTWARD[: len(self.lines), None] * self.lines)

    def start(self, shares: Floats) -> Integers:
        """Choose the first sites of a chain: Gaussians at the quantiles `_START` of the fit, and any lines.

        A line starts where the fit has weight, and the kernels beyond it. A line that the data do not want
        would have a negative weight in nearly every proposal, and the chain could not move at all.
        """
        distances = np.abs(self.center - quantiles(self.grid, shares, _START)[:, None])
        if not self.lines.size:
            return distances.argmin(axis=1) + CENTERS * (WIDTHS // 2)
        lines = np.empty(len(self.lines), np.int64)
        for side, places in enumerate(self.lines):
            passed = np.interp(places, cell_edges(self.grid), np.append(0, np.cumsum(shares)))
            passed = np.abs(passed - passed[0])
            lines[side] = SITES + side * places.size + np.searchsorted(passed, _START[0] * passed[-1])
        onsets = self.onsets()
        too_early = onsets[:CENTERS] < onsets[lines[self.side]]
        return np.append(lines, (distances + np.ptp(self.grid) * too_early).argmin(axis=1))


def _range(grid: Floats, shares: Floats) -> tuple[float, float]:
    """Return the range of the centres. It starts at zero if the grid does."""
    origin = 0.0 if grid[0] == 0 else quantile(grid, shares, 0.5)
    ends = quantiles(grid, shares * np.abs(grid - origin), np.array([1 - _BULK, _BULK]))
    low, high = np.clip(origin + _ROOM * (ends - origin), grid[0], grid[-1])
    return (0.0 if grid[0] == 0 else low), high


def _widths(grid: Floats, shares: Floats, ends: tuple[float, float], center: Floats, least: float) -> Floats:
    (low, high), cells = ends, np.interp(center, grid, np.diff(cell_edges(grid)))
    narrowest = np.maximum(
        _OVERLAP * np.maximum(np.abs(np.gradient(center)), 0.5 * cells), least * (high - low)
    )
    inside = np.clip(grid, low, high)
    deviation = math.sqrt(shares @ (inside - shares @ inside) ** 2)
    widest = np.maximum(max(_WIDEST * deviation, (high - low) / 3), 2 * narrowest)
    return narrowest * (widest / narrowest) ** _LEVELS[:, None]


def _places(grid: Floats, shares: Floats, ends: tuple[float, float], count: int) -> Floats:
    """Return `count` frequencies, of which half lie evenly and half where the fit has its weight."""
    low, high = ends
    even = np.diff(np.clip(cell_edges(grid), low, high)) / (high - low)
    return quantiles(grid, even + shares * ((low <= grid) & (grid <= high)), (np.arange(count) + 0.5) / count)


def free_lattice(problem: Problem, fit: Floats) -> Lattice:
    """Build the lattice for a spectrum in which no line is expected."""
    grid, shares = problem.grid, fit / fit.sum()
    low, high = ends = _range(grid, shares)
    center = _places(grid, shares, ends, CENTERS - _CENTRAL)
    narrow = (high - low) * _CENTRAL_WIDTHS
    return Lattice(
        center=np.append(np.zeros(_CENTRAL), center),
        width=np.hstack([narrow, _widths(grid, shares, ends, center, 0.0)]),
        side=np.zeros(CENTERS, np.int64),
        lines=np.empty((0, 0)),
        grid=grid,
        edges=cell_edges(grid)[None],
        mirrored=problem.domain.mirrored,
        mass_bound=problem.mass_bound / fit.sum(),
        hidden=problem.transform.hidden,
    )


def spans_of(grid: Floats, fit: Floats, sides: int) -> Floats:
    """Return (side, end): where the centres of each side start, and where they end."""
    low, high = _range(grid, fit / fit.sum())
    if sides == 1:
        return np.array([[low, high]])
    room = (_ROOM - 1) * (high - low)
    return np.clip([[0.0, max(high, room)], [0.0, min(low, -room)]], grid[0], grid[-1])


def lattice_with_lines(
    problem: Problem, fit: Floats, lines: Floats, thresholds: Floats | None = None
) -> Lattice:
    """Build the lattice for a line on each side, and a continuum that is cut off at that side's threshold."""
    grid, shares, count = problem.grid, fit / fit.sum(), CENTERS // len(lines)
    low, high = _range(grid, shares)
    # Centres crowd toward a threshold, so that a continuum that starts there is as likely as one with a gap.
    levels = np.linspace(0, 1, count) ** (1 if thresholds is None else 3)
    centers, edges = [], []
    for side, (start, end) in enumerate(spans_of(grid, fit, len(lines))):
        outward, reached = _OUTWARD[side], cell_edges(grid)
        if thresholds is not None:
            start = thresholds[side]
            reached = outward * np.maximum(outward * reached, outward * start)
        centers.append(start + outward * levels * max(outward * (end - start), (_ROOM - 1) * (high - low)))
        edges.append(reached)
    return Lattice(
        center=np.concatenate(centers),
        width=np.hstack([_widths(grid, shares, (low, high), center, _CONTINUUM) for center in centers]),
        side=np.arange(CENTERS) // count,
        lines=lines,
        grid=grid,
        edges=np.array(edges),
        mirrored=problem.domain.mirrored and thresholds is None,
        mass_bound=problem.mass_bound / fit.sum(),
        hidden=problem.transform.hidden,
    )


def places_for_modes(problem: Problem, fit: Floats, spans: Floats) -> Floats:
    """Return (side, place): frequencies for a line, outward from the start of each span to its end."""
    grid, shares, rows = problem.grid, fit / fit.sum(), []
    for start, end in spans:
        low, high = min(start, end), max(start, end) + 1e-9 * np.ptp(grid)
        places = _places(grid, shares, (low, high), _PLACES)
        rows.append(places if end >= start else places[::-1])
    return np.array(rows)
