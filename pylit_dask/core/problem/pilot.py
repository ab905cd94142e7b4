"""The pilot: a rough first solution, which sets the grid and the scales of the priors.

It is a maximum entropy solution on the transform's coarse grid. As in the discrepancy principle, lam falls
until chi2 <= 1.5 * least chi2 + number of data.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit
from ..flags import HopelessError
from ..numerics.grid import quantile, regrid_rows
from ..numerics.linalg import dot
from ..numerics.maxent import entropy_units, maximum_entropy
from ..numerics.nnls import fit_nonnegative
from ..transforms.base import Transform
from ..transforms.domain import Domain, mass_weights
from .grid import GRID_SIZE, Extent, own_grid

_SHARP, _MOST_ZOOMS = 0.3, 3  # A pilot with this share on one node is not resolved, so its grid is refined.
_REACH = 0.99  # A grid is fine up to this quantile.
_FAINTEST = 6  # The weight beyond that quantile may be lowered by so many decades, ...
_NEEDED = 25.0  # ... while the weight beyond the grid is worth this much in chi2: five deviations.
_MARGIN = 0.2  # This part of a range is added to it.
_LEAST_ROOM, _MOST_ROOM = 2, 6  # A grid ends at so many times its fine range, to leave room for tails.


class Pilot(NamedTuple):
    grid: Floats
    masses: Floats
    extent: Extent  # of the grid that the spectrum needs


def _range_of(domain: Domain, grid: Floats, masses: Floats, rest: float) -> tuple[float, float]:
    """Return the range outside which the share `rest` lies at each end. A one-sided domain starts at 0."""
    return quantile(grid, masses, rest) if domain.two_sided else 0.0, quantile(grid, masses, 1 - rest)


@jit
def _descend(response: Floats, y: Floats, default: Floats, target: float) -> Floats:
    """Maximum entropy, with lam falling until chi2 reaches the target or stops falling."""
    u = np.zeros(y.size)
    masses, best = np.empty(default.size), default.copy()
    lam = 10.0 * dot(y, y)
    while lam > 0.3:
        chi2 = maximum_entropy(response, y, default, lam, u, masses)
        if chi2 == np.inf:
            break
        best = masses.copy()
        if chi2 <= target:
            break
        lam *= 0.1
    return best


class _Rough(NamedTuple):
    masses: Floats  # of maximum entropy
    response: Floats  # to a mass in the entropy's units
    best: Floats  # the masses of least chi2, in those units
    least: float  # that chi2


def _rough(table: Floats, projector: Floats, y: Floats, default: Floats, mass_bound: Floats) -> _Rough:
    units, best = entropy_units(mass_bound), np.zeros(default.size)
    response = projector @ table.T * units
    least = fit_nonnegative(response, y, best)
    pilot = _descend(response, y, default / units, 1.5 * least + y.size) + 1e-3 * best
    fitted = response @ pilot
    if not (size := math.sqrt(fitted @ fitted)) > 0:
        raise HopelessError("no spectrum changes these data")
    # Its weight is the best fit, or else one standard error: data that show nothing still get a bound.
    return _Rough(pilot * units * (max(float(fitted @ y) / size, 1.0) / size), response, best, least)


def _carried(domain: Domain, masses: Floats, source: Floats, target: Floats) -> Floats:
    """Interpolate masses from one grid to another, keeping their sum."""
    carried = np.interp(target, source, masses / mass_weights(domain, source)) * mass_weights(domain, target)
    return carried * (masses.sum() / carried.sum())


def _is_hopeless(least_chi2: float, y: Floats) -> bool:
    """Whether the best positive spectrum explains under half of data that stand well above their noise."""
    return not least_chi2 <= max(0.5 * float(y @ y), 4 * y.size + 25)


def _suffice(nodes: np.ndarray, rough: _Rough, y: Floats) -> bool:
    """Tell whether masses at these nodes alone fit about as well as at all."""
    if not rough.best[~nodes].any():
        return True
    least = fit_nonnegative(rough.response.compress(nodes, axis=1), y, rough.best[nodes])
    return least < _NEEDED + 1.5 * rough.least


def _extent(domain: Domain, grid: Floats, low: float, high: float) -> Extent:
    least, most = ((room - 1) * (high - low) / (1 + domain.two_sided) for room in (_LEAST_ROOM, _MOST_ROOM))
    bottom = min(max(low - most, grid[0]), low - least) if domain.two_sided else 0.0
    return Extent(bottom=bottom, low=low, high=high, top=max(min(high + most, grid[-1]), high + least))


def find_pilot(transform: Transform, projector: Floats, y: Floats, upper: Floats) -> Pilot:
    """Find the pilot. `upper` is the most that one mass can add to each folded datum."""
    domain, grid, table = transform.domain, transform.coarse_grid, transform.survey_table
    mass_bound = transform.greatest_masses(grid, table, upper)
    rough = _rough(table, projector, y, transform.first_guess(mass_bound), mass_bound)
    masses = rough.masses
    if _is_hopeless(rough.least, y) or not masses.sum() > 0.0:
        raise HopelessError("F is nothing like the transform of a positive spectrum")
    # A faint part beside a huge one, such as an elastic line, belongs on the grid if the fit needs it.
    for rest in (1 - _REACH) * 0.1 ** np.arange(_FAINTEST):
        extent = _extent(domain, grid, *_range_of(domain, grid, masses, rest))
        if _suffice((extent.bottom <= grid) & (grid <= extent.top), rough, y):
            break
    for _ in range(_MOST_ZOOMS):  # in on a peak that is sharper than the grid
        if masses.max() < _SHARP * masses.sum():
            break
        finer = own_grid(domain, (grid, grid), (masses, masses), extent, grid.size)
        table = transform.table(finer)
        mass_bound = transform.greatest_masses(finer, table, upper)
        default = (
            np.minimum(_carried(domain, masses, grid, finer), mass_bound) + 1e-4 / finer.size * mass_bound
        )
        grid, masses = finer, _rough(table, projector, y, default, mass_bound).masses
    return Pilot(grid, masses, extent)


def settle_grid(
    domain: Domain, pilot: Pilot, omega: Floats, D: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """A grid for the pilot and the default model D(omega); its weights, and the masses of both on it."""
    default = D * mass_weights(domain, omega)
    first, last = _range_of(domain, omega, default, 1e-7)
    bulk_low, bulk_high = _range_of(domain, omega, default, 1e-3)
    bottom, low, high, top = pilot.extent
    margin, reach = _MARGIN * (last - first), high - low
    top = max(top, last + margin)
    # A default model may draw the fine part of the grid out, but only so far from what the data show.
    high = min(max(high + _MARGIN * reach, min(bulk_high, high + 2 * reach)), top)
    if domain.two_sided:
        bottom = min(bottom, first - margin)
        low = max(min(low - _MARGIN * reach, max(bulk_low, low - 2 * reach)), bottom)
    extent = Extent(bottom=float(bottom), low=float(low), high=float(high), top=float(top))
    grid = own_grid(domain, (pilot.grid, omega), (pilot.masses, default), extent, GRID_SIZE)
    weights = mass_weights(domain, grid)
    return (
        grid,
        weights,
        _carried(domain, pilot.masses, pilot.grid, grid),
        regrid_rows(omega, D[None], grid, 0.0)[0] * weights,
    )
