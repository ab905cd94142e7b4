"""The lines of a cube along the dimension `joint`, and the windows in which a long one is fitted."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.arrays import Floats, Integers
from ..dataset.examined import Cube
from ..dataset.spectra import label
from ..errors import InputError, unknown
from ..schema import Q_COMPONENTS
from .blocks import Region, slices

_CORE = 24  # spectra, at most, that a window of a long line gives. The cost of each grows with the window
_MARGIN = 4  # spectra on either side, so that those at the ends of a core have neighbours too


class Window(NamedTuple):
    """Stretches of a line: the spectra that are fitted together, and those of them that keep the fit."""

    whole: slice
    core: slice


def windows_of(length: int) -> list[Window]:
    """They depend on the length alone. A short last core gets a wider margin."""
    pieces = 1 if length <= _CORE + 2 * _MARGIN else -(-length // _CORE)
    size = -(-length // pieces)
    return [
        Window(
            slice(max(min(core.start - _MARGIN, length - size), 0), min(core.stop + _MARGIN, length)), core
        )
        for core in slices(length, size)
    ]


def _unevenness(values: Floats) -> float:
    steps = np.diff(np.sort(values))
    return float(steps.std() / steps.mean())


def _coordinate(data: xr.Dataset, dim: str) -> tuple[str, Floats]:
    """What tells how far apart the spectra along a dimension are: its name, and its values."""
    numbers = {
        name: np.asarray(data[name].values, float)
        for name in ("distance", *Q_COMPONENTS, dim)
        if name in data.coords and data[name].dims == (dim,) and data[name].dtype.kind in "fiu"
    }
    components = [numbers[name] for name in Q_COMPONENTS if name in numbers]
    if "distance" in numbers:
        return "distance", numbers["distance"]
    if components[1:] and dim not in Q_COMPONENTS:
        steps = np.linalg.norm(np.diff(components), axis=0)
        return "distance along the wave vectors", np.append(0.0, steps.cumsum())
    name = next((name for name in ("qx", dim) if name in numbers), None)
    return (name, numbers[name]) if name else ("index", np.arange(data.sizes[dim], dtype=float))


def positions_along(data: xr.Dataset, dim: str) -> Floats:
    """From 0 to 1, in proportion to the coordinate or to its logarithm, whichever is spaced more evenly."""
    name, values = _coordinate(data, dim)
    if not np.isfinite(values).all():
        raise InputError(f"joint: {name} must be finite, but one is {values[~np.isfinite(values)][0]}")
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f"joint: several spectra have {name} = {label(float(distinct[counts.argmax()]))}; keep one of "
            f"them, or drop the coordinate to space them evenly along {dim}"
        )
    if values.size > 2 and values.min() > 0:
        values = min(values, np.log(values), key=_unevenness)
    return (values - values.min()) / (np.ptp(values) or 1.0)


class Lines(NamedTuple):
    """All lines of a cube have the same positions and windows."""

    axis: int
    positions: Floats
    ranks: Integers  # the place of each spectrum in the order by which windows are cut

    @classmethod
    def of(cls, cube: Cube, dim: str) -> "Lines":
        if dim not in cube.sizes:
            raise unknown("dimension in joint", dim, cube.sizes)
        positions = positions_along(cube.data, dim)
        order = -positions if np.all(np.diff(positions) < 0) else positions
        return cls(list(cube.sizes).index(dim), positions, order.argsort().argsort())

    @property
    def chunk(self) -> int:
        """The size of a block along the line. The windows of an unsorted line are no boxes of the cube."""
        is_sorted = np.all(np.diff(self.ranks) == 1)
        return windows_of(self.ranks.size)[0].core.stop if is_sorted else self.ranks.size

    def around(self, region: Region) -> tuple[Region, dict[str, np.ndarray]]:
        """A block's region with its margins, and what the stage `joint` must know of each spectrum there."""
        own = region[self.axis]
        needed = [one.whole for one in windows_of(self.ranks.size) if own.start <= one.core.start < own.stop]
        along = slice(needed[0].start, needed[-1].stop)
        wide = (*region[: self.axis], along, *region[self.axis + 1 :])
        index = [row.ravel() for row in np.mgrid[wide]]
        place = index.pop(self.axis)
        others = (
            np.ravel_multi_index(index, [part.stop for part in wide if part is not along]) if index else 0
        )
        return wide, {
            "line": np.broadcast_to(others, place.shape).copy(),
            "rank": self.ranks[place],
            "is_own": (own.start <= place) & (place < own.stop),
        }
