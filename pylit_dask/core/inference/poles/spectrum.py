"""From poles to draws, to masses on a grid, and to the poles that a result lists."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...flags import NoiseNote
from ...noise.base import at_most
from ...numerics.grid import cell_edges
from ...problem.records import Problem
from ...transforms.domain import Domain, mass_weights, own_shares
from .data import has_stated_errors
from .polish import Fit
from .search import Poles

_AROUND = np.arange(-2.0, 3.0)  # nodes of a pole on the real axis, in steps. The outer two stay empty.
_ERRORS = 2.5  # A step is so many errors of the energy, so that it holds 99 % of the draws, ...
_FINEST = 1e-5  # ... and at least this part of the energy, or of pi T.
_TAILS = 300.0  # The grid reaches so many widths from a pole, beyond which 0.1 % of its weight lies.
_FOR_WIDTHS = 0.8  # This share of the other nodes follows the poles that have a width, if there are any.
_SAMPLES = 400  # of the density of nodes around each of those
_TOO_SMALL = 1.5  # Stated errors are too small if the noise is so many times as large.
_COMPARED = 20  # Rows that `distance` compares. They give the mean to about 15 %.
_FINER = 4  # points into which it splits a cell of the grid


class PoleRows(NamedTuple):
    """Each over (row, pole), or (row, offset)."""

    energy: Floats
    width: Floats
    mass: Floats
    offsets: Floats


def with_draws(poles: Poles, count: int, random: np.random.Generator) -> PoleRows:
    """Return the fit, and after it draws from the Gaussian of its errors, cut off at the constraints."""
    fit = poles.fit
    shifts = np.pad(random.standard_normal((count, poles.spread.shape[1])), ((1, 0), (0, 0))) @ poles.spread.T
    rows = np.concatenate([fit.energy, fit.width, fit.mass, fit.offsets]) + shifts
    energy, width, mass, offsets = np.split(rows, fit.mass.size * np.arange(1, 4), axis=1)
    energy = energy if poles.data.transform.domain.two_sided else np.abs(energy)
    return PoleRows(energy, np.abs(width), np.abs(mass), offsets)


def _grid_for(poles: Poles, old: Floats) -> Floats:
    """Return as many nodes: five for each pole on the real axis, and the others dense within the widths."""
    fit, domain = poles.fit, poles.data.transform.domain
    sharp, errors = fit.width == 0, np.linalg.norm(poles.spread[: fit.mass.size], axis=1)
    size = np.hypot(fit.energy, np.pi)
    steps = np.clip(_ERRORS * errors, _FINEST * size, 0.1 * size)
    reach = np.maximum(_TAILS * fit.width, 0.3 * size)
    low = min(old[0], (fit.energy - reach).min()) if domain.two_sided else 0.0
    high = max(old[-1], (fit.energy + reach).max())
    own = np.unique(fit.energy[sharp, None] + steps[sharp, None] * _AROUND)
    own = own[own > low]
    centers, widths = fit.energy[~sharp, None], fit.width[~sharp, None]
    near = centers + widths * np.sinh(np.linspace(-1, 1, _SAMPLES) * np.arcsinh(_TAILS))
    samples = np.unique(np.concatenate([old, near.ravel(), [low, high]]).clip(low, high))
    counts = np.interp(samples, old, np.linspace(0, 1, old.size)) + 1e-3 * (samples - low) / (high - low)
    if centers.size:  # Two asinh's make the nodes dense in the core of a Lorentzian, and sparse in its tails.
        around = np.arcsinh(0.5 * np.arcsinh((samples - centers) / widths)).sum(axis=0)
        counts = (1 - _FOR_WIDTHS) * counts + _FOR_WIDTHS * around / np.ptp(around)
    others = np.interp(np.linspace(counts[0], counts[-1], old.size - own.size), counts, samples)
    return np.sort(np.append(own, others))


def masses_on(domain: Domain, grid: Floats, rows: PoleRows) -> Floats:
    """Return (row, node). A pole on the real axis is shared by two nodes, so that its energy is kept."""
    masses, edges, each = np.zeros((len(rows.mass), grid.size)), cell_edges(grid), np.arange(len(rows.mass))
    bounds = np.concatenate([[-np.inf if domain.two_sided else 0.0], edges[1:-1], [np.inf]])
    for energy, width, mass in zip(rows.energy.T, rows.width.T, rows.mass.T, strict=True):
        if not width[0]:
            place = np.interp(energy, grid, np.arange(grid.size))
            below = np.minimum(place.astype(int), grid.size - 2)
            masses[each, below] += mass * (below + 1 - place)
            masses[each, below + 1] += mass * (place - below)
            continue
        own, image = (
            np.diff(np.arctan2(bounds - side * energy[:, None], width[:, None])) / np.pi for side in (1, -1)
        )
        if domain.balance:
            thermal = np.tanh(0.5 * energy[:, None]) / np.tanh(0.25 * (edges[1:] + edges[:-1]))
            masses += mass[:, None] * np.maximum(own - image, 0.0) * thermal
        else:
            masses += mass[:, None] * (own + image if domain.mirrored else own)
    return masses


def problem_of(problem: Problem, poles: Poles) -> Problem:
    """Return the problem on a grid that holds the poles, with the data that they give on it.

    The kernel method then reproduces them at every lam, so S and its estimates take their usual way.
    """
    grid, domain, fit, transform = (
        _grid_for(poles, problem.grid),
        problem.domain,
        poles.fit,
        problem.transform,
    )
    weights, response = mass_weights(domain, grid), problem.response_at(grid)
    masses = masses_on(
        domain, grid, PoleRows(fit.energy[None], fit.width[None], fit.mass[None], fit.offsets)
    )[0]
    default = np.interp(grid, problem.grid, problem.default / problem.weights) * weights
    noise = problem.noise
    upper = transform.datum_bound(at_most(noise.F, noise.error))
    if poles.data.is_remeasured:  # What the usual noise model found was its own floor.
        error = transform.folding.unfold(poles.noise * poles.data.error) * problem.scale
        notes = noise.notes & (NoiseNote.ESTIMATED | NoiseNote.MIRRORED)
        stated = problem.error if has_stated_errors(problem) else error
        size = max(float(np.median(error / np.maximum(stated, 1e-300))), 1.0)
        notes |= NoiseNote.TOO_SMALL if size > _TOO_SMALL else 0
        problem = problem._replace(error=stated, noise=noise._replace(notes=notes, size=size, length=0.0))
    return problem._replace(
        y=response @ masses,
        rest=0.0,
        grid=grid,
        weights=weights,
        response=response,
        mass_bound=np.maximum(transform.greatest_masses(grid, transform.table(grid), upper), masses),
        pilot=masses + 1e-12 * default,
        default=default,
    )


def listed(domain: Domain, rows: PoleRows, bosons: bool, with_images: bool) -> dict[str, Floats]:
    """Return the energy, width, weight in S and residue of the retarded function, over (row, pole)."""
    energy, width, mass = rows.energy, rows.width, rows.mass
    if domain.mirrored and with_images:
        paired = np.flatnonzero(energy[0])[::-1]
        energy = np.hstack([-energy[:, paired], energy])
        width, mass = (np.hstack([values[:, paired], values]) for values in (width, mass))
    shares = own_shares(Domain(thermal=bosons), energy.ravel()).reshape(energy.shape)
    if domain.mirrored:  # A pole at zero is its own image.
        shares = np.where(energy[0] == 0, 1.0, shares if bosons else 0.5)
    residue = -mass * np.tanh(0.5 * energy) if bosons else mass * shares
    return {"energy": energy, "width": width, "weight": mass * shares, "residue": residue}


def distance(energy: Floats, width: Floats, mass: Floats, fit: Fit) -> float:
    """Return the mean relative L1 distance of rows of poles from the fit, at omega + i T.

    On the real axis itself, two poles that differ at all would have nothing in common.
    """
    centers, widths = fit.energy[:, None], fit.width[:, None] + 1.0
    omega = np.unique(centers + widths * np.sinh(np.linspace(-5, 5, 61)))

    def broadened(energy: Floats, width: Floats, mass: Floats) -> Floats:
        return -(mass @ (1 / (omega - energy[:, None] + 1j * (width[:, None] + 1.0)))).imag

    truth = broadened(fit.energy, fit.width, fit.mass)
    rows = list(zip(energy, width, mass, strict=True))[:_COMPARED]
    misses = [np.trapezoid(np.abs(broadened(*row) - truth), omega) for row in rows]
    return float(np.mean(misses) / np.trapezoid(truth, omega))


def distance_of_masses(grid: Floats, masses: Floats, poles: Poles) -> float:
    """Return the `distance` of a spectrum that is linear between its nodes."""
    fine = np.interp(np.arange(_FINER * (grid.size - 1) + 1) / _FINER, np.arange(grid.size), grid)
    parts = np.interp(fine, grid, masses / np.diff(cell_edges(grid))) * np.diff(cell_edges(fine))
    return distance(fine[None], np.zeros((1, fine.size)), parts[None], poles.fit)
