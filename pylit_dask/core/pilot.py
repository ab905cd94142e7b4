"""A first, rough solution, and the grid of the spectrum's own that it leads to."""

import math

import numpy as np

from .grid import interpolate, mass_weights, own_grid, quantile, regrid
from .jit import ZERO, Floats, inner, jit
from .laplace import greatest_masses, laplace_table, scaled_table
from .linalg import dot
from .maxent import entropy_units, maximum_entropy
from .nnls import fit_nonnegative

GRID_SIZE = 224
_SHARP, _MOST_ZOOMS = 0.3, 3  # share of the weight on one node at which the pilot is not resolved


@inner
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


@inner
def _pilot(
    table: Floats, projector: Floats, y: Floats, default: Floats, ceiling: Floats
) -> tuple[Floats, float]:
    """A rough solution, and the least chi2 of any on this grid."""
    units, masses = entropy_units(ceiling), np.zeros(default.size)
    response = scaled_table(np.dot(projector, table.T), np.ones(y.size), units)
    least = fit_nonnegative(response, y, masses)
    pilot = _descend(response, y, default / units, 1.5 * least + y.size) + 1e-3 * masses
    fitted = np.dot(response, pilot)
    size = math.sqrt(dot(fitted, fitted))
    # Its weight is the best fit, or else one standard error: data that show nothing still get a bound.
    return pilot * units * (max(dot(fitted, y) / size, 1.0) / size), least


@inner
def _carried(masses: Floats, source: Floats, target: Floats) -> Floats:
    carried = interpolate(target, source, masses / mass_weights(source)) * mass_weights(target)
    return carried * (masses.sum() / carried.sum())


@jit
def find_pilot(
    grid: Floats, table: Floats, default: Floats, tau: Floats, projector: Floats, F: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats, float, float]:
    """From the survey's grid, table and default: y, the pilot's grid and masses, their reach, and a top.

    The top, where the spectrum's grid may end, is NaN if no positive spectrum comes near the data.
    """
    y, ceiling = np.dot(projector, F), greatest_masses(table, upper)
    pilot, least = _pilot(table, projector, y, default * ceiling, ceiling)
    if not (least <= max(0.5 * dot(y, y), 4 * y.size + 25) and pilot.sum() > 0.0):
        return y, grid, pilot, np.nan, np.nan
    reach = quantile(grid, pilot, 0.99)
    top = max(min(6 * reach, grid[-1]), 2 * reach)
    for _ in range(_MOST_ZOOMS):  # in on a peak that is sharper than the grid
        if pilot.max() < _SHARP * pilot.sum():
            break
        finer = own_grid((grid, grid), (pilot, pilot), reach, top, grid.size)
        table = laplace_table(finer, tau)
        ceiling = greatest_masses(table, upper)
        default = np.minimum(_carried(pilot, grid, finer), ceiling) + 1e-4 / finer.size * ceiling
        grid, pilot = finer, _pilot(table, projector, y, default, ceiling)[0]
    return y, grid, pilot, reach, top


@jit
def settle_grid(
    rough: Floats, pilot: Floats, reach: float, top: float, omega: Floats, D: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """A grid for the pilot and the default model D(omega); its weights, and the masses of both on it."""
    default = D * mass_weights(omega)
    top = max(top, 1.2 * quantile(omega, default, 1 - 1e-7))
    reach = min(max(1.2 * reach, min(quantile(omega, default, 0.999), 3 * reach)), top)
    grid = own_grid((rough, omega), (pilot, default), reach, top, ZERO + GRID_SIZE)
    weights = mass_weights(grid)
    return grid, weights, _carried(pilot, rough, grid), regrid(omega, D, grid, 0.0) * weights
