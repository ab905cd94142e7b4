"""What every kernel family hands to the solvers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jit import Floats
from ..problem import Problem


class Shapes(NamedTuple):
    """All that defines a kernel set. Results store it, so that S can be rebuilt at any lam."""

    center: Floats
    width: Floats
    grid: Floats
    reference: Floats  # masses that the regularizer pulls toward


class Kernels(NamedTuple):
    """Kernels of unit weight, counting both signs of omega."""

    shapes: Shapes
    masses: Floats  # (kernel, node)
    response: Floats  # (datum, kernel)
    start: Floats  # coefficients of the fit to the reference


class Family(NamedTuple):
    build: Callable[[Problem, int, int, np.random.Generator], Kernels]  # count, annealing steps
    masses: Callable[[Shapes], Floats]  # (kernel, node)
    transform: Callable[[Shapes, Floats], Floats]  # F of each kernel at these times: (kernel, tau)
