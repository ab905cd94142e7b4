"""What every kernel family hands to the solvers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...numerics.banded import fit_to, supports
from ...problem.records import Problem
from ...transforms.base import Transform
from ...transforms.domain import Domain


class Shapes(NamedTuple):
    """All that defines a kernel set. Results store it, so that S can be rebuilt at any lam."""

    center: Floats
    width: Floats
    grid: Floats
    reference: Floats  # masses that the regularizer pulls toward


class Kernels(NamedTuple):
    """Kernels of unit mass."""

    shapes: Shapes
    masses: Floats  # (kernel, node)
    runs: Integers  # see `supports`
    response: Floats  # (datum, kernel)
    start: Floats  # coefficients of the fit to the reference
    fitted: bool = False  # whether the reference was itself fitted to the data
    table: Floats | None = None  # (kernel, folded datum), where the transform has a closed form

    def predict(self, transform: Transform, coefficients: Floats) -> Floats:
        """The folded data that these coefficients give."""
        if self.table is not None:
            return coefficients @ self.table
        return coefficients @ self.masses @ transform.table(self.shapes.grid)


class Recipe(NamedTuple):
    n_kernels: int
    anneal_steps: int = 0
    seed: tuple[int, ...] = (0,)
    fitted: Floats | None = None  # masses of a fit to the data, for a family that follows them


class Family(NamedTuple):
    build: Callable[[Problem, Recipe], Kernels]
    masses: Callable[[Domain, Shapes], Floats]  # (kernel, node)
    # If the kernels follow the data: the same kernels for other fitted masses.
    refit: Callable[[Problem, Shapes, Floats], Kernels] | None = None


def around_default(problem: Problem, shapes: Shapes, masses: Floats, table: Floats | None) -> Kernels:
    """Kernels that start from their fit to the default model."""
    start = np.zeros(len(masses))
    fit_to(masses, problem.default, problem.weights, start)
    if table is None:
        response = problem.response @ masses.T
    else:
        response = problem.projector @ table.T + problem.rule_response(problem.grid) @ masses.T
    return Kernels(
        shapes=shapes, masses=masses, runs=supports(masses), response=response, start=start, table=table
    )
