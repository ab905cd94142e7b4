"""The shapes that a kernel of a mixture may have, as tables of their cumulative distributions."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats

# Each has its mean at 0 and a standard deviation of 1, so that a chain can swap them.
PROFILES: dict[str, Callable[[Floats], Floats]] = {
    "Gaussian": lambda x: np.exp(-0.5 * x**2),
    "threshold with a tail": lambda x: np.maximum(x + 2**0.5, 0) * np.exp(-(2**0.5) * np.abs(x + 2**0.5)),
    "tail up to an edge": lambda x: np.maximum(2**0.5 - x, 0) * np.exp(-(2**0.5) * np.abs(2**0.5 - x)),
    "damped line": lambda x: (1 + x**2) ** -2.0,
    "band": lambda x: np.exp(-((x / 1.77) ** 8)),
}
STEPS = 1024  # A table has so many steps, even in x / (SPAN + |x|), which maps the line to [-1, 1].
SPAN = 3.0  # Half of the steps lie within so many standard deviations.


def cumulated(profile: Callable[[Floats], Floats]) -> Floats:
    edges = np.linspace(-1, 1, STEPS + 1)
    u = 0.5 * (edges[1:] + edges[:-1])
    sums = np.cumsum(profile(SPAN * u / (1 - np.abs(u))) / (1 - np.abs(u)) ** 2)
    return np.concatenate([[0.0], sums / sums[-1], [1.0]])


TABLES = np.array([cumulated(profile) for profile in PROFILES.values()])
