"""Products with kernels that are each non-zero on one short run of nodes."""

import numpy as np

from ..arrays import Floats, Integers
from ..compilation.jit import jit, jit_no_alloc, jit_short, span
from .linalg import cholesky
from .nnls import nnls


@jit_short
def supports(masses: Floats) -> Integers:
    """The first node of each kernel, and the one past its last."""
    count, size = masses.shape
    runs = np.zeros((count, 2), np.int64)
    for j in range(count):
        low, high = 0, size
        while low < size and masses[j, low] == 0.0:
            low += 1
        while high > low and masses[j, high - 1] == 0.0:
            high -= 1
        runs[j, 0], runs[j, 1] = low, high
    return runs


@jit_no_alloc
def superpose(masses: Floats, runs: Integers, coefficients: Floats, out: Floats) -> None:
    """out = coefficients @ masses"""
    for i in range(out.size):
        out[i] = 0.0
    for j in range(coefficients.size):
        factor = coefficients[j]
        if factor != 0.0:
            for i in span(runs[j, 0], runs[j, 1]):
                out[i] += factor * masses[j, i]


@jit_no_alloc
def overlaps(masses: Floats, runs: Integers, vector: Floats, out: Floats) -> None:
    """out = masses @ vector"""
    for j in range(masses.shape[0]):
        total = 0.0
        for i in span(runs[j, 0], runs[j, 1]):
            total += masses[j, i] * vector[i]
        out[j] = total


@jit_short
def responses(response: Floats, masses: Floats, runs: Integers) -> Floats:
    """response @ masses.T"""
    out = np.zeros((len(response), len(masses)))
    for j in range(len(masses)):
        for i in span(runs[j, 0], runs[j, 1]):
            mass = masses[j, i]
            for k in range(len(response)):
                out[k, j] += response[k, i] * mass
    return out


@jit_no_alloc
def gram(masses: Floats, runs: Integers, weights: Floats, chosen: Integers, out: Floats) -> None:
    """The upper triangle of masses[chosen] @ diag(weights) @ masses[chosen].T; zeros below it."""
    for a in range(chosen.size):
        j = chosen[a]
        for b in range(a):
            out[a, b] = 0.0
        for b in range(a, chosen.size):
            k = chosen[b]
            total = 0.0
            for i in span(max(runs[j, 0], runs[k, 0]), min(runs[j, 1], runs[k, 1])):
                total += masses[j, i] * weights[i] * masses[k, i]
            out[a, b] = total


@jit
def fit_to(masses: Floats, target: Floats, weights: Floats, coefficients: Floats) -> float:
    """Fit the density of `target` by non-negative least squares; return the relative squared misfit."""
    count, size = masses.shape
    runs = supports(masses)
    order = np.empty(count, np.int64)  # kernels in use come first, which makes the warm start free
    used = 0
    for wanted in (True, False):
        for j in range(count):
            if (coefficients[j] > 0.0) == wanted:
                order[used] = j
                used += 1
    inverse, density = 1.0 / weights, target / weights
    tableau, x = np.empty((count, count + 1)), np.empty(count)
    gram(masses, runs, inverse, order, tableau)
    overlaps(masses, runs, density, x)
    for a in range(count):
        tableau[a, a] *= 1.0 + 1e-9
        tableau[a, count] = x[order[a]]
    cholesky(tableau, count, count + 1)
    for a in range(count):
        x[a] = coefficients[order[a]]
    nnls(tableau, count, count, x, np.empty(count, np.int64))
    for a in range(count):
        coefficients[order[a]] = x[a]
    fitted = np.empty(size)
    superpose(masses, runs, coefficients, fitted)
    misfit = norm = 0.0
    for i in range(size):
        misfit += (fitted[i] - target[i]) ** 2 * inverse[i]
        norm += target[i] * density[i]
    return misfit / norm
