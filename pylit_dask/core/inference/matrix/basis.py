"""An orthonormal basis of the Hermitian matrices. A component of X is the real number tr(B_a X)."""

from typing import NamedTuple

import numpy as np

from ...arrays import Integers


class Basis(NamedTuple):
    """B_a has the entry `value` at (`row`, `column`), plus the Hermitian conjugate of that.

    The diagonal comes first, then the real parts above it, and then any imaginary parts.
    """

    row: Integers
    column: Integers
    value: np.ndarray

    @classmethod
    def of(cls, size: int, is_complex: bool) -> "Basis":
        diagonal, (rows, columns) = np.arange(size), np.triu_indices(size, 1)
        values = [0.5**0.5, 0.5**0.5 * 1j][: 1 + is_complex]
        return cls(
            row=np.concatenate([diagonal, *[rows] * len(values)]),
            column=np.concatenate([diagonal, *[columns] * len(values)]),
            value=np.append(np.full(size, 0.5 + 0j), np.repeat(values, rows.size)),
        )

    def components(self, X: np.ndarray) -> np.ndarray:
        """Return tr(B_a X) for X over (orbital, orbital, ...). It is real if X is Hermitian."""
        value = self.value.reshape(-1, *[1] * (X.ndim - 2))
        return value * X[self.column, self.row] + value.conj() * X[self.row, self.column]

    def matrix(self, components: np.ndarray) -> np.ndarray:
        """Return the sum of B_a times the components (a, ...)."""
        size, value = self.column.max() + 1, self.value.reshape(-1, *[1] * (components.ndim - 1))
        X = np.zeros((size, size, *components.shape[1:]), complex)
        np.add.at(X, (self.row, self.column), value * components)
        np.add.at(X, (self.column, self.row), value.conj() * components)
        return X
