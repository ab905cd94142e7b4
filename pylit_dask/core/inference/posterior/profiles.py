"""The shapes that a kernel of a mixture may have, as tables of their cumulative distributions."""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, gammainc, ndtr, stdtr

from ...arrays import Floats

STEPS = 1024  # A table has so many steps, even in x / (SPAN + |x|), which maps the line to [-1, 1].
SPAN = 3.0  # Half of the steps lie within so many standard deviations.

Cumulative = Callable[[Floats], Floats]


def _gamma(power: float) -> Cumulative:
    """z^(power - 1) exp(-z), for z > 0."""
    return lambda x: gammainc(power, np.maximum(power + x * power**0.5, 0))


def _beta(a: float, b: float) -> Cumulative:
    """z^(a - 1) (1 - z)^(b - 1), for z between 0 and 1."""
    mean, variance = a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))
    return lambda x: betainc(a, b, np.clip(mean + x * variance**0.5, 0, 1))


def _mirrored(cumulative: Cumulative) -> Cumulative:
    return lambda x: 1 - cumulative(-x)


# Each has its mean at 0 and a standard deviation of 1, so that a chain can swap them.
PROFILES: dict[str, Cumulative] = {
    "Gaussian": ndtr,
    "threshold with a tail": _gamma(2),
    "tail up to an edge": _mirrored(_gamma(2)),
    "damped line": lambda x: stdtr(3, 3**0.5 * x),  # (1 + x^2)^-2
    "flat band": lambda x: 0.5 + 0.5 * np.sign(x) * gammainc(1 / 8, (x / 1.77) ** 8),  # exp(-x^8)
    # A band edge in one dimension, a pair-breaking gap and a two-spinon continuum all diverge as z^(-1/2).
    "singular threshold": _beta(0.5, 1.5),
    "singular upper edge": _beta(1.5, 0.5),
    "box": _beta(1, 1),
}


def table_of(cumulative: Cumulative) -> Floats:
    u = np.linspace(-1, 1, STEPS + 1)[1:-1]
    return np.concatenate([[0.0], cumulative(SPAN * u / (1 - np.abs(u))), [1.0, 1.0]])


TABLES = np.array([table_of(cumulative) for cumulative in PROFILES.values()])
