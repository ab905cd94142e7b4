"""Terms that the data hold besides a spectrum: a Hartree term, an elastic line or a background."""

from ...core.arrays import Floats
from ...core.problem.records import Problem


def offsets_for(problem: Problem, masses: Floats) -> tuple[Floats, Floats]:
    """The amounts (row, term) that go with rows of masses, and the variance that noise gives each term."""
    noise, transform = problem.noise, problem.transform
    return noise.offsets_in(transform, noise.F - masses @ transform.table(problem.grid))
