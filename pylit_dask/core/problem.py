"""Prepare one spectrum: scale it, whiten it, give it a grid of its own and reduce it to its rank."""

import math
from typing import NamedTuple

import numpy as np

from .defaults import DefaultModel, tabulate_default
from .flags import HopelessError, NoiseNote
from .jit import Floats, jit
from .laplace import greatest_masses, laplace_table, scaled_table
from .linalg import significant_basis
from .noise import whiten
from .noise.covariance import bin_statistics
from .noise.fold import Folding, find_folding
from .pilot import find_pilot, settle_grid

_SUM_RULE_ERROR = 1e-6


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

    def whitening(self) -> Floats:
        """A matrix that makes the noise in y white."""
        return np.linalg.inv(np.linalg.cholesky(self.colour @ self.colour.T))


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


@jit
def _reduce(grid: Floats, tau: Floats, projector: Floats, y: Floats, upper: Floats) -> tuple[Floats, ...]:
    """Drop what no spectrum on this grid can change by more than the noise."""
    table = laplace_table(grid, tau)
    ceiling, response = greatest_masses(table, upper), np.dot(table, projector.T)
    basis, outside = significant_basis(scaled_table(response, ceiling, np.ones(y.size)), y, 1.0)
    return basis, np.dot(basis, projector), np.dot(basis, y), outside, np.dot(basis, response.T), ceiling


def prepare(times: Times, data: Measurement, model: DefaultModel) -> Problem:
    scale, F, error, noise = _whiten(times, data)
    tau, projector, variance = times.folding.tau, noise.projector, noise.variance
    upper = np.abs(noise.F) + 3 * max(noise.size, 1.0) * noise.error
    y, rough, pilot, reach, top = find_pilot(
        times.survey, times.table, times.survey_default, tau, projector, noise.F, upper
    )
    if math.isnan(top):
        raise HopelessError("F is nothing like the transform of a positive spectrum")
    default_table = tabulate_default(model, scale, rough, pilot)
    grid, weights, pilot, default = settle_grid(rough, pilot, reach, top, *default_table)
    if not (math.isnan(data.norm) and math.isnan(data.first_moment)):
        tau, projector, y = _with_sum_rules(
            tau, projector, y, data.norm / scale, data.first_moment / scale, grid[-1]
        )
        upper = np.append(upper, [np.inf] * 3)
        variance = np.append(variance, np.full(y.size - variance.size, 1e-6))
    basis, projector, y, outside, response, ceiling = _reduce(grid, tau, projector, y, upper)
    colour, rest = basis * np.sqrt(variance), noise.rest + float(np.square(outside).sum())
    return Problem(
        scale, F, error, noise, tau, projector, y, colour, rest,
        grid, weights, response, ceiling, pilot, default, default_table,
    )  # fmt: skip
