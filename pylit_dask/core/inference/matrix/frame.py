"""The frame R in which a matrix spectrum is most nearly diagonal, with a unit weight along each axis.

It is R = W^(1/2) V, where W is the whole weight, and the unitary V diagonalises the other moments as well as
one matrix can (Cardoso and Souloumiac 1996, SIAM J. Matrix Anal. Appl. 17, 161). If the data are rotated, R
turns with them. That makes the whole estimate independent of the basis.
"""

from itertools import combinations

import numpy as np

# A direction with less than this part of the greatest weight is not scaled up further, or noise would be.
_FAINTEST = 1e-2
_SWEEPS, _SETTLED = 100, 1e-7  # The rotations end when all their sines are below this.


def _jointly_diagonalising(matrices: np.ndarray, V: np.ndarray) -> np.ndarray:
    """Improve V, so that the matrices (k, i, j) have the least sum of squares off the diagonal."""
    X, V = V.conj().T @ matrices @ V, V.copy()
    for _ in range(_SWEEPS):
        greatest = 0.0
        for p, q in combinations(range(len(V)), 2):
            pauli = np.array([(X[:, p, p] - X[:, q, q]).real, 2 * X[:, p, q].real, -2 * X[:, p, q].imag])
            axis = np.linalg.eigh(pauli @ pauli.T + np.diag([1e-14, 0, 0]))[1][:, -1]
            z, x, y = axis if axis[0] > 0 else -axis
            cosine = (0.5 + 0.5 * z) ** 0.5
            sine = 0.5 * (x + 1j * y) / cosine
            turn, pair = np.array([[cosine, -sine.conjugate()], [sine, cosine]]), [p, q]
            X[:, :, pair], V[:, pair] = X[:, :, pair] @ turn, V[:, pair] @ turn
            X[:, pair] = turn.conj().T @ X[:, pair]
            greatest = max(greatest, abs(sine))
        if greatest < _SETTLED:
            break
    return V


def frame_of(weight: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Return R. The moments (k, i, j) belong to functions of omega that are orthonormal under the trace."""
    is_complex = moments.imag.any()
    values, vectors = np.linalg.eigh(weight if is_complex else weight.real)
    root = vectors * np.sqrt(np.maximum(values, _FAINTEST * values[-1]))
    inverse = np.linalg.inv(root)
    whitened = inverse @ moments @ inverse.conj().T
    mixed = whitened.sum(axis=0)  # Its eigenvectors are a start that turns with the data.
    start = np.linalg.eigh(mixed if is_complex else mixed.real)[1]
    return root @ _jointly_diagonalising(whitened, start.astype(complex))
