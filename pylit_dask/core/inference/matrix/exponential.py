"""The exponential of a Hermitian matrix at each node, and its derivative.

With H = U diag(e) U^H, the derivative in the direction X is U (Gamma * U^H X U) U^H, where * multiplies
element by element and Gamma_ij = (exp e_i - exp e_j) / (e_i - e_j). This is the formula of Daleckii and Krein
(Higham 2008, Functions of Matrices, theorem 3.11).
"""

import math

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit, jit_no_alloc, span
from .basis import Basis

_DIAGONAL = 1e-10  # An element of an exponent below this changes the exponential by no more.
_SWEEPS = 30  # Jacobi's method needs under ten.
_GREATEST = 300.0  # An eigenvalue is capped here, so that a wild trial step gives a finite value.


@jit_no_alloc
def _diagonalise(H: np.ndarray, vectors: np.ndarray) -> None:
    """Make H diagonal by Jacobi's rotations, and apply them to the rows of `vectors` too.

    LAPACK takes ten times as long for a 3 by 3 matrix.
    """
    for _ in range(_SWEEPS):
        rotated = False
        for p in span(0, len(H)):
            for q in span(p + 1, len(H)):
                square = (H[p, q] * H[p, q].conjugate()).real
                if not square > _DIAGONAL**2:
                    continue
                rotated, upper, lower = True, H[p, p].real, H[q, q].real
                half = 0.5 * (lower - upper)
                ratio = math.copysign(1.0, half) / (abs(half) + math.sqrt(half * half + square))
                cosine = 1 / math.sqrt(1 + ratio * ratio * square)
                sine = H[p, q] * (ratio * cosine)
                for k in span(0, len(H)):
                    a, b = H[p, k], H[q, k]
                    H[p, k], H[q, k] = cosine * a - sine * b, sine.conjugate() * a + cosine * b
                    a, b = vectors[p, k], vectors[q, k]
                    vectors[p, k], vectors[q, k] = cosine * a - sine.conjugate() * b, sine * a + cosine * b
                for k in span(0, len(H)):
                    H[k, p], H[k, q] = H[p, k].conjugate(), H[q, k].conjugate()
                H[p, p], H[q, q], H[p, q], H[q, p] = upper - ratio * square, lower + ratio * square, 0, 0
        if not rotated:
            return


@jit
def exponential(
    basis: Basis, frame: np.ndarray, exponents: np.ndarray, log_default: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """Find A = R exp(H) R^H at each node, for H = `exponents` + diag(`log_default`) and the `frame` R.

    Returns the components (a, node) of A, the eigenvalues (node, i) of H, and the vectors R U over (node, i,
    orbital).
    """
    size, nodes = log_default.shape
    masses, values = np.zeros((basis.row.size, nodes)), np.empty((nodes, size))
    vectors, H = np.empty((nodes, size, size), np.complex128), np.empty((size, size), np.complex128)
    for n in range(nodes):
        U = vectors[n]
        for i in range(size):
            for j in range(size):
                H[i, j], U[i, j] = exponents[n, i, j], frame[j, i]
            H[i, i] = H[i, i].real + log_default[i, n]
        _diagonalise(H, U)
        for i in range(size):
            values[n, i] = min(H[i, i].real, _GREATEST)
            mass = 2 * math.exp(max(values[n, i], -_GREATEST))
            for a in range(basis.row.size):
                masses[a, n] += (
                    mass * (basis.value[a] * U[i, basis.column[a]] * U[i, basis.row[a]].conjugate()).real
                )
    return masses, values, vectors


@jit
def susceptibility(basis: Basis, values: Floats, vectors: np.ndarray) -> Floats:
    """Return (a, b, node): the change of the component a of A, if R^H B_b R is added to the exponent."""
    count, (nodes, size) = basis.row.size, values.shape
    found, roots = np.empty((nodes, count, count)), np.empty((count, count))
    left, right = np.empty((2, size, count)), np.empty((2, size, count))  # real and imaginary parts
    for n in range(nodes):
        for i in range(size):
            for a in range(count):
                x = vectors[n, i, basis.row[a]] * basis.value[a].conjugate()
                y = vectors[n, i, basis.column[a]]
                left[0, i, a], left[1, i, a], right[0, i, a], right[1, i, a] = x.real, x.imag, y.real, y.imag
        for f in range(count):  # the components of U^H B_a U, times the root of Gamma
            i, j = basis.row[f], basis.column[f]
            high, gap = max(values[n, i], values[n, j], -_GREATEST), abs(values[n, i] - values[n, j]) + 1e-30
            c = basis.value[f] * (2 * math.sqrt(math.exp(high) * -math.expm1(-gap) / gap))
            for a in span(0, count):
                real = left[0, j, a] * right[0, i, a] + left[1, j, a] * right[1, i, a]
                real += right[0, j, a] * left[0, i, a] + right[1, j, a] * left[1, i, a]
                imaginary = left[0, j, a] * right[1, i, a] - left[1, j, a] * right[0, i, a]
                imaginary += right[0, j, a] * left[1, i, a] - right[1, j, a] * left[0, i, a]
                roots[f, a] = c.real * real - c.imag * imaginary
        np.dot(roots.T, roots, found[n])
    return found.reshape(nodes, -1).T.copy().reshape(count, count, nodes)


@jit
def hessian(response: Floats, changes: Floats, lam: float) -> Floats:
    """Return the lower triangle of lam + sum over nodes of response[a, s] changes[a, b] response[b, t]."""
    count, rank, nodes = response.shape
    total, rows = np.zeros((count * rank, count * rank)), np.empty((count * rank, nodes))
    for a in range(count):
        for b in range(a + 1):
            for t in range(rank):
                for n in span(0, nodes):
                    rows[b * rank + t, n] = changes[a, b, n] * response[b, t, n]
        block = np.dot(response[a], rows[: (a + 1) * rank].T)
        for s in range(rank):
            for k in span(0, block.shape[1]):
                total[a * rank + s, k] = block[s, k]
            total[a * rank + s, a * rank + s] += lam
    return total
