"""The source-and-instrument function: what a detector shows of an elastic line of unit weight."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from ..arrays import Floats, Integers
from ..flags import HopelessError
from ..numerics.grid import cell_edges, quantiles

FEWEST_POINTS = 4  # A cubic needs so many.
_SAME_PLACE = 0.1  # Averaging over this part of the width changes a Gaussian by 0.04 %.
_CUT_OFF = 0.02  # A function that ends above this part of its peak lacks a tail that F(tau) would magnify.


class Groups(NamedTuple):
    """Points in any order, put together where they are repeated or lie too close to differ."""

    member: Integers  # the group of each point; they ascend
    counts: Integers

    @classmethod
    def of(cls, omega: Floats, width: float) -> "Groups":
        places, member = np.unique(omega, return_inverse=True)
        if np.diff(places).min(initial=np.inf) < 0.5 * _SAME_PLACE * width:
            member = np.unique((omega - places[0]) // (_SAME_PLACE * width), return_inverse=True)[1]
        return cls(member, np.bincount(member))

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.member, values) / self.counts


def _width(omega: Floats, values: Floats) -> float:
    """The standard deviation of a Gaussian with the same quartiles, which long tails do not change."""
    low, high = quantiles(omega, values * np.diff(cell_edges(omega)), np.array([0.25, 0.75]))
    return float(high - low) / 1.349


def _smooth_through(omega: Floats, values: Floats) -> CubicHermiteSpline:
    """Return a cubic spline that does not ring at a step, nor dip below zero.

    Its slopes are limited as by Hyman (1983, SIAM J. Sci. Stat. Comput. 4, 645).
    """
    secants, gaps = np.diff(values) / np.diff(omega), np.diff(omega)
    before, after = np.append(secants[0], secants), np.append(secants, secants[-1])
    most = 3 * np.where(
        before * after < 0, np.maximum(abs(before), abs(after)), np.minimum(abs(before), abs(after))
    )
    most = np.minimum(most, 3 * values / np.maximum(np.append(gaps, 0), np.append(0, gaps)))
    return CubicHermiteSpline(omega, values, np.clip(CubicSpline(omega, values)(omega, 1), -most, most))


class Instrument:
    """The instrument function, of unit area and zero beyond its points, which may be unsorted or NaN."""

    def __init__(self, omega: Floats, values: Floats) -> None:
        known = np.isfinite(omega + values)
        omega, values, self.width = omega[known], values[known], 0.0
        for _ in range(2):  # the width is found from distinct points, and then tells which are too close
            groups = Groups.of(omega, self.width) if omega.size else None
            if groups is None or groups.counts.size < FEWEST_POINTS or not groups.mean(values).max() > 0:
                raise HopelessError("the instrument function is empty")
            self.omega, heights = groups.mean(omega), np.maximum(groups.mean(values), 0.0)
            self.width = _width(self.omega, heights)
        self.area = float(_smooth_through(self.omega, heights).integrate(*self.omega[[0, -1]]))
        self._curve = _smooth_through(self.omega, heights / self.area)
        self.is_cut_off = bool(heights[[0, -1]].max() > _CUT_OFF * heights.max())

    @cached_property
    def center(self) -> float:
        return float(self.omega @ self._masses)

    @cached_property
    def _masses(self) -> Floats:
        masses = self._curve(self.omega) * np.diff(cell_edges(self.omega))
        return masses / masses.sum()

    @cached_property
    def _twice_integrated(self) -> CubicHermiteSpline:
        return self._curve.antiderivative(2)

    def at(self, omega: Floats) -> Floats:
        return np.where((self.omega[0] <= omega) & (omega <= self.omega[-1]), self._curve(omega), 0.0)

    def blurred(self, nodes: Floats, omega: Floats) -> Floats:
        """(node, omega): the signal of a unit mass, spread as a triangle that ends at the next nodes.

        So the signal is smooth on any grid. It is a second divided difference of the second integral.
        """
        nodes = np.concatenate([[2 * nodes[0] - nodes[1]], nodes, [2 * nodes[-1] - nodes[-2]]])
        shifted, (first, last), gaps = omega - nodes[:, None], self.omega[[0, -1]], np.diff(nodes)[:, None]
        inside = (first < shifted) & (shifted < last)
        twice = np.where(shifted < last, 0.0, self._twice_integrated(last) + shifted - last)
        twice[inside] = self._twice_integrated(shifted[inside])
        table = 2 * np.diff(np.diff(twice, axis=0) / gaps, axis=0) / (gaps[1:] + gaps[:-1])
        return np.where((shifted[:-2] > first) & (shifted[2:] < last), np.maximum(table, 0.0), 0.0)

    def log_laplace(self, tau: Floats) -> Floats:
        return log_laplace(self.omega, self._masses, tau)


def log_laplace(omega: Floats, masses: Floats, tau: Floats) -> Floats:
    """ln of the sum of masses exp(-tau omega), for tau >= 0; NaN where noise makes it negative."""
    if not (held := masses != 0).any():
        return np.full(tau.size, np.nan)
    least = omega[held].min()
    sums = np.exp(-np.outer(tau, omega[held] - least)) @ masses[held]
    return np.log(np.where(sums > 0, sums, np.nan)) - tau * least
