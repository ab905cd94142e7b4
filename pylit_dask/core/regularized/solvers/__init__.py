"""Solvers, by name. Each takes the objective, ascending weights and starting coefficients."""

from collections.abc import Callable

from ...arrays import Floats
from . import nesterov, newton
from .base import Objective, Path

SOLVERS: dict[str, Callable[[Objective, Floats, Floats], Path]] = {
    "newton": newton.solve_path,
    "nesterov": nesterov.solve_path,
}
