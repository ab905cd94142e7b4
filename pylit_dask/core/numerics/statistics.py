"""Statistics of short vectors, on which NumPy's own spend ten times as long in checking their arguments."""

import numpy as np

from ..arrays import Floats


def median(values: Floats) -> float:
    """Of a vector that is not empty, and holds no NaN."""
    ranked = np.sort(values)
    return float(0.5 * (ranked[(ranked.size - 1) // 2] + ranked[ranked.size // 2]))


def mean_square(values: Floats) -> float:
    return float(values @ values) / values.size
