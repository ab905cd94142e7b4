"""Prepare one spectrum: scale it, whiten it, give it a grid of its own and reduce it to its rank.

With the whitening P of the noise model and the transform's table K, the result has y = P F and the response P
K. A sum rule is one more row of both.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..flags import HopelessError, NoiseNote
from ..noise import whiten
from ..noise.base import RANGE, Sample, Whitened, at_most, floored, greatest_signals
from ..noise.bins import bin_statistics
from ..noise.estimated import estimated_errors
from ..numerics.grid import quantiles
from ..numerics.linalg import significant_basis
from ..numerics.statistics import median
from ..transforms.base import Transform
from ..transforms.domain import moment_table, own_shares
from .defaults import DefaultModel, tabulate_default
from .pilot import find_pilot, settle_grid
from .records import RULE_ORDERS, Measurement, Problem

_ROUGH = 3e-4  # A first look assumes at least this relative noise.
SUM_RULE_ERROR = 1e-6  # A sum rule is one more datum, with this relative error in the fit.
_SUM_RULE_VARIANCE = 1e-6  # Its true variance is next to nothing, in units of that error.


class Scaled(NamedTuple):
    """The mean and the error of the data, and their noise once they are divided by `scale`."""

    scale: float
    F: Floats
    error: Floats
    noise: Whitened


def whitened(transform: Transform, data: Measurement) -> Scaled:
    bins = None if data.bins is None else bin_statistics(data.bins, data.sign)
    F = bins.mean if bins else data.F
    assert F is not None
    scale = transform.scale(F)
    if not 0 < scale < math.inf:
        raise HopelessError("F is zero")
    if bins:
        deviations, samples = bins.deviations / scale, (len(bins.deviations) - 1) / bins.inefficiency
        noise = whiten(transform, Sample(F / scale, deviations=deviations, samples=max(samples, 1.0)))
        noise = noise.noting(NoiseNote.AUTOCORRELATED if bins.inefficiency > 1 else 0)
        error = np.linalg.norm(deviations, axis=0) * scale
    elif data.covariance is not None and data.covariance.any():
        noise = whiten(transform, Sample(F / scale, covariance=data.covariance / scale / scale))
        error = np.sqrt(np.diag(data.covariance))
    elif data.error is not None and data.error.any():
        noise = whiten(transform, Sample(F / scale, data.error / scale, vetted=data.vetted))
        error = np.where(data.error > 0, np.maximum(data.error, RANGE * scale), 0.0)
    else:
        noise = whiten(transform, Sample(F / scale))
        averaged = transform.folding.paired & (not noise.notes & NoiseNote.MIRRORED)
        error = transform.folding.unfold(noise.error * np.where(averaged, 2**0.5, 1) * scale)
    return Scaled(scale, F, error, noise)


def mode_density(strengths: np.ndarray) -> float:
    """Return the greatest slope of N = sum(s / (s + lam)) against ln lam, and at least 1.

    The strengths s are the eigenvalues of A diag(masses) A'. A Laplace transform admits its modes one by one
    as lam falls, and a blur admits many at once.
    """
    strength = np.maximum(strengths, 1e-30)
    ratios = strength / strength[strength > 1e-12 * strength.max(), None]
    return max(float((ratios / (1 + ratios) ** 2).sum(axis=1).max()), 1.0)


def blind_to_offsets(transform: Transform, projector: Floats) -> Floats:
    """Orthonormal rows that take from the whitened data all that no offset can change."""
    offsets = projector @ transform.offsets().T
    return np.linalg.svd(offsets)[0].T[offsets.shape[1] :] if offsets.size else np.eye(len(offsets))


def rough_range(transform: Transform, F: Floats, error: Floats | None) -> tuple[float, float, float]:
    """Return the lower end, the mean |omega| and the upper end of the weight, quickly and with no noise
    model.
    """
    scale = transform.scale(F)
    if not scale > 0:
        raise HopelessError("F is zero")
    error = estimated_errors(transform, F / scale) if error is None else transform.folding.mean(error) / scale
    F = transform.folding.mean(F) / scale
    error = floored(
        F, np.maximum(error, _ROUGH * np.abs(transform.magnitude(F)) + _ROUGH * median(np.abs(F)))
    )
    level = at_most(F, error)
    projector = significant_basis(greatest_signals(transform, level, error), F / error, 1.0)[0] / error
    projector = blind_to_offsets(transform, projector) @ projector
    pilot = find_pilot(transform, projector, projector @ F, transform.datum_bound(level))
    weights = pilot.masses * np.maximum(own_shares(transform.domain, pilot.grid), 1e-3)
    low, high = quantiles(pilot.grid, weights, np.array([0.002, 0.998]))
    return low, float(np.abs(pilot.grid) @ weights / weights.sum()), high


def _sum_rules(data: Measurement, scale: float, width: float) -> tuple[Floats, Floats, Floats]:
    """Return the given sum rules as whitened data, the rows that make them of the moments, and their noise.

    A first moment may be zero where the spectrum has both signs, so its error then follows their `width`.
    """
    if math.isnan(data.norm) and math.isnan(data.first_moment):
        return np.empty(0), np.empty((0, 2)), np.empty(0)
    rules, errors = np.array([data.norm, data.first_moment]) / scale, np.array([data.norm_error, 0.0])
    sizes, given = np.maximum(np.abs(rules), [0.0, 0.1 * width]), ~np.isnan(rules)
    rows = np.diag(1 / (np.maximum(errors, SUM_RULE_ERROR) * sizes))[given]
    return rows @ np.nan_to_num(rules), rows, np.where(errors > 0, 1.0, _SUM_RULE_VARIANCE**0.5)[given]


def prepare(transform: Transform, data: Measurement, model: DefaultModel) -> Problem:
    scale, F, error, noise = whitened(transform, data)
    domain = transform.domain
    blind = blind_to_offsets(transform, noise.projector)
    projector = blind @ noise.projector
    y = projector @ noise.F
    upper = transform.datum_bound(at_most(noise.F, max(noise.size, 1.0) * noise.error))
    rough = find_pilot(transform, projector, y, upper)
    default_table = tabulate_default(domain, model, scale, rough.grid, rough.masses)
    grid, weights, pilot, default = settle_grid(domain, rough, *default_table)
    table = transform.table(grid)
    mass_bound = transform.greatest_masses(grid, table, upper)
    response, rank = table @ projector.T, y.size
    rules, rule_rows, rule_noise = _sum_rules(
        data, scale, domain.two_sided * (rough.extent.high - rough.extent.low)
    )
    if rules.size:
        y = np.append(y, rules)
        response = np.hstack([response, moment_table(domain, grid)[RULE_ORDERS].T @ rule_rows.T])
    # Drop what no spectrum on this grid can change by more than the noise.
    basis, outside = significant_basis(response * mass_bound[:, None], y, 1.0)
    return Problem(
        transform=transform,
        scale=scale,
        F=F,
        error=error,
        noise=noise,
        projector=basis[:, :rank] @ projector,
        rule_projector=basis[:, rank:] @ rule_rows,
        y=basis @ y,
        noise_factor=np.hstack(
            [basis[:, :rank] @ blind * np.sqrt(noise.variance), basis[:, rank:] * rule_noise]
        ),
        rest=noise.rest + float(outside @ outside),
        grid=grid,
        weights=weights,
        response=(reduced := basis @ response.T),
        mode_density=mode_density(np.linalg.eigvalsh((reduced * pilot) @ reduced.T)),
        mass_bound=mass_bound,
        pilot=pilot,
        default=default,
        default_table=default_table,
    )
