"""Find the fewest poles that fit, their errors, and whether the data tell them from a continuum.

The best fit is that of the least chi2 + `_PRICE` times the number of parameters.

Enough poles fit any continuum too, as the nodes of a Gauss rule. But then the data leave room for as much
weight between two poles as in them, while true poles leave almost none.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...numerics.grid import quantiles
from ...problem.records import Problem
from ...regularized.estimate import greatest_chi2
from .data import PoleData, pole_data
from .polish import Fit, polished, positive, slopes
from .starts import Cauchy, Start, grown

MOST_POLES = 32  # with their images. Double precision resolves about half as many.
_PRICE = 9.0  # A parameter must differ from zero by three errors.
_PATIENCE = 3  # The search ends when so many more poles have not halved chi2.
_HIDDEN = 3.0  # A mass between two poles goes unseen if it changes the data by fewer errors than this.
# Poles stand for a continuum if the first share of the weight could lie between them, or if the second is in
# rows of three or more that the data do not tell apart. A close pair alone is no continuum.
_UNRESOLVED, _IN_ROWS = 0.8, 0.1
_BULK = np.array([0.002, 0.998])  # quantiles of the pilot, between which the poles are first sought
_GLANCE = 5  # steps that show whether a start is any good; true poles need about three


class Poles(NamedTuple):
    """Poles that fit the data, by ascending energy. In a mirrored domain, each includes its image."""

    data: PoleData
    fit: Fit
    noise: float  # over the errors of `data`
    # (energies, widths, masses and offsets; mode): times white noise, it gives their errors
    spread: Floats
    width_error: Floats  # also of a pole on the real axis, whose width the draws leave at zero
    room: Floats  # the mass midway between two poles that would change the data by one error

    def unresolved(self, errors: float = 1.0) -> float:
        """Return the share of the weight that could lie beside its pole, within so many errors."""
        room, mass = np.pad(errors * self.room, 1), self.fit.mass
        return float(np.minimum(np.maximum(room[1:], room[:-1]), mass).sum() / mass.sum())

    @property
    def are_few(self) -> bool:
        """Whether the data tell the poles from a continuum."""
        shares = self.fit.mass / self.fit.mass.sum()
        is_open = np.pad(_HIDDEN * self.room > 0.5 * (self.fit.mass[1:] + self.fit.mass[:-1]), 1)
        in_rows = np.convolve(is_open[1:] & is_open[:-1], np.ones(3))[1:-1] > 0
        return bool(self.unresolved(_HIDDEN) < _UNRESOLVED and shares @ in_rows < _IN_ROWS)

    def folded_fit(self) -> Floats:
        """Return the data that the poles give, without the offsets."""
        fit, transform = self.fit, self.data.transform
        damped = transform.damped(np.asarray) if fit.width.any() else None
        table = damped(fit.energy, fit.width) if damped else transform.table(fit.energy)
        return fit.mass @ table

    def chi2_per_dof(self) -> float:
        return self.fit.chi2 / self.noise**2 / (self.data.y.size - self.fit.parameters)


def _score(fit: Fit, noise: float = 1.0) -> float:
    return fit.chi2 / noise**2 + _PRICE * fit.parameters


def _fits(data: PoleData, fit: Fit, noise: float = 1.0) -> bool:
    return fit.chi2 / noise**2 < greatest_chi2(max(data.y.size - fit.parameters, 0))


def _polished(data: PoleData, starts: Iterable[Start], **limit: int) -> list[Fit]:
    """Return the fits from these starts that have fewer parameters than there are data."""
    fits = []
    for energy, width in starts:
        with suppress(np.linalg.LinAlgError):
            if energy.size + len(data.offsets) < data.y.size:
                fits.append(polished(data, energy, width, **limit))
    return [fit for fit in fits if fit and fit.parameters < data.y.size]


def _both_ways(data: PoleData, start: Start) -> list[Start]:
    """Return a start on the real axis, and also as it is, if the poles of these data can have widths."""
    energy, width = start
    return [(energy, 0 * width), *([start] if width.any() and data.damped else [])]


def _most_poles(data: PoleData) -> int:
    return min(MOST_POLES // (1 + data.transform.domain.mirrored), data.y.size // 2)


def _best_of(data: PoleData, starts: Iterable[Start], thorough: bool) -> list[Fit]:
    """Take a few steps from each start. If `thorough`, follow the best, and the best without widths."""
    fits = sorted(_polished(data, starts, most_steps=_GLANCE), key=_score)
    if not (thorough and fits):
        return fits
    sharp = [fit for fit in fits if not fit.width.any()][:1]
    chosen = [fits[0], *sharp] if fits[0].width.any() else sharp
    return fits + _polished(data, [(fit.energy, fit.width) for fit in chosen])


def _ever_more(data: PoleData, cauchy: Cauchy, best: Fit | None) -> list[Fit]:
    """Return fits of ever more poles than `best` has, until one more has no chance to be worth its price."""
    fits, idle = [best] if best else [], 0
    for count in range(best.mass.size + 1 if best else 1, _most_poles(data) + 1):
        had_fitted = best is not None and _fits(data, best)
        starts = [*_both_ways(data, cauchy.start(count)), *(grown(data, best) if best else ())]
        fits += _best_of(data, starts, thorough=True)
        before, best = best, min(fits, key=_score, default=None)
        idle = 0 if best and (before is None or best.chi2 < 0.5 * before.chi2) else idle + 1
        if idle == _PATIENCE or (best and best.chi2 < _PRICE) or (had_fitted and best is before):
            break
    return fits


def _jacobian(data: PoleData, fit: Fit) -> Floats:
    """(parameter, row), over the free energies and widths, the masses and the offsets."""
    return np.vstack([slopes(data, fit, fit.free), data.table(fit.energy, fit.width), data.offsets])


def _spread(data: PoleData, fit: Fit) -> tuple[Floats, Floats]:
    """Return a root of the covariance of all parameters, and orthonormal rows that span their effect on y."""
    jacobian = _jacobian(data, fit)
    sizes = np.linalg.norm(jacobian, axis=1, keepdims=True) + 1e-100
    left, values, right = np.linalg.svd(jacobian / sizes, full_matrices=False)
    is_free = np.append(fit.free, np.ones(fit.mass.size + fit.offsets.size, bool))
    spread = np.zeros((is_free.size, values.size))
    spread[is_free] = left / (values + 1e-30) / sizes
    return spread, right


def _simpler(data: PoleData, fit: Fit, noise: float) -> Iterable[Start]:
    """Yield starts without the least significant width, pole, or distance of a pair from zero."""
    count = fit.mass.size
    errors = noise * np.linalg.norm(_spread(data, fit)[0], axis=1)[: 3 * count].reshape(3, count) + 1e-300
    energies, widths, masses = np.array([fit.energy, fit.width, fit.mass]) / errors
    doubtful = 2 * _PRICE**0.5  # Twice the limit, since these errors are only linear.
    if (slight := (fit.width > 0) & (widths < doubtful)).any():
        yield fit.energy, np.where(slight, 0.0, fit.width)
        yield fit.energy, np.where(widths == widths[slight].min(), 0.0, fit.width)
    if masses.min() < doubtful:
        yield np.delete(fit.energy, masses.argmin()), np.delete(fit.width, masses.argmin())
    if data.transform.domain.mirrored and 0 < energies[lowest := fit.energy.argmin()] < doubtful:
        others = np.arange(count) != lowest
        yield fit.energy * others, fit.width * (others | (not data.transform.domain.balance))


def _pruned(data: PoleData, fit: Fit, noise: float, **limit: int) -> Fit:
    while True:
        simpler = [fit, *_polished(data, _simpler(data, fit, noise), **limit)]
        if (best := min(simpler, key=lambda one: _score(one, noise))).parameters >= fit.parameters:
            return best
        fit = best


def _unseen(rows: Floats, span: Floats) -> Floats:
    """Return the amount of each row that changes y by one error, if the parameters make up all they can."""
    return 1 / (np.linalg.norm(rows - rows @ span.T @ span, axis=1) + 1e-100)


def _with_errors(data: PoleData, fit: Fit, noise: float) -> Poles:
    order = np.argsort(fit.energy)
    fit = fit._replace(energy=fit.energy[order], width=fit.width[order], mass=fit.mass[order])
    spread, span = _spread(data, fit)
    width_error = np.linalg.norm(spread[order.size : 2 * order.size], axis=1)
    if data.damped:
        held = (fit.width == 0) & ((fit.energy != 0) | (not data.transform.domain.balance))
        width_error[held] = _unseen(slopes(data, fit, np.append(np.zeros_like(held), held)), span)
    middles = np.pi * np.sinh(np.convolve(np.arcsinh(fit.energy / np.pi), [0.5, 0.5])[1:-1])
    room = _unseen(data.sharp(middles), span)
    # A copy lacks the cached functions, which Dask could not send to another worker.
    return Poles(replace(data), fit, noise, noise * spread, noise * width_error, noise * room)


def _noise(data: PoleData, fits: list[Fit]) -> float:
    """Return the factor on the errors. If they are tiny and nothing fits, the least misfit gives it."""
    if any(_fits(data, fit) for fit in fits):
        return 1.0
    # Noise that the residuals did not show is smooth, and lies in about as many modes as a pole has.
    least = min(np.sqrt(fit.chi2 / min(data.y.size - fit.parameters, 2)) for fit in fits)
    return float(least) if least < data.greatest_noise else 1.0


def find_poles(problem: Problem, thorough: bool = True) -> Poles | None:
    """Return the fewest poles that fit, or None. Unless `thorough`, only one start is tried, and briefly."""
    data, limit = pole_data(problem), {} if thorough else {"most_steps": _GLANCE}
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        cauchy = Cauchy.of(data, float(np.abs(quantiles(problem.grid, problem.pilot, _BULK)).max()) + np.pi)
        starts = _both_ways(data, cauchy.start(_most_poles(data), to_noise=True))
        fits = _best_of(data, [positive(data, *start) for start in starts], thorough)
        if thorough:
            first = min((fit for fit in fits if _fits(data, fit)), key=_score, default=None)
            fits += _ever_more(data, cauchy, first and _pruned(data, first, 1.0))
        if fits:
            noise = _noise(data, fits)
            best = min(fits, key=lambda fit: _score(fit, noise))
            if _fits(data, best, noise):
                return _with_errors(data, _pruned(data, best, noise, **limit), noise)
    return None
