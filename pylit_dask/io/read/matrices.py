"""Functions that are matrices in the orbitals. Every reader takes their diagonal here."""

from typing import Any

import numpy as np

from ...errors import InputError
from .raw import DIAGONAL_ONLY, Raw


def diagonal_of(values: Any, rows: int, columns: int, raw: Raw) -> np.ndarray:
    """Keep the diagonal in two axes, and tell the user. It takes the place of the earlier axis."""
    if values.shape[rows] != values.shape[columns]:
        raise InputError(f"an array of the shape {values.shape} is no square matrix in the orbitals")
    if values.shape[rows] > 1 and DIAGONAL_ONLY not in raw.assumed:
        raw.assumed.append(DIAGONAL_ONLY)
    return np.moveaxis(np.diagonal(values, 0, rows, columns), -1, min(rows, columns)).copy()
