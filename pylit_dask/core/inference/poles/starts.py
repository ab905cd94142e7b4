"""Where a fit of poles starts: at those of a rational approximation, or beside those of a smaller fit.

Masses of either sign on a fine grid fit any data. They are no spectrum, but their Cauchy transform is right
on the imaginary axis. The AAA algorithm (Nakatsukasa, Sete and Trefethen 2018, SIAM J. Sci. Comput. 40,
A1494) approximates that by a rational function. So data of every kind take the same way.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...regularized.estimate import greatest_chi2
from .data import PoleData, fine_grid
from .polish import Fit

_POINTS = 100  # on the imaginary axis: the first Matsubara frequencies, and then ever fewer
_REACHES = (1.5, 6.0, np.inf)  # The grid is lengthened by these until it fits; a Lorentzian needs all of it.
_MASS = 1.0  # The prior deviation of each signed mass. The whole spectrum has about this much.
_ABOVE_NOISE = 3.0  # A rational approximation stops so far above the noise, before it fits that too.

Start = tuple[Floats, Floats]  # energies and widths


class Cauchy(NamedTuple):
    """The Cauchy transform of the masses, with their images, at some imaginary frequencies."""

    points: np.ndarray
    values: np.ndarray
    error: float
    mirrored: bool

    @classmethod
    def of(cls, data: PoleData, reach: float) -> "Cauchy":
        """The spectrum lies within about `reach`. The shorter the grid, the smaller the error."""
        whole, mirrored = fine_grid(data.transform), data.transform.domain.mirrored
        for factor in _REACHES:
            grid = whole[np.abs(whole) < factor * reach]
            grid = np.interp(np.arange(2 * grid.size - 1) / 2, np.arange(grid.size), grid)
            left, values, right = np.linalg.svd(
                np.vstack([data.sharp(grid), data.offsets]), full_matrices=False
            )
            gains = values / (values**2 + _MASS**-2)
            misfit = data.y - (values * gains * (right @ data.y)) @ right
            if misfit @ misfit < greatest_chi2(misfit.size):
                break
        orders = np.unique(np.geomspace(1, max(reach, _POINTS), _POINTS).round())
        points = 1j * np.pi * (2 * orders - 1)
        kernel = 1 / (points[:, None] - grid)
        modes = (kernel + mirrored / (points[:, None] + grid)) @ left[: grid.size]
        error = float(np.median(np.linalg.norm(modes * gains, axis=1)))
        return cls(points, modes @ (gains * (right @ data.y)), error, mirrored)

    def start(self, count: int, to_noise: bool = False) -> Start:
        """Return at most so many poles. Those of a mirrored spectrum come in pairs, of which one is kept."""
        from scipy.interpolate import AAA  # It takes long to import, and most runs never need it.

        tolerance = _ABOVE_NOISE * self.error / np.abs(self.values).max() if to_noise else 0.0
        terms = (1 + self.mirrored) * count + 1
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "AAA failed to converge", RuntimeWarning)
            poles = AAA(self.points, self.values, rtol=tolerance, max_terms=terms, clean_up=False).poles()
        if self.mirrored:
            poles = poles[np.argsort(-poles.real)][: (poles.size + 1) // 2]
        return np.abs(poles.real) if self.mirrored else poles.real, np.maximum(-poles.imag, 0.0)


def grown(data: PoleData, fit: Fit) -> Iterator[Start]:
    """Yield starts with one more pole: where a mass would lower chi2 most, and between the present ones."""
    grid = fine_grid(data.transform)
    rows = data.sharp(grid)
    rows -= rows @ fit.basis @ fit.basis.T
    best = grid[np.argmax(rows @ fit.residual / (np.linalg.norm(rows, axis=1) + 1.0))]
    yield np.append(fit.energy, best), np.append(fit.width, fit.width.min())
    if not fit.width.any():  # The nodes of successive Gauss rules interlace.
        places = np.sort(np.arcsinh(fit.energy / np.pi))
        ends = np.concatenate([[places[0] - 0.5], places, [places[-1] + 0.5]])
        ends = ends if data.transform.domain.two_sided else ends.clip(0.0)
        yield np.pi * np.sinh(0.5 * (ends[1:] + ends[:-1])), np.zeros(places.size + 1)
