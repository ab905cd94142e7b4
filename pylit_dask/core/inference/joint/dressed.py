"""A band that is dressed by a self-energy: a second shape that the spectra of a stretch may have.

The masses are -a Im G / pi, times the taper `Stack.taper`, where G obeys Dyson's equation,

    G = 1 / (omega - epsilon + i gamma - Sigma),    Sigma = sum_k a_k g_k,

and each g is the Green function of a semicircular band with the centre c and the half width w:

    g = 2 / (u + sqrt(u^2 - w^2)),    u = omega - c + i eta.

Sigma often changes far less along k than the spectrum does, and all points then measure the same Sigma. The
first row of the parameters holds ln a, epsilon and ln gamma. Each other holds ln a_k, c, ln w, ln(eta / w).
"""

import math

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit, jit_inline, jit_no_alloc, span
from .kernels import CENTER, PARAMETERS, SKEW, WEIGHT, WIDTH, Stack, respond

_RESOLVED = 0.4  # A line is broadened by this part of its cell, or the grid could miss it.


@jit_inline
def _over(z: complex) -> complex:
    """1 / z, without the branches of a complex division, so that loops vectorise."""
    scale = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@jit_inline
def _root(u: complex, w: float) -> complex:
    """The root of u^2 - w^2 that lies, like u, above the real axis."""
    real, half = u.real * u.real - u.imag * u.imag - w * w, u.real * u.imag
    larger = math.sqrt(0.5 * (math.sqrt(real * real + 4 * half * half) + abs(real)))
    smaller = abs(half) / larger
    x, y = (larger, smaller) if real > 0 else (smaller, larger)
    return complex(x if half > 0 else -x, y)


@jit_no_alloc
def _band(omega: Floats, cells: Floats, own: Floats, slopes: np.ndarray) -> None:
    """Fill `slopes` with the derivatives of a_k g_k by its parameters. That by ln a_k is the term itself."""
    a, w, center = math.exp(own[WEIGHT]), math.exp(own[WIDTH]), own[CENTER]
    eta = w * math.exp(own[SKEW])
    for i in span(0, omega.size):
        u = complex(omega[i] - center, eta + 0.5 * _RESOLVED * cells[i])
        root = _root(u, w)
        g = 2 * _over(u + root)
        by_center = a * g * _over(root)
        slopes[WEIGHT, i], slopes[CENTER, i] = a * g, by_center
        slopes[WIDTH, i], slopes[SKEW, i] = (0.5 * w * w * g - 1j * eta) * by_center, -1j * eta * by_center


@jit_no_alloc
def _add_masses(
    omega: Floats, cells: Floats, taper: Floats, own: Floats, bands: np.ndarray, out: Floats
) -> None:
    """Add the derivatives (row, parameter, node) of the masses to `out`. `bands` is room to work in."""
    a, epsilon, gamma = math.exp(own[0, WEIGHT]), own[0, CENTER], math.exp(own[0, WIDTH])
    for k in range(1, len(own)):
        _band(omega, cells, own[k], bands[k])
    for i in range(omega.size):
        inverse = complex(omega[i] - epsilon, gamma + _RESOLVED * cells[i])
        for k in range(1, len(own)):
            inverse -= bands[k, WEIGHT, i]
        G, factor = _over(inverse), -a * cells[i] * taper[i] / math.pi
        by_sigma = factor * G * G
        out[0, WEIGHT, i] += factor * G.imag
        out[0, CENTER, i] += by_sigma.imag
        out[0, WIDTH, i] -= gamma * by_sigma.real
        for k in range(1, len(own)):
            for p in range(PARAMETERS):
                out[k, p, i] += (by_sigma * bands[k, p, i]).imag


@jit
def dressed_band(stack: Stack, parameters: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the masses, the data and their derivatives, as `kernels.mixture` does."""
    (points, nodes), count = stack.mass_bound.shape, len(parameters)
    masses, slopes = np.empty((points, nodes)), np.empty((count, PARAMETERS, len(stack.response)))
    own, bands = np.empty((count, PARAMETERS)), np.empty((count, PARAMETERS, nodes), np.complex128)
    omega, cells = np.empty(nodes), np.empty(nodes)
    for n in range(points):
        for k in range(count):
            for p in range(PARAMETERS):
                own[k, p] = parameters[k, p, n]
        found = np.zeros((count, PARAMETERS, nodes))
        for image in range(1 + stack.mirrored[n]):
            for i in range(nodes):
                low, high = stack.edges[n, i], stack.edges[n, i + 1]
                omega[i], cells[i] = (0.5 - image) * (low + high), high - low
            _add_masses(omega, cells, stack.taper[n], own, bands, found)
        for i in range(nodes):
            masses[n, i] = found[0, WEIGHT, i]
        for k in range(count):
            respond(stack, n, found[k], slopes[k])
    return masses, slopes[0, WEIGHT].copy(), slopes
