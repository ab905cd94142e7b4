"""Tables of responses: a row for each frequency, and a column for each datum."""

import numpy as np

from ..arrays import Floats
from ..compilation.jit import jit


@jit
def greatest_masses(table: Floats, upper: Floats) -> Floats:
    """Return the greatest mass at each row of the table that keeps F below `upper`, and at most 10."""
    masses = np.empty(table.shape[0])
    inverse = 1.0 / upper
    for i in range(masses.size):
        # An 8-norm stands in for the maximum: it is smooth, and the sum vectorises.
        total = 1e-8
        for t in range(upper.size):
            ratio = (table[i, t] * inverse[t] + 1e-9) ** 2
            total += (ratio * ratio) ** 2
        masses[i] = total**-0.125
    return masses
