"""The reference spectrum, which blends the model average with the posterior's estimate.

    reference = (1 - share) * model average + share * corrected(typical draw),
    share = _MOST_SHARE * k^2 / (k^2 + trusted^2).

Here k is the mean relative entropy of the corrections that the fitted line shapes needed. So the posterior
counts only where no simple shape fits. See docs/method/estimator.md.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit
from ..numerics.grid import cell_edges, diffused
from ..numerics.linalg import copy_into
from ..numerics.maxent import maximum_entropy
from ..problem.records import Problem
from ..transforms.domain import own_shares
from .correction import corrected
from .ensemble.average import Ensemble, refitted_means
from .posterior.sampling import Draws
from .posterior.smooth import smooth_draws

BAND = (0.05, 0.95)  # The band is a 90 % credible interval.
# The middle of some hundred draws is jagged. It is blurred by this part of its own width, and fitted again.
_BLUR = 0.3
# The correction of the ensemble's shapes, as an entropy, at which it and the posterior count alike. At 2e-3
# a shape is right to about 5 %. A default model vouches for the shapes, and then 20 % will do.
_TRUSTED, _TRUSTED_WITH_DEFAULT = 2e-3, 3e-2
_MOST_SHARE = 0.8  # Mixtures make peaks too pointed and maximum entropy too round, so both are kept.
_RESPONSE_LAM = 10.0  # An entropic prior of this weight is about as wide as the prior of the mixtures.


class Reference(NamedTuple):
    masses: Floats
    ensemble: Ensemble
    draws: Draws | None = None
    trusted: float = np.inf  # see `_TRUSTED`
    sampled: Floats | None = None  # the posterior's own estimate


def quick_reference(ensemble: Ensemble) -> Reference:
    """Take the model average as the reference, where nothing is sampled."""
    return Reference(masses=ensemble.masses, ensemble=ensemble)


def band_of(rows: Floats) -> Floats:
    """Return the quantiles `BAND` of each column. Sorting in single precision is far faster than np.quantile.

    One more draw would lie below the k-th of n with the probability k / (n + 1).
    """
    ordered = np.sort(rows.T.astype(np.float32, "C"))
    places = np.clip(np.array(BAND) * (len(rows) + 1) - 1, 0, len(rows) - 1)
    low, high = ordered[:, np.floor(places).astype(int)], ordered[:, np.ceil(places).astype(int)]
    return (low + places % 1 * (high - low)).T


def typical(problem: Problem, rows: Floats, weights: Floats, blur: float) -> Floats:
    """Return the typical row of masses: the square of their mean root, blurred by this part of its width.

    Like a median, that average gives little weight to the spikes of single rows.
    """
    middle = (weights @ np.sqrt(rows)) ** 2 + 1e-300
    shares = middle / middle.sum()
    width = 1 / (2 * np.pi**0.5 * (shares @ (shares / np.diff(cell_edges(problem.grid)))))  # as of a Gaussian
    smooth = np.minimum(diffused(problem.grid, middle, blur * width), band_of(rows)[1] + 1e-300)
    return smooth * (weights @ rows.sum(axis=1) / smooth.sum())


def fitted_to_data(problem: Problem, ensemble: Ensemble, masses: Floats) -> Floats | None:
    """Correct masses that nearly fit the data by maximum entropy, unless that fails."""
    response, units = ensemble.data.scaled_response, ensemble.data.units
    y, model = ensemble.data.rotation @ problem.y, (masses + 1e-7 * ensemble.masses) / units
    found = corrected(response, y, model, ensemble.data.least, 10 * float(y @ y), problem.mode_density)
    return found.masses * units if found.chi2 < np.inf else None


def _share(correction: Floats, trusted: float) -> Floats:
    """Return the posterior's share in the reference spectrum."""
    return _MOST_SHARE * correction**2 / (correction**2 + trusted**2) if trusted else np.ones_like(correction)


def posterior_share(reference: Reference) -> float:
    return float(
        _share(reference.ensemble.weights @ reference.ensemble.members.correction, reference.trusted)
    )


def full_reference(problem: Problem, ensemble: Ensemble, draws: Draws, default_given: bool) -> Reference:
    """Blend the model average with the draws."""
    equal, line = np.full(len(draws.masses), 1 / len(draws.masses)), draws.lines.sum(axis=1).mean(axis=0)
    sampled = fitted_to_data(problem, ensemble, typical(problem, draws.continuum, equal, _BLUR) + line)
    if sampled is None:  # Only the model average is left.
        return Reference(masses=ensemble.masses, ensemble=ensemble, draws=draws)
    trusted = _TRUSTED_WITH_DEFAULT if default_given else _TRUSTED
    if draws.lines.size:  # The model average has no line.
        trusted = 0.0
    reference = Reference(masses=sampled, ensemble=ensemble, draws=draws, trusted=trusted, sampled=sampled)
    share = posterior_share(reference)
    return reference._replace(masses=(1 - share) * ensemble.masses + share * sampled)


def assuming_smooth(problem: Problem, reference: Reference, random: np.random.Generator) -> Reference:
    """Replace the mixtures by as many smooth draws around the reference spectrum."""
    assert reference.draws
    lines, count = reference.draws.lines.mean(axis=0), len(reference.draws.masses)
    draws = smooth_draws(problem, reference.masses, lines, count, random, random)
    return reference._replace(draws=draws._replace(converged=reference.draws.converged))


@jit
def _responses(response: Floats, model: Floats, ys: Floats) -> Floats:
    """Return the maximum entropy solution around the model for each row of data."""
    rows, masses = np.empty((len(ys), model.size)), np.empty(model.size)
    for n in range(len(ys)):
        chi2 = maximum_entropy(response, ys[n], model, _RESPONSE_LAM, np.zeros(len(response)), masses)
        copy_into(masses if chi2 < np.inf else model, rows[n])
    return rows


def resampled_references(problem: Problem, reference: Reference, shifts: Floats) -> Floats:
    """Return the reference for each shift of y. The ensemble is fitted again, but nothing is sampled."""
    data = reference.ensemble.data
    masses, corrections = refitted_means(reference.ensemble, (problem.y + shifts) @ data.rotation.T)
    if reference.sampled is None:
        return masses
    model = reference.sampled / data.units
    ys = data.scaled_response @ model + shifts @ data.rotation.T
    shifted = _responses(data.scaled_response, model, ys) * data.units
    share = _share(corrections, reference.trusted)[:, None]
    return (1 - share) * masses + share * shifted


def expected_error(problem: Problem, draws: Draws, masses: Floats) -> float:
    """The mean relative L1 distance of an estimate from the draws. Of a line only the weight counts."""
    direct, spectra = own_shares(problem.domain, problem.grid), draws.masses
    if draws.lines.size:
        means = draws.lines.mean(axis=0)
        shapes = means / (means.sum(axis=1, keepdims=True) + 1e-300)
        spectra = draws.continuum + draws.lines.sum(axis=2) @ shapes
    return float(np.mean(np.abs(spectra - masses) @ direct / (spectra @ direct)))
