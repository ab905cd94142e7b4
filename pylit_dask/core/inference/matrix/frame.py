"""Frames R in which a matrix spectrum is nearly diagonal, with a unit weight along each axis.

A frame is R = W^(1/2) V. Here W is the whole weight, and V holds the eigenvectors of W^(-1/2) M W^(-1/2) for
a moment M of the spectrum. If the data are rotated, R turns with them. That makes the whole estimate
independent of the basis.
"""

import numpy as np

from ...arrays import Floats
from ...problem.records import Problem
from .basis import Basis

# A direction with less than this part of the greatest weight is not scaled up further, or noise would be.
_FAINTEST = 1e-2
# The data measure one moment for each singular function of the response. The first is nearly the weight. The
# second tells where an orbital lies and the third how wide it is. Symmetry often makes one of them
# degenerate.
_MOMENTS = slice(1, 3)
_DAMPING = 10.0  # Moments that the data hardly fix are damped, as by an entropic prior of this weight.


def frames_of(basis: Basis, trace: Problem, folded: Floats, shares: Floats) -> list[np.ndarray]:
    """Find the frames from the data (component, datum). `shares` is a rough spectrum of the trace."""
    response = trace.projector @ trace.transform.table(trace.grid).T * np.sqrt(shares)
    turn, singular, functions = np.linalg.svd(response, full_matrices=False)
    components = folded @ trace.projector.T @ turn * (singular / (singular**2 + _DAMPING))
    moments = np.moveaxis(basis.matrix(components), 2, 0)
    moments = moments if moments.imag.any() else moments.real
    values, vectors = np.linalg.eigh(np.tensordot(functions @ np.sqrt(shares), moments, 1))
    root = vectors * np.sqrt(np.maximum(values, _FAINTEST * values[-1]))
    if len(root) == 1 or len(moments) == 1:
        return [root.astype(complex)]
    inverse = np.linalg.inv(root)
    return list((root @ np.linalg.eigh(inverse @ moments[_MOMENTS] @ inverse.conj().T)[1]).astype(complex))
