"""Terms that the data hold besides a spectrum: a Hartree term, an elastic line or a background."""

import numpy as np

from ...core.arrays import Floats
from ...core.problem.records import Problem


def offsets_for(problem: Problem, masses: Floats) -> tuple[Floats, Floats]:
    """The amounts over (row, term) that go with rows of masses, and the variance that noise gives each term.

    Given a spectrum, the terms are a linear least-squares fit to the rest of the data, so their posterior is
    a Gaussian with this mean and this variance.
    """
    noise, transform = problem.noise, problem.transform
    inverse = np.linalg.pinv(noise.projector @ transform.offsets().T)
    amounts = (noise.F - masses @ transform.table(problem.grid)) @ noise.projector.T @ inverse.T
    return amounts, np.square(inverse).sum(axis=1)
