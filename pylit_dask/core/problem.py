"""Prepare one spectrum: scale it, whiten it, give it a grid of its own and reduce it to its rank."""

import math
from typing import NamedTuple

import numpy as np

from .defaults import DefaultModel, default_on_grid, tabulate_default
from .flags import HopelessError, NoiseNote
from .grid import interpolate, mass_weights, own_grid, quantiles
from .jit import Floats
from .laplace import greatest_masses, laplace_table, scaled_table
from .linalg import significant_basis
from .maxent import entropy_units, pilot_spectrum
from .nnls import fit_nonnegative
from .noise import whiten
from .noise.covariance import bin_statistics
from .noise.fold import Folding, find_folding

GRID_SIZE = 224
_SUM_RULE_ERROR = 1e-6
_SHARP, _MOST_ZOOMS = 0.3, 3  # share of the weight on one node at which the pilot is not resolved
_BULK = np.array([0.99])
_DEFAULT_LEVELS = np.array([0.999, 1 - 1e-7])


class Times(NamedTuple):
    """All that spectra on the same times share."""

    tau: Floats
    folding: Folding
    survey: Floats  # every frequency that these times can tell apart, coarsely
    table: Floats  # its transform at the folded times
    survey_default: Floats


class Measurement(NamedTuple):
    """The data of one spectrum, in the user's units of F."""

    F: Floats | None = None
    error: Floats | None = None
    covariance: Floats | None = None
    bins: Floats | None = None
    sign: Floats | None = None
    norm: float = math.nan  # sum rules; NaN where there is none
    first_moment: float = math.nan  # times beta


class Problem(NamedTuple):
    """chi2 = |response @ masses - y|^2 + rest, on the spectrum's own grid."""

    scale: float  # of F
    F: Floats  # on all times, unscaled
    error: Floats  # likewise; as stated, or as estimated
    noise: whiten.Whitened
    tau: Floats  # folded, then the times that the sum rules read
    projector: Floats  # from F at those times to y
    y: Floats
    colour: Floats  # the noise in y is colour @ white noise
    rest: float
    grid: Floats
    weights: Floats  # masses over S
    response: Floats
    ceiling: Floats  # the greatest mass that the data allow at each node
    pilot: Floats  # masses of a rough solution
    default: Floats  # masses of the default model
    default_table: tuple[Floats, Floats]  # omega and D as finely as they were given


def prepare_times(tau: Floats) -> Times:
    """`tau` ascends and is in units of beta."""
    folding = find_folding(tau)
    near = np.unique(np.minimum(folding.tau, 1 - folding.tau).round(12))
    resolution = max(near[1] - near[0], near[0]) if near.size > 1 else 0.5
    top = 12.0 / resolution
    bottom = 0.3 / min(2 * near[-1], 1.0)
    survey = bottom * np.sinh(np.linspace(0, math.asinh(top / bottom), 96))
    # Even in log omega, and fading where only the first time sees any weight.
    default = 1 / (1 + (survey * resolution) ** 2)
    return Times(tau, folding, survey, laplace_table(survey, folding.tau), default / default.sum())


def _whiten(times: Times, data: Measurement) -> tuple[float, Floats, Floats, whiten.Whitened]:
    """The scale of F, F and its errors on all times, and the whitened data."""
    folding, table = times.folding, times.table
    bins = None if data.bins is None else bin_statistics(data.bins, data.sign)
    F = bins.mean if bins else data.F
    assert F is not None
    scale = float(np.abs(F).max())
    if not 0 < scale < math.inf:
        raise HopelessError("F is zero")
    if bins:
        deviations, samples = (
            bins.deviations / scale,
            max((len(bins.deviations) - 1) / bins.inefficiency, 1.0),
        )
        noise = whiten.with_bins(folding, table, F / scale, deviations, samples)
        notes = noise.notes | (NoiseNote.AUTOCORRELATED if bins.inefficiency > 1 else 0)
        return scale, F, np.linalg.norm(deviations, axis=0) * scale, noise._replace(notes=notes)
    if data.covariance is not None:
        noise = whiten.with_covariance(folding, table, F / scale, data.covariance / scale / scale)
        return scale, F, np.sqrt(np.diag(data.covariance)), noise
    if data.error is not None:
        error = np.where(data.error > 0, np.maximum(data.error, whiten.RANGE * scale), 0.0)
        return scale, F, error, whiten.with_errors(folding, table, F / scale, data.error / scale)
    noise = whiten.without_errors(folding, table, F / scale)
    averaged = (folding.first != folding.second) & (not noise.notes & NoiseNote.MIRRORED)
    error = np.empty(F.size)
    error[folding.first] = error[folding.second] = noise.error * np.where(averaged, 2**0.5, 1) * scale
    return scale, F, error, noise


def _with_sum_rules(
    tau: Floats, projector: Floats, y: Floats, norm: float, first_moment: float, top: float
) -> tuple[Floats, Floats, Floats]:
    """Add the sum rules as very precise data: F(0), and -F'(0) from a short three-point difference."""
    step = 1e-3 / top
    stencils = ((norm, [1.0, 0.0, 0.0]), (first_moment, [1.5 / step, -2 / step, 0.5 / step]))
    rules = [np.array(row) / (_SUM_RULE_ERROR * value) for value, row in stencils if not math.isnan(value)]
    rows = np.zeros((y.size + len(rules), tau.size + 3))
    rows[: y.size, : tau.size], rows[y.size :, tau.size :] = projector, rules
    return (
        np.append(tau, step * np.arange(3)),
        rows,
        np.append(y, [1 / _SUM_RULE_ERROR] * len(rules)),
    )


def _pilot(response: Floats, y: Floats, default: Floats, ceiling: Floats) -> tuple[Floats, float]:
    """A rough solution, and the least chi2 of any on this grid."""
    units = entropy_units(ceiling)
    response, masses = response * units, np.zeros(default.size)
    least = fit_nonnegative(response, y, masses)
    pilot = pilot_spectrum(response, y, default / units, 1.5 * least + y.size)
    pilot += 1e-3 * masses
    fitted = response @ pilot
    size = math.sqrt(fitted @ fitted)
    # Its weight is the best fit, or else one standard error: data that show nothing still get a bound.
    return pilot * units * max(float(fitted @ y) / size, 1.0) / size, least


def _carried(masses: Floats, source: Floats, target: Floats) -> Floats:
    carried = interpolate(target, source, masses / mass_weights(source)) * mass_weights(target)
    return carried * (masses.sum() / carried.sum())


def prepare(times: Times, data: Measurement, model: DefaultModel) -> Problem:
    scale, F, error, noise = _whiten(times, data)
    tau, projector, variance = times.folding.tau, noise.projector, noise.variance
    y = projector @ noise.F
    upper = np.abs(noise.F) + 3 * noise.error * max(noise.size, 1.0)

    grid = times.survey
    ceiling = greatest_masses(times.table, upper)
    pilot, least = _pilot(projector @ times.table.T, y, times.survey_default * ceiling, ceiling)
    if least > max(0.5 * float(y @ y), 4 * y.size + 25):
        raise HopelessError("F is nothing like the transform of a positive spectrum")
    reach = quantiles(grid, pilot, _BULK)[0]
    top = max(min(6 * reach, grid[-1]), 2 * reach)
    for _ in range(_MOST_ZOOMS):  # in on a peak that is sharper than the grid
        if pilot.max() < _SHARP * pilot.sum():
            break
        finer = own_grid((grid, grid), (pilot, pilot), reach, top, grid.size)
        table = laplace_table(finer, tau)
        ceiling = greatest_masses(table, upper)
        default = np.minimum(_carried(pilot, grid, finer), ceiling) + 1e-4 * ceiling / finer.size
        grid, (pilot, _) = finer, _pilot(projector @ table.T, y, default, ceiling)

    default_table = tabulate_default(model, scale, grid, pilot)
    default_masses = default_table[1] * mass_weights(default_table[0])
    default_reach, default_top = quantiles(default_table[0], default_masses, _DEFAULT_LEVELS)
    top = max(top, 1.2 * default_top)
    reach = min(max(1.2 * reach, min(default_reach, 3 * reach)), top)
    final = own_grid((grid, default_table[0]), (pilot, default_masses), reach, top, GRID_SIZE)
    grid, weights, pilot = final, mass_weights(final), _carried(pilot, grid, final)

    if not (math.isnan(data.norm) and math.isnan(data.first_moment)):
        norm, first_moment = data.norm / scale, data.first_moment / scale
        tau, projector, y = _with_sum_rules(tau, projector, y, norm, first_moment, top)
        upper = np.append(upper, [np.inf] * 3)
        variance = np.append(variance, np.full(y.size - variance.size, 1e-6))
    table = laplace_table(grid, tau)
    ceiling = greatest_masses(table, upper)
    response = table @ projector.T
    basis, outside = significant_basis(scaled_table(response, ceiling, np.ones(y.size)), y, 1.0)
    response, projector, y = basis @ response.T, basis @ projector, basis @ y
    rest = noise.rest + float(outside @ outside)
    default = default_on_grid(default_table, grid, weights)
    return Problem(
        scale, F, error, noise, tau, projector, y, basis * np.sqrt(variance), rest,
        grid, weights, response, ceiling, pilot, default, default_table,
    )  # fmt: skip
