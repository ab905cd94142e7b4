"""How a fit answers to a small change of the signal, of beta, or of the offset between the axes.

The amounts that are not zero are free, and the others stay zero (Golub and Pereyra 1973, SIAM J. Numer. Anal.
10, 413).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ....core.arrays import Floats
from ....core.numerics.grid import cell_edges
from ....core.transforms.thermometer import Fit, Fitter

_NUDGE = 1e-4  # of the instrument's width, for the derivative by the offset


class Parts(NamedTuple):
    """The spectrum of a fit."""

    density: Floats  # S at `Fitter.fine`
    masses: Floats
    elastic: float

    @classmethod
    def of(cls, fitter: Fitter, fit: Fit, beta: float | None) -> "Parts":
        shapes = fitter.triangles if beta is None else fitter.pairs * expit(beta * fitter.fine)
        density = fit.amounts[: shapes.shape[0]] @ shapes
        elastic = fit.amounts[shapes.shape[0]] if fitter.detector.elastic else 0.0
        return cls(density, density * np.diff(cell_edges(fitter.fine)), elastic)


class Response(NamedTuple):
    """Each array but the last is a quantity's change, when one pixel rises by its error."""

    beta: Floats  # at a fixed offset
    elastic: Floats  # likewise
    offset: Floats
    moved: Floats  # the change of each pixel, in errors, for a unit of offset

    def with_free_offset(self, fixed: Floats) -> Floats:
        return fixed - (fixed @ self.moved) * self.offset


def response(fitter: Fitter, fit: Fit, error: Floats, beta: float | None, sought: bool) -> Response:
    """Linearise the fit. With no beta, S is free on both sides."""
    parts, detector, used = Parts.of(fitter, fit, beta), fitter.detector, fit.amounts > 0
    instrument, nudge = detector.instrument, _NUDGE * detector.instrument.width
    change = parts.masses @ instrument.blurred(fitter.fine, detector.omega - nudge)
    change -= parts.density @ fitter.table
    change += parts.elastic * (instrument.at(detector.omega - nudge) - instrument.at(detector.omega))
    moved = change / nudge / error

    by_beta = np.zeros(error.size)
    if sought and beta is not None:
        by_beta = (parts.density * fitter.fine * expit(-beta * fitter.fine)) @ fitter.table
    rows = np.vstack([fit.rows[used], by_beta]) / error
    sizes = np.linalg.norm(rows, axis=1)[:, None] + 1e-300
    inverse = np.linalg.pinv((rows / sizes).T, 1e-10) / sizes
    rest = moved - (inverse @ moved) @ rows

    # S within a width of zero passes for the elastic line, and only their sum is steady.
    nodes = fitter.nodes if beta is None else fitter.half
    weights = np.zeros(used.size)
    weights[: nodes.size] = np.gradient(nodes) * (np.abs(nodes) < instrument.width)
    weights[0] *= 0.5
    weights[nodes.size :][:1] = detector.elastic
    return Response(inverse[-1], weights[used] @ inverse[:-1], rest / (rest @ rest + 1e-100), moved)
