"""The principal value of a Cauchy integral."""

import numpy as np

from ..arrays import Floats


def principal_value(grid: Floats, values: Floats, at: Floats) -> Floats:
    """The integral of f(x) / (at - x), exactly, for an f that is linear between the nodes.

    Beyond each end, f falls to zero within one more cell.
    """
    grid = np.concatenate([[2 * grid[0] - grid[1]], grid, [2 * grid[-1] - grid[-2]]])
    kinks = np.diff(np.diff(values, prepend=0.0, append=0.0) / np.diff(grid), prepend=0.0, append=0.0)
    distance = np.subtract.outer(at, grid)
    # The kinks and their first moment sum to zero, so each row may take its logarithms in a unit of its own.
    sizes = np.maximum(np.abs(distance), 1e-300)
    return (distance * np.log(sizes / np.median(sizes, axis=1, keepdims=True))) @ kinks
