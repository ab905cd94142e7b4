"""The estimate and the draws of one block of coupled orbitals.

Along each axis of the frame, the data are those of one positive spectrum, which the scalar estimator finds.
These spectra make up the default model D. Maximum entropy then adds what they leave out: all that is off the
diagonal in that frame. A draw does the same for draws of the scalar spectra, and for data with fresh noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...numerics.maxent import entropy_units
from ...problem.prepare import mode_density
from ...problem.records import Problem
from .basis import Basis
from .frame import frame_of
from .maxent import Dual, averaged_over_lam, solved, trial_at

# No exponent raises a mass from zero. So each axis gets this part of the mean of all. Draws are spiky, and
# their spikes on two axes must overlap for an element between them, so they need more.
_FLOOR, _DRAW_FLOOR = 1e-4, 0.03
_DRAW_LAM = 100.0  # It lets each mode of a draw change by about 10 %.
_UNSEEN = 1e-3  # A mode is left out if its squared singular value is below this part of the lam that matters.
_USUAL_LAM = 10.0  # The moments for the frame are damped as by an entropic prior of this weight.


class Component(NamedTuple):
    """The whitened data of one component: chi2 = |response @ masses - y|^2 + rest."""

    response: Floats
    y: Floats
    noise_factor: Floats  # see `Problem`
    rest: float
    points: int


class Scalar(NamedTuple):
    """The estimate of one positive spectrum on the block's grid, and its draws."""

    masses: Floats
    draws: Floats


class BlockEstimate(NamedTuple):
    masses: Floats  # (a, node)
    draws: Floats  # (draw, a, node)
    chi2: float
    freedom: float
    converged: bool


def _rough_frame(basis: Basis, trace: Problem, folded: Floats, shares: Floats) -> np.ndarray:
    """Find the frame from linear estimates of the moments. All components get the trace's filter."""
    response = trace.projector @ trace.transform.table(trace.grid).T * np.sqrt(shares)
    turn, singular, functions = np.linalg.svd(response, full_matrices=False)
    signs = np.sign(functions @ (np.sqrt(shares) * np.linspace(1, 2, shares.size) ** 8))
    moments = folded @ trace.projector.T @ turn * (signs * singular / (singular**2 + _USUAL_LAM))
    weight = basis.matrix(moments @ (signs * (functions @ np.sqrt(shares))))
    return frame_of(weight, np.moveaxis(basis.matrix(moments), 2, 0))


def _reduced(components: list[Component], roots: Floats, lam: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Stack the modes that matter at this lam: the response, y, the noise's factor and the squared strengths.

    `roots` holds the root of the variance that the prior gives each component at each node.
    """
    modes = [
        np.linalg.svd(one.response * root, full_matrices=False)
        for one, root in zip(components, roots, strict=True)
    ]
    rank = max(1, *(int(np.sum(singular**2 > _UNSEEN * lam)) for _, singular, _ in modes))
    response, y = np.zeros((len(modes), rank, roots.shape[1])), np.zeros((len(modes), rank))
    factor, strengths = np.zeros((len(modes), rank, rank)), np.zeros((len(modes), rank))
    for a, (one, (turn, singular, _)) in enumerate(zip(components, modes, strict=True)):
        turn, kept = turn.T[:rank], slice(min(rank, singular.size))
        response[a, kept], y[a, kept], strengths[a, kept] = (
            turn @ one.response,
            turn @ one.y,
            singular[kept] ** 2,
        )
        factor[a, kept, kept] = np.linalg.qr((turn @ one.noise_factor).T)[1].T
    return response, y, factor, strengths


def _log_default(masses: Floats, floor: float, support: Floats, units: Floats) -> Floats:
    return np.log((masses + floor * masses.mean(axis=0) + support + 1e-300) / units)


def estimate_block(
    basis: Basis,
    components: list[Component],
    folded: Floats,
    trace: Problem,
    scalar: Callable[[Floats], Scalar],
    random: np.random.Generator,
) -> BlockEstimate:
    """Solve on the grid of the trace's problem, and in its units.

    `folded` holds the data of each component. `scalar` solves for the sum of the components with these
    factors.
    """
    shares = (trace.pilot + trace.default * trace.pilot.sum() / trace.default.sum()) / 2
    frame = _rough_frame(basis, trace, folded, shares)
    axes = [scalar(basis.components(np.outer(v.conj(), v)).real) for v in np.linalg.inv(frame)]
    default, units = np.array([one.masses for one in axes]), entropy_units(trace.mass_bound)
    support = _FLOOR**2 * np.minimum(shares, trace.mass_bound)
    turned = frame.conj().T @ np.moveaxis(basis.matrix(np.eye(len(components))), 2, 0) @ frame
    lengths = np.linalg.norm(turned, axis=(1, 2))
    roots = lengths[:, None] * np.sqrt(default.mean(axis=0) + _FLOOR * shares)

    response, y, _, strengths = _reduced(components, roots, 1.0)
    log_default = _log_default(default, _FLOOR, support, units)
    dual = Dual(basis, frame, turned.reshape(len(turned), -1), response * units, y, log_default)
    masses, converged = averaged_over_lam(dual, mode_density(strengths.ravel()))
    masses *= units
    chi2 = sum(
        one.rest + np.square(one.response @ m - one.y).sum()
        for one, m in zip(components, masses, strict=True)
    )
    freedom = sum(one.points for one in components) - np.sum(strengths / (strengths + _USUAL_LAM))

    response, y, factor, _ = _reduced(components, roots, _DRAW_LAM)
    dual, draws, start = dual._replace(response=response * units, y=y), [], np.zeros(y.shape)
    for drawn in np.array([one.draws for one in axes]).swapaxes(0, 1):
        noisy = y + np.matmul(factor, random.standard_normal((*y.shape, 1)))[..., 0]
        dual = dual._replace(y=noisy, log_default=_log_default(drawn, _DRAW_FLOOR, _FLOOR * default, units))
        found = solved(dual, _DRAW_LAM, trial_at(dual, start))
        draws.append(found.masses * units if found else masses)
    return BlockEstimate(
        masses, np.reshape(draws, (-1, *masses.shape)), float(chi2), float(freedom), converged
    )
