"""Tables of responses: a row for each frequency, and a column for each datum."""

import math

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
            ratio = table[i, t] * inverse[t] + 1e-9
            fourth = (ratio * ratio) * (ratio * ratio)  # `**` would compile to a loop
            total += fourth * fourth
        masses[i] = 1.0 / math.sqrt(math.sqrt(math.sqrt(total)))
    return masses


@jit
def in_errors(table: Floats, masses: Floats, error: Floats) -> Floats:
    """Return the data of each row's mass, over their errors."""
    signals, inverse = np.empty(table.shape), 1.0 / error
    for i in range(masses.size):
        mass = masses[i]
        for t in range(error.size):
            signals[i, t] = table[i, t] * mass * inverse[t]
    return signals
