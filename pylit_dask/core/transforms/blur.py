"""A spectrum as a detector sees it: blurred by the instrument, on top of an elastic line and a background.

signal(omega) = integral of R(omega - x) S(x) dx + elastic * R(omega) + background
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..numerics.grid import cell_edges
from .base import Folding, Transform
from .domain import DETAILED_BALANCE, WHOLE_LINE, own_shares
from .instrument import Instrument

BEYOND = 3.0  # A mass still shows from so many widths of the instrument beyond the last pixel.
_UNSEEN = 1e-8  # Further out nothing is known, and S is held below this part of the signal's level.
_FAINTEST = 5.0  # Beyond this beta omega, an image is too faint to bound a mass any further.
_ABOVE = 3.0  # Where no pixel sees it, S may be at most so many times the signal around it.


class Detector(NamedTuple):
    """The pixels and the instrument function R, in the user's unit of energy."""

    omega: Floats  # of the pixels, ascending
    instrument: Instrument
    elastic: bool = True  # whether to fit an elastic line ...
    background: bool = False  # ... and a flat background

    @property
    def ends(self) -> Floats:
        """The least and the greatest energy of a mass that shows."""
        return (
            self.omega[[0, -1]] - self.instrument.center + np.array([-1, 1]) * BEYOND * self.instrument.width
        )

    def terms(self, omega: Floats) -> dict[str, Floats]:
        """What a signal holds besides S, for a unit amount of each."""
        terms = {"elastic": self.instrument.at(omega)} if self.elastic else {}
        return terms | {"background": np.ones(omega.size)} if self.background else terms


class Blur(Transform):
    """Frequencies are in units of 1 / `time`, which is beta if the spectrum has detailed balance.

    `nodes` are energies of both signs that resolve the spectrum, and mirror each other.
    """

    def __init__(self, detector: Detector, nodes: Floats, time: float, balanced: bool) -> None:
        self.detector, self.time, self.domain = detector, time, DETAILED_BALANCE if balanced else WHOLE_LINE
        self.folding, self.positions = Folding.none(detector.omega.size), detector.omega * time
        low, high = np.clip(np.searchsorted(nodes, detector.ends) + np.array([-1, 1]), 0, None)
        self.coarse_grid = (nodes[nodes >= 0] if balanced else nodes[low:high]) * time
        self.hidden = detector.instrument.width * time * detector.elastic
        self._last: tuple[Floats, Floats] | None = None

    def _computed(self, grid: Floats, omega: Floats) -> Floats:
        instrument, nodes = self.detector.instrument, grid / self.time
        if not self.domain.mirrored:
            return instrument.blurred(nodes, omega) / self.time
        table = instrument.blurred(np.append(-nodes[:0:-1], nodes), omega)
        own = own_shares(self.domain, grid)[:, None]
        return (own * table[grid.size - 1 :] + (1 - own) * table[grid.size - 1 :: -1]) / self.time

    def table(self, omega: Floats) -> Floats:
        """Return the table, and keep it, since that of the same grid is asked for again and again."""
        if self._last is None or not np.array_equal(self._last[0], omega):
            self._last = omega, self._computed(omega, self.detector.omega)
        return self._last[1]

    def seen(self, grid: Floats, omega: Floats) -> Floats:
        """(node, omega): the signal at any energies, for a unit mass at each node."""
        return self.table(grid) if np.array_equal(omega, self.detector.omega) else self._computed(grid, omega)

    def scale(self, F: Floats) -> float:
        return float(np.abs(F) @ np.diff(cell_edges(self.positions)))

    def offsets(self) -> Floats:
        terms = self.detector.terms(self.detector.omega)
        return np.reshape([term / self.time for term in terms.values()], (len(terms), self.positions.size))

    def _level(self, omega: Floats, upper: Floats) -> Floats:
        instrument, width = self.detector.instrument, self.detector.instrument.width * self.time
        at = omega + instrument.center * self.time
        beyond = np.maximum(np.maximum(self.positions[0] - at, at - self.positions[-1]) / width - BEYOND, 0)
        return np.interp(at, self.positions, upper) * np.maximum(np.exp(-0.5 * beyond**2), _UNSEEN)

    def greatest_masses(self, omega: Floats, table: Floats, upper: Floats) -> Floats:
        """Bound the masses. In a gap between pixels, S is taken to be like the signal on both sides."""
        level = self._level(omega, upper)
        if self.domain.mirrored:  # beyond the last pixel, a mass may still show by its image
            level = np.maximum(level, self._level(-omega, upper) * np.exp(np.minimum(omega, _FAINTEST)))
        span = np.maximum(
            np.diff(cell_edges(omega)), math.sqrt(2 * math.pi) * self.detector.instrument.width * self.time
        )
        most = _ABOVE * level * span / own_shares(self.domain, omega)
        return np.minimum(super().greatest_masses(omega, table, upper), most)

    def first_guess(self, mass_bound: Floats) -> Floats:
        """Return a flat guess, since one that followed the signal would hold the elastic line."""
        return np.minimum(np.diff(cell_edges(self.coarse_grid)) / np.ptp(self.coarse_grid), mass_bound)
