"""The steps of S from node to node, which the regularizers of its slope share."""

import numpy as np

from ...arrays import Floats
from ...problem.records import Problem
from ...transforms.domain import images


def steps_of(problem: Problem, masses: Floats) -> tuple[Floats, Floats]:
    """The changes of S along the last axis, then those of its image; and the distance that each spans.

    The last change of each is the drop to zero beyond the grid.
    """
    S, gaps = masses / problem.weights, np.diff(problem.grid)
    sides = [S, S * images(problem.domain, problem.grid)] if problem.domain.mirrored else [S]
    steps = np.concatenate([np.diff(side, append=0.0) for side in sides], axis=-1)
    return steps, np.tile(np.append(gaps, gaps[-1]), len(sides))


def step_response(problem: Problem) -> Floats:
    """(datum, node): the change of y when S rises by 1 at this node and at all below it."""
    return np.cumsum(problem.response * problem.weights, axis=1)
