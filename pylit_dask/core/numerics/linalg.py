"""Small dense linear algebra, in place and row by row, where LAPACK's call overhead would dominate."""

import math

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit, jit_inline, jit_no_alloc, jit_short, span

_WITH_ROUNDING = 1 + 1e-14  # A sum of squares times this still bounds what is left once terms are subtracted.


@jit_short
def aligned(matrix: Floats) -> Floats:
    """A copy for many passes. Numba aligns it to the processor's vectors, which saves a sixth of the time."""
    return matrix.copy()


@jit_inline
def copy_into(source: Floats, target: Floats) -> None:
    """Copy an array. Numba compiles this far faster than an assignment to a slice."""
    for i in range(source.size):
        target[i] = source[i]


@jit_inline
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@jit_no_alloc
def multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    """out = matrix @ vector, by four rows at a time."""
    last = len(matrix) - 1
    for k in range(0, len(matrix), 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        s0 = s1 = s2 = s3 = 0.0
        for i in range(matrix.shape[1]):
            s0, s1 = s0 + matrix[k, i] * vector[i], s1 + matrix[k1, i] * vector[i]
            s2, s3 = s2 + matrix[k2, i] * vector[i], s3 + matrix[k3, i] * vector[i]
        out[k], out[k1], out[k2], out[k3] = s0, s1, s2, s3


@jit_no_alloc
def combine(vector: Floats, matrix: Floats, out: Floats) -> None:
    """out = vector @ matrix, by four rows at a time."""
    for i in range(matrix.shape[1]):
        out[i] = 0.0
    rest = len(matrix) % 4
    for k in range(rest):
        a = vector[k]
        if a != 0.0:
            for i in range(matrix.shape[1]):
                out[i] += a * matrix[k, i]
    for k in range(rest, len(matrix), 4):
        a, b, c, d = vector[k], vector[k + 1], vector[k + 2], vector[k + 3]
        if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
            for i in range(matrix.shape[1]):
                out[i] += (
                    a * matrix[k, i] + b * matrix[k + 1, i] + c * matrix[k + 2, i] + d * matrix[k + 3, i]
                )


@jit_no_alloc
def weighted_gram(rows: Floats, weights: Floats, ridge: float, out: Floats) -> None:
    """The upper triangle of rows @ diag(weights) @ rows.T + ridge * identity."""
    n, length = rows.shape
    last = n - 1
    # In tiles of two by four, each number that is loaded serves several sums.
    for a in range(0, n, 2):
        a1 = min(a + 1, last)
        for b in range(a, n, 4):
            b1, b2, b3 = min(b + 1, last), min(b + 2, last), min(b + 3, last)
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
            for i in range(length):
                s, t = rows[a, i] * weights[i], rows[a1, i] * weights[i]
                s0, t0 = s0 + s * rows[b, i], t0 + t * rows[b, i]
                s1, t1 = s1 + s * rows[b1, i], t1 + t * rows[b1, i]
                s2, t2 = s2 + s * rows[b2, i], t2 + t * rows[b2, i]
                s3, t3 = s3 + s * rows[b3, i], t3 + t * rows[b3, i]
            out[a, b], out[a, b1], out[a, b2], out[a, b3] = s0, s1, s2, s3
            out[a1, b], out[a1, b1], out[a1, b2], out[a1, b3] = t0, t1, t2, t3
    for a in range(n):
        out[a, a] += ridge


@jit_no_alloc
def cholesky(matrix: Floats, n: int, columns: int) -> float:
    """Overwrite the upper triangle of matrix[:n, :n] with U, where U'U = matrix; return log det U.

    Columns from n to `columns` are multiplied by the inverse of U'. A pivot lost to rounding is raised
    to the size of that rounding.
    """
    product, log_determinant = 1.0, 0.0
    for k in range(n):
        least = 1e-15 * matrix[k, k] + 1e-290
        row = matrix[k]
        for p in range(k % 4):
            a = matrix[p, k]
            for j in span(k, columns):
                row[j] -= a * matrix[p, j]
        for p in range(k % 4, k, 4):
            a, b, c, d = matrix[p, k], matrix[p + 1, k], matrix[p + 2, k], matrix[p + 3, k]
            if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
                for j in span(k, columns):
                    row[j] -= (
                        a * matrix[p, j] + b * matrix[p + 1, j] + c * matrix[p + 2, j] + d * matrix[p + 3, j]
                    )
        pivot = math.sqrt(max(abs(matrix[k, k]), least))
        inverse = 1.0 / pivot
        for j in span(k + 1, columns):
            matrix[k, j] *= inverse
        matrix[k, k] = pivot
        product *= pivot
        if not 1e-100 < product < 1e100:
            log_determinant += math.log(product)
            product = 1.0
    return log_determinant + math.log(product)


def modes_of(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of matrix @ matrix.T, falling, and its eigenvectors as rows. Each is good to 1e-6."""
    gram = matrix @ matrix.T
    if gram.trace() < 1e10:  # Then its rounding is that small, and this way takes a third of the time.
        values, vectors = np.linalg.eigh(gram)
        return np.maximum(values[::-1], 0.0), vectors.T[::-1].copy()
    vectors, singular, _ = np.linalg.svd(np.transpose(np.linalg.qr(matrix.T, mode="r")))
    return singular**2, vectors.T.copy()


@jit_no_alloc
def solve_upper(upper: Floats, n: int, vector: Floats) -> None:
    """vector <- inverse(U) @ vector"""
    for k in range(n - 1, -1, -1):
        value = vector[k] / upper[k, k]
        vector[k] = value
        for j in span(0, k):
            vector[j] -= value * upper[j, k]


@jit_no_alloc
def solve_lower(upper: Floats, n: int, vector: Floats) -> None:
    """vector <- inverse(U') @ vector"""
    for k in range(n):
        value = vector[k] / upper[k, k]
        vector[k] = value
        for j in span(k + 1, n):
            vector[j] -= value * upper[k, j]


@jit
def absorb_rows(upper: Floats, n: int, columns: int, rows: Floats, work: Floats) -> None:
    """Update a QR factor: afterwards U'U has grown by rows' @ rows. `rows` is used up."""
    for k in range(n):
        below = 0.0
        for p in range(rows.shape[0]):
            below += rows[p, k] * rows[p, k]
        if below == 0.0:
            continue
        top = upper[k, k]
        pivot = -math.copysign(math.sqrt(top * top + below), top)
        head = top - pivot
        scale = 1.0 / (pivot * head)
        for j in span(k + 1, columns):
            work[j] = head * upper[k, j]
        for p in range(rows.shape[0]):
            factor = rows[p, k]
            for j in span(k + 1, columns):
                work[j] += factor * rows[p, j]
        for j in span(k + 1, columns):
            work[j] *= scale
            upper[k, j] += head * work[j]
        for p in range(rows.shape[0]):
            factor = rows[p, k]
            for j in span(k + 1, columns):
                rows[p, j] += factor * work[j]
        upper[k, k] = pivot


@jit_no_alloc
def _project_out(basis: Floats, vector: Floats, overlaps: Floats) -> None:
    """Take from the vector all that lies in the span of these orthonormal rows."""
    multiply(basis, vector, overlaps)
    for k in range(len(basis)):
        overlap = overlaps[k]
        for i in range(vector.size):
            vector[i] -= overlap * basis[k, i]


@jit
def significant_basis(vectors: Floats, data: Floats, noise: float) -> tuple[Floats, Floats]:
    """Orthonormal rows that span the rows of `vectors` to well within the noise, and the data's rest.

    Gram-Schmidt with pivoting; `vectors` is used up. With noise = 0, the noise is taken to be the root
    mean square of that rest.

    Only the pivot is orthogonalised. Of the other rows, a bound on the squared length outside the basis is
    kept, by subtracting their squared overlaps (Businger and Golub 1965, Numer. Math. 7, 269).
    """
    count, n = vectors.shape
    basis = np.empty((min(count, n), n))
    rest = data.copy()
    bounds, overlaps = np.empty(count), np.empty(count)
    for j in range(count):
        bounds[j] = _WITH_ROUNDING * dot(vectors[j], vectors[j])
    rounding = 1e-27 * bounds[np.argmax(bounds)]
    rank = 0
    while rank < basis.shape[0]:
        best = np.argmax(bounds)
        variance = noise * noise if noise > 0 else dot(rest, rest) / (n - rank)
        if rank > 0 and bounds[best] <= max(1e-3 * variance, rounding):
            break
        pivot = vectors[best]
        for _ in range(2):  # The second pass removes the rounding of the first.
            _project_out(basis[:rank], pivot, overlaps)
        squares = dot(pivot, pivot)
        if squares < 0.99 * bounds[best]:  # The bound was loose, so another row may be longer.
            bounds[best] = _WITH_ROUNDING * squares
            continue
        scale = 1.0 / math.sqrt(squares)
        for i in range(n):
            basis[rank, i] = scale * pivot[i]
        _project_out(basis[rank : rank + 1], rest, overlaps)
        multiply(vectors, basis[rank], overlaps)
        for j in range(count):
            bounds[j] -= overlaps[j] * overlaps[j]
        bounds[best] = 0.0
        rank += 1
    return basis[:rank].copy(), rest
