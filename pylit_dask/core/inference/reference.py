"""The spectrum that is believed: the ensemble's where a simple shape fits, and else the posterior's."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit
from ..numerics.grid import cell_edges, diffused
from ..numerics.linalg import copy_into
from ..numerics.maxent import maximum_entropy
from ..numerics.nnls import fit_nonnegative
from ..problem.records import Problem
from ..transforms.domain import MOMENT_ORDERS, moment_table, own_shares
from .correction import corrected
from .ensemble.average import Ensemble, refitted_means
from .posterior.sampling import Draws

BAND = (0.05, 0.95)
# The middle of some hundred draws is jagged. It is blurred by this part of its own width, and fitted again.
_BLUR = 0.3
# The correction of the ensemble's shapes, as an entropy, at which it and the posterior count alike. At 2e-3
# a shape is right to about 5 %. A default model vouches for the shapes, and then 20 % will do.
_TRUSTED, _TRUSTED_WITH_DEFAULT = 2e-3, 3e-2
_MOST_SHARE = 0.8  # mixtures make peaks too pointed and maximum entropy too round, so some of each is kept
_RESPONSE_LAM = 10.0  # of an entropic prior that is about as wide as the posterior's


class Reference(NamedTuple):
    masses: Floats
    ensemble: Ensemble
    draws: Draws | None = None
    band: Floats | None = None  # (edge, node)
    trusted: float = np.inf  # see `_TRUSTED`
    sampled: Floats | None = None  # the posterior's own estimate


def quick_reference(ensemble: Ensemble) -> Reference:
    return Reference(masses=ensemble.masses, ensemble=ensemble)


def _band(rows: Floats) -> Floats:
    """np.quantile, which takes four times as long as sorting."""
    ordered, places = np.sort(rows.T.copy()), np.array(BAND) * (len(rows) - 1)
    low, high = ordered[:, np.floor(places).astype(int)], ordered[:, np.ceil(places).astype(int)]
    return (low + places % 1 * (high - low)).T


def _typical(problem: Problem, draws: Draws, band: Floats) -> Floats:
    """The square of the mean root, which heeds spikes as little as a median; smoothed, and with the line."""
    continuum, line = draws.masses, np.zeros(problem.grid.size)
    if draws.line is not None:
        continuum, line = np.maximum(draws.masses - draws.line, 1e-300), draws.line.mean(axis=0)
        band = _band(continuum)
    middle = np.sqrt(continuum).mean(axis=0) ** 2 + 1e-300
    shares = middle / middle.sum()
    width = 1 / (2 * np.pi**0.5 * (shares @ (shares / np.diff(cell_edges(problem.grid)))))  # as of a Gaussian
    smooth = np.minimum(diffused(problem.grid, middle, _BLUR * width), band[1] + 1e-300)
    return smooth * (continuum.sum() / len(continuum) / smooth.sum()) + line


def _share(correction: Floats, trusted: float) -> Floats:
    """That of the posterior in the estimate."""
    return _MOST_SHARE * correction**2 / (correction**2 + trusted**2) if trusted else np.ones_like(correction)


def full_reference(problem: Problem, ensemble: Ensemble, draws: Draws, default_given: bool) -> Reference:
    response, units, y = (
        ensemble.data.scaled_response,
        ensemble.data.units,
        ensemble.data.rotation @ problem.y,
    )
    band = _band(draws.masses)
    model = (_typical(problem, draws, band) + 1e-7 * ensemble.masses) / units
    found = corrected(
        response,
        y,
        model,
        fit_nonnegative(response, y, np.zeros(units.size)),
        10 * float(y @ y),
        problem.crowding,
    )
    trusted = _TRUSTED_WITH_DEFAULT if default_given else _TRUSTED
    trusted = (
        np.inf if found.chi2 == np.inf else trusted if draws.line is None else 0.0
    )  # the ensemble has no line
    share = _share(ensemble.weights @ ensemble.members.correction, trusted)
    return Reference(
        masses=(1 - share) * ensemble.masses + share * found.masses * units,
        ensemble=ensemble,
        draws=draws,
        band=band,
        trusted=trusted,
        sampled=found.masses * units,
    )


@jit
def _responses(response: Floats, model: Floats, ys: Floats) -> Floats:
    """The model, bent so that it follows each row of data."""
    rows, masses = np.empty((len(ys), model.size)), np.empty(model.size)
    for n in range(len(ys)):
        chi2 = maximum_entropy(response, ys[n], model, _RESPONSE_LAM, np.zeros(len(response)), masses)
        copy_into(masses if chi2 < np.inf else model, rows[n])
    return rows


def resampled_references(problem: Problem, belief: Reference, shifts: Floats) -> Floats:
    """The masses for each shift of the data y. The ensemble is fitted again, but nothing is sampled again."""
    data = belief.ensemble.data
    masses, corrections = refitted_means(belief.ensemble, (problem.y + shifts) @ data.rotation.T)
    if belief.sampled is None:
        return masses
    model = belief.sampled / data.units
    bent = (
        _responses(data.scaled_response, model, data.scaled_response @ model + shifts @ data.rotation.T)
        * data.units
    )
    share = _share(corrections, belief.trusted)[:, None]
    return (1 - share) * masses + share * bent


def expected_error(problem: Problem, draws: Draws, masses: Floats) -> float:
    """The mean relative L1 distance of an estimate from the draws. Of a line only the weight counts."""
    direct, spectra = own_shares(problem.domain, problem.grid), draws.masses
    if draws.line is not None:
        mean = draws.line.mean(axis=0)
        spectra = spectra - draws.line + np.outer(draws.line.sum(axis=1), mean / (mean.sum() + 1e-300))
    return float(np.mean(np.abs(spectra - masses) @ direct / (spectra @ direct)))


def line_statistics(problem: Problem, lines: Floats) -> tuple[Floats, Floats]:
    """The weight and the frequency of the line, each as its mean and standard deviation."""
    weight = lines @ moment_table(problem.domain, problem.grid)[MOMENT_ORDERS == 0][0]
    omega = lines @ problem.grid / (lines.sum(axis=1) + 1e-300)
    return np.array([weight.mean(), weight.std()]), np.array([omega.mean(), omega.std()])
