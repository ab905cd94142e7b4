"""The two-sided Laplace transform of point masses that obey detailed balance."""

import math

import numpy as np

from .elementary import exp_in_place
from .jit import Floats, jit


@jit
def laplace_table(omega: Floats, tau: Floats) -> Floats:
    """F(tau) of a unit mass shared between omega and -omega, one row per omega."""
    n = tau.size
    table = np.empty((omega.size, n))
    both = np.empty(2 * n)  # one row and its mirror image: a second table would not stay in the cache
    direct, mirror = both[:n], both[n:]
    for i in range(omega.size):
        for t in range(n):
            direct[t] = -tau[t] * omega[i]
            mirror[t] = (tau[t] - 1.0) * omega[i]
        exp_in_place(both)
        share = 1.0 / (1.0 + math.exp(-omega[i]))
        for t in range(n):
            table[i, t] = (direct[t] + mirror[t]) * share
    return table


@jit
def greatest_masses(table: Floats, ceiling: Floats) -> Floats:
    """The most that each row of the table can hold while F stays under the ceiling, capped at 10."""
    masses = np.empty(table.shape[0])
    inverse = 1.0 / ceiling
    for i in range(masses.size):
        # An 8-norm stands in for the maximum: it is smooth, and the sum vectorises.
        total = 1e-8
        for t in range(ceiling.size):
            ratio = (table[i, t] * inverse[t] + 1e-9) ** 2
            total += (ratio * ratio) ** 2
        masses[i] = total**-0.125
    return masses


@jit
def scaled_table(table: Floats, row_factors: Floats, column_factors: Floats) -> Floats:
    out = np.empty_like(table)
    for i in range(table.shape[0]):
        for t in range(table.shape[1]):
            out[i, t] = table[i, t] * row_factors[i] * column_factors[t]
    return out
