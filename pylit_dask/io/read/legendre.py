"""Legendre coefficients, as the function of tau that they stand for.

    G(tau) = sum_l sqrt(2 l + 1) / beta  P_l(2 tau / beta - 1)  G_l

This is equation 1 of Boehnke and co-workers, Phys. Rev. B 84, 075145 (2011), which TRIQS and w2dynamics
follow. The inversion recognises the cut-off series, and fits its coefficients.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ... import limits
from ...core.arrays import Floats


def series_in_time(
    coefficients: Floats, errors: Floats | None, beta: float
) -> tuple[Floats, dict[str, Floats]]:
    """Sum the series along the last axis. Return the times, and F with F_cov if there are errors.

    L nodes would hold L coefficients. The further L + 16 show that the series ends there.
    """
    count = coefficients.shape[-1]
    times = 2 * count + 16
    limits.check_one_spectrum([times, times])  # the nodes are the eigenvalues of such a matrix
    limits.check_loaded([*coefficients.shape[:-1], times, 1 if errors is None else times])
    nodes, _ = leggauss(times)
    basis = legvander(nodes, count - 1) * np.sqrt(2 * np.arange(count) + 1) / beta
    arrays = {"F": coefficients @ basis.T}
    if errors is not None:
        arrays["F_cov"] = (basis * errors[..., None, :] ** 2) @ basis.T
    return beta * (nodes + 1) / 2, arrays
