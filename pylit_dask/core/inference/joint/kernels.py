"""The posterior's kernels, with parameters that vary continuously, and the data that a mixture of them gives.

A kernel with the weight a, the centre c, the width w and the skew s has the cumulative mass

    a Phi(t + tanh(s) (sqrt(1 + t^2) - 1) _MOST_SKEW),    t = (omega - c) / w,

where Phi is that of one of the posterior's profiles. Its parameters are ln a, c, ln w and s.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compilation.jit import jit, jit_no_alloc, span
from ..posterior.profiles import SPAN, STEPS, table_of
from ..posterior.profiles import TABLES as POSTERIOR_TABLES

WEIGHT, CENTER, WIDTH, SKEW = range(4)
PARAMETERS = 4
_MOST_SKEW = 0.9  # Below 1, the argument of Phi still rises with omega.


def _lorentzian(x: Floats) -> Floats:
    """A line with a lifetime, 1 / (x^2 + g^2), whose tails turn to x^-4 at c. Its variance is g c = 1."""
    g, c = 0.25, 4.0
    return 0.5 + (c * np.arctan(x / g) - g * np.arctan(x / c)) / (np.pi * (c - g))


# The posterior of one spectrum builds such tails from further kernels, of which a joint mixture has too few.
TABLES = np.vstack([POSTERIOR_TABLES, table_of(_lorentzian)])
# It is the commonest shape in physics, so a quarter of the kernels have it.
PROFILE_SHARES = np.append(np.full(len(POSTERIOR_TABLES), 0.75 / len(POSTERIOR_TABLES)), 0.25)


class Stack(NamedTuple):
    """The problems of a line's spectra, in one unit of frequency, and each with a whole mass of about 1."""

    edges: Floats  # (point, edge)
    mirrored: np.ndarray  # (point): whether a kernel's tail below zero is reflected
    mass_bound: Floats  # (point, node)
    taper: Floats  # (point, node): where the tails of a dressed band end
    response: Floats  # (datum, node), for the data of all points in turn
    first: Integers  # (point + 1): where the data of each point begin


@jit_no_alloc
def _add_cumulative(
    edges: Floats, profile: int, parameters: Floats, side: float, work: Floats, out: Floats
) -> None:
    """Add the cumulative mass at the edges to `out`, and its derivative by each further parameter.

    Only the middle loop, which reads the table, cannot use the vector lanes.
    """
    weight, inverse = side * math.exp(parameters[WEIGHT]), math.exp(-parameters[WIDTH])
    center, tilt, table = parameters[CENTER], math.tanh(parameters[SKEW]), TABLES[profile]
    skew, skew_slope = _MOST_SKEW * tilt, _MOST_SKEW * (1 - tilt * tilt)
    roots, places, densities = work[0], work[1], work[2]
    for i in span(0, edges.size):
        t = (side * edges[i] - center) * inverse
        roots[i] = root = math.sqrt(1 + t * t)
        x = t + skew * (root - 1)
        shrink = 1 / (SPAN + abs(x))
        place = 0.5 * STEPS * (1 + x * shrink)
        place = place if place > 0 else 0.0  # also for NaN
        places[i], densities[i] = (
            place if place < STEPS else STEPS,
            weight * 0.5 * STEPS * SPAN * shrink * shrink,
        )
    for i in span(0, edges.size):
        step = np.uint32(np.int32(places[i]))
        rise = table[step + np.uint32(1)] - table[step]
        out[WEIGHT, i] += weight * (table[step] + (places[i] - step) * rise)
        densities[i] *= rise
    for i in span(0, edges.size):
        t = (side * edges[i] - center) * inverse
        by_t = densities[i] * (1 + skew * t / roots[i])
        out[SKEW, i] += densities[i] * skew_slope * (roots[i] - 1)
        out[CENTER, i] -= by_t * inverse
        out[WIDTH, i] -= by_t * t


@jit_no_alloc
def respond(stack: Stack, n: int, cells: Floats, out: Floats) -> None:
    """Turn derivatives (parameter, node) of the masses of point n into those of its data."""
    response = stack.response
    for row in span(stack.first[n], stack.first[n + 1]):
        a = b = c = d = 0.0
        for i in span(0, cells.shape[1]):
            a += response[row, i] * cells[0, i]
            b += response[row, i] * cells[1, i]
            c += response[row, i] * cells[2, i]
            d += response[row, i] * cells[3, i]
        out[0, row], out[1, row], out[2, row], out[3, row] = a, b, c, d


@jit
def mixture(stack: Stack, parameters: Floats, profiles: Integers) -> tuple[Floats, Floats, Floats]:
    """Return a mixture's masses (point, node), its data, and their derivatives (kernel, parameter, datum).

    `parameters` lies over (kernel, parameter, point). A datum depends on those of its own point only.
    """
    (points, nodes), response, one = stack.mass_bound.shape, stack.response, np.uint64(1)
    masses, data = np.zeros((points, nodes)), np.zeros(len(response))
    slopes = np.empty((profiles.size, PARAMETERS, len(response)))
    below, cells, own = np.empty((PARAMETERS, nodes + 1)), np.empty((PARAMETERS, nodes)), np.empty(PARAMETERS)
    work, free = np.empty((3, nodes + 1)), np.empty(nodes)
    for n in range(points):
        for k in range(profiles.size):
            for p in range(PARAMETERS):
                own[p] = parameters[k, p, n]
                for i in span(0, nodes + 1):
                    below[p, i] = 0.0
            for image in range(1 + stack.mirrored[n]):
                _add_cumulative(stack.edges[n], profiles[k], own, 1.0 - 2.0 * image, work, below)
            for i in span(0, nodes):
                mass, bound = below[WEIGHT, i + one] - below[WEIGHT, i], stack.mass_bound[n, i]
                free[i] = mass < bound
                masses[n, i] += min(max(mass, 0.0), bound)
            for p in range(PARAMETERS):
                for i in span(0, nodes):
                    cells[p, i] = free[i] * (below[p, i + one] - below[p, i])
            respond(stack, n, cells, slopes[k])
        for row in span(stack.first[n], stack.first[n + 1]):
            total = 0.0
            for i in span(0, nodes):
                total += response[row, i] * masses[n, i]
            data[row] = total
    return masses, data, slopes


@jit
def data_covariance(first: Integers, slopes: Floats, prior: Floats, noise: Floats) -> Floats:
    """Return the upper triangle of J K J' + `noise`, for J over (kernel, parameter, datum).

    K lies over (kernel, parameter, point, point).
    """
    total, scaled, size = np.empty_like(noise), np.empty(slopes.shape[1:]), len(noise)
    for n in range(first.size - 1):
        for row in span(first[n], first[n + 1]):
            for j in span(first[n], size):
                total[row, j] = noise[row, j]
        for k in range(len(slopes)):
            for p in range(PARAMETERS):
                for m in range(n, first.size - 1):
                    for j in span(first[m], first[m + 1]):
                        scaled[p, j] = prior[k, p, n, m] * slopes[k, p, j]
            for row in span(first[n], first[n + 1]):
                a, b, c, d = slopes[k, 0, row], slopes[k, 1, row], slopes[k, 2, row], slopes[k, 3, row]
                for j in span(first[n], size):
                    total[row, j] += a * scaled[0, j] + b * scaled[1, j] + c * scaled[2, j] + d * scaled[3, j]
    return total
