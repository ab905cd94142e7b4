"""The estimate and the draws of one block of coupled orbitals.

Along each axis of the frame, the data are those of one positive spectrum, which the scalar estimator finds.
These spectra make up the default model D. Maximum entropy then adds what they leave out: all that is off the
diagonal in that frame. A draw does the same for draws of the scalar spectra, and for data with fresh
noise. The result is the mean over the frames, which share the draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...numerics.maxent import entropy_units
from ...problem.prepare import mode_density
from ...problem.records import Problem
from .basis import Basis
from .frame import frames_of
from .maxent import Dual, averaged_over_lam, solved, trial_at

# No exponent raises a mass from zero. So each axis gets this part of the mean of all. Draws are spiky, and
# their spikes on two axes must overlap for an element between them, so they need more.
_FLOOR, _DRAW_FLOOR = 1e-4, 0.03
_DRAW_LAM = 100.0  # It lets each mode of a draw change by about 10 %.
_FAILING = 0.05  # So many draws may fail, and be replaced by the estimate, without a mark on the band.
_UNSEEN = 0.03  # A mode is left out if its squared singular value is below this part of the lam that matters.
_USUAL_LAM = 10.0  # A mode counts as measured if it outweighs an entropic prior of this weight.


class Component(NamedTuple):
    """The whitened data of one component: chi2 = |response @ masses - y|^2 + rest."""

    response: Floats
    y: Floats
    noise_factor: Floats  # see `Problem`
    rest: float
    points: int

    def chi2(self, masses: Floats) -> float:
        return self.rest + float(np.square(self.response @ masses - self.y).sum())


class Scalar(NamedTuple):
    """The estimate of one positive spectrum on the block's grid, and its draws."""

    masses: Floats
    draws: Floats


class BlockEstimate(NamedTuple):
    masses: Floats  # (a, node)
    draws: Floats  # (draw, a, node)
    measured: float  # the number of good measurements
    converged: bool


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


def _rough(trace: Problem) -> Floats:
    """The mean of the trace's pilot and its default model, which has tails."""
    return (trace.pilot + trace.default * trace.pilot.sum() / trace.default.sum()) / 2


def _log_default(masses: Floats, floor: float, support: Floats, units: Floats) -> Floats:
    return np.log((masses + floor * masses.mean(axis=0) + support + 1e-300) / units)


def _in_frame(
    basis: Basis,
    components: list[Component],
    trace: Problem,
    frame: np.ndarray,
    axes: list[Scalar],
    random: np.random.Generator,
) -> BlockEstimate:
    default, units = np.array([one.masses for one in axes]), entropy_units(trace.mass_bound)
    support = _FLOOR**2 * np.minimum(_rough(trace), trace.mass_bound)
    turned = frame.conj().T @ np.moveaxis(basis.matrix(np.eye(len(components))), 2, 0) @ frame
    lengths = np.linalg.norm(turned, axis=(1, 2))
    roots = lengths[:, None] * np.sqrt(default.mean(axis=0) + _FLOOR * _rough(trace))

    response, y, _, strengths = _reduced(components, roots, 1.0)
    log_default = _log_default(default, _FLOOR, support, units)
    dual = Dual(basis, frame, turned.reshape(len(turned), -1), response * units, y, log_default)
    masses, converged = averaged_over_lam(dual, mode_density(strengths.ravel()))
    measured = float(np.sum(strengths / (strengths + _USUAL_LAM)))

    response, y, factor, _ = _reduced(components, roots, _DRAW_LAM)
    dual, draws, failures = dual._replace(response=response * units), [], 0
    for drawn in np.array([one.draws for one in axes]).swapaxes(0, 1):
        noisy = y + np.matmul(factor, random.standard_normal((*y.shape, 1)))[..., 0]
        dual = dual._replace(y=noisy, log_default=_log_default(drawn, _DRAW_FLOOR, _FLOOR * default, units))
        found = solved(dual, _DRAW_LAM, trial_at(dual, np.zeros(y.shape)))
        draws.append(found.masses if found else masses)
        failures += found is None
    converged = converged and failures <= _FAILING * len(draws)
    return BlockEstimate(masses * units, np.reshape(draws, (-1, *masses.shape)) * units, measured, converged)


def estimate_block(
    basis: Basis,
    components: list[Component],
    folded: Floats,
    trace: Problem,
    scalar: Callable[[Floats], Scalar],
    random: np.random.Generator,
) -> BlockEstimate:
    """Solve on the grid of the trace's problem, and in its units.

    `folded` holds the data of each component. `scalar` solves for the sum of the components with given
    factors.
    """
    frames, found = frames_of(basis, trace, folded, _rough(trace)), []
    for n, frame in enumerate(frames):
        axes = [scalar(basis.components(np.outer(v.conj(), v)).real) for v in np.linalg.inv(frame)]
        axes = [Scalar(one.masses, one.draws[n :: len(frames)]) for one in axes]
        found.append(_in_frame(basis, components, trace, frame, axes, random))
    return BlockEstimate(
        masses=np.mean([one.masses for one in found], axis=0),
        draws=random.permutation(np.concatenate([one.draws for one in found])),
        measured=found[0].measured,
        converged=all(one.converged for one in found),
    )
