"""What every kernel family hands to the solvers."""

from collections.abc import Callable
from typing import NamedTuple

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
    fitted: bool = False  # whether the reference was itself fitted to the data


class Recipe(NamedTuple):
    n_kernels: int
    anneal_steps: int = 0
    seed: tuple[int, ...] = (0,)
    fitted: Floats | None = None  # masses of the ensemble's mean, for a family that follows the data


class Family(NamedTuple):
    build: Callable[[Problem, Recipe], Kernels]
    masses: Callable[[Shapes], Floats]  # (kernel, node)
    transform: Callable[[Shapes, Floats, Floats], Floats]  # F from coefficients, at these times
    # If the kernels follow the data: the same kernels for other masses of the ensemble.
    refit: Callable[[Problem, Shapes, Floats], Kernels] | None = None
