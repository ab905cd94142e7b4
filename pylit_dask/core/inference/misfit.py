"""Why data do not fit: the residuals, and whether one datum alone is to blame."""

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..noise.base import PRECISION
from ..noise.estimated import refined
from ..numerics.linalg import significant_basis
from ..numerics.nnls import fit_nonnegative
from ..problem.records import Problem

_EXACT = 1e-3  # An error below this part of its neighbours' marks an exact datum.
_SUSPECT = 4.5  # A datum is examined if it misses the fit by so many errors, ...
_BY_CHANCE = 1e-3  # ... and chance gives such a miss among all data less often than this.
_ALONE = 36.0  # Leaving a bad datum out must lower chi2 by this much, which is six deviations.
_EXPLAINED = 2.0  # The other data must then have less chi2 per point than this, ...
_DOMINANT = 10.0  # ... or else chi2 must fall by this factor.
_FINEST = 10 * PRECISION  # A fit of many lines on a grid may miss by this part of a datum, with no blame.
_REFINEMENTS = 3  # Each cuts the misfit that the grid causes 16 times.
_CANCELLING = 100.0  # Where terms cancel, one of them may be so many times as large as the data.
_UNSEEN = 0.9  # A mass with this much of its effect on two data cannot be judged without them.


def scaled_residuals(F: Floats, fit: Floats, error: Floats, *, precision: float = PRECISION) -> Floats:
    """Return (F - fit) / error along the last axis, with NaN where a datum is exact."""
    beside = np.zeros(error.shape)  # the greater error of the two neighbours
    np.fmax(beside[..., 1:], error[..., :-1], out=beside[..., 1:])
    np.fmax(beside[..., :-1], error[..., 1:], out=beside[..., :-1])
    measured = error > _EXACT * beside
    return (F - fit) / np.where(measured, np.maximum(error, precision * np.abs(F)), np.nan)


def has_suspect(residuals: Floats) -> bool:
    return bool((np.abs(residuals) > max(_SUSPECT, -ndtri(_BY_CHANCE / residuals.size))).any())


def _compressed(matrix: Floats, y: Floats) -> Floats:
    """Return a few rows [matrix, y] that give any fit of these unit columns the same chi2 as all rows."""
    basis, rest = significant_basis(matrix.T.copy() * (_CANCELLING * np.linalg.norm(y)), y, 1.0)
    outside = np.append(np.zeros(matrix.shape[1]), np.linalg.norm(rest))
    return np.vstack([basis @ np.column_stack([matrix, y]), outside])


def _fine_matrix(problem: Problem, weights: Floats, y: Floats) -> Floats:
    """Return the weighted data of masses and offsets as unit columns, on a grid that holds the sharp lines.

    A line between two nodes misses precise data, and most of all one datum, which would get the blame.
    """
    transform = problem.transform
    grid = np.union1d(problem.grid[::2], transform.coarse_grid)
    for refinement in range(_REFINEMENTS + 1):
        folded = np.vstack([transform.table(grid), transform.offsets(), -transform.offsets()])
        matrix = np.array([transform.folding.unfold(row) for row in folded]).T * weights[:, None]
        matrix, masses = matrix / (np.linalg.norm(matrix, axis=0) + 1e-300), np.zeros(len(folded))
        if refinement == _REFINEMENTS:
            break
        rows = _compressed(matrix, y)
        if fit_nonnegative(np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy(), masses) < _ALONE:
            break
        grid = refined(grid, masses)
    return matrix


def bad_point(problem: Problem, residuals: Floats) -> tuple[int | None, float]:
    """Find the one datum, if any, without which a spectrum fits. Also return chi2 per point without it.

    A datum is left out together with its mirror image if that is a copy.
    """
    used, (first, second) = ~np.isnan(residuals), problem.transform.folding
    weights = np.where(used, 1 / np.maximum(problem.error, _FINEST * np.abs(problem.F) + 1e-300), 0.0)
    y = problem.F * weights
    matrix = _fine_matrix(problem, weights, y)

    # A fit follows the data at the ends most closely, so a fault there shows in their neighbours.
    suspects = {0, y.size - 1, *np.argsort(np.nan_to_num(np.abs(residuals)))[-3:].tolist()}
    images = dict(zip(np.append(first, second).tolist(), np.append(second, first).tolist(), strict=True))
    doubted = suspects | {images[k] for k in suspects}
    others = _compressed(np.delete(matrix, list(doubted), axis=0), np.delete(y, list(doubted)))  # in all fits

    def fitted(left_out: tuple[int, ...]) -> tuple[float, Floats]:
        kept, masses = sorted(doubted.difference(left_out)), np.zeros(matrix.shape[1])
        rows = np.ascontiguousarray(np.vstack([others[:, :-1], matrix[kept]]))
        return fit_nonnegative(rows, np.append(others[:, -1], y[kept]), masses), masses

    whole = fitted(())[0]
    for choices in ([(k,) for k in suspects], [(min(k, images[k]), max(k, images[k])) for k in suspects]):
        rest, choice = min((fitted(choice)[0], choice) for choice in choices)
        usual = rest / max(used.sum() - 3, 1)
        if whole - rest > _ALONE * max(usual, 1.0) and (usual < _EXPLAINED or whole > _DOMINANT * rest):
            pair = choice[0], images[choice[0]]  # either may seem to blame, so the other data decide
            unseen = np.sum(matrix[list(pair)] ** 2, axis=0) > _UNSEEN
            matrix[:, unseen] = others[:, np.flatnonzero(unseen)] = 0.0
            misses = np.abs(y - matrix @ fitted(pair)[1])[list(pair)]
            return choice[0] if choice[1:] else pair[misses.argmax()], rest / y.size
    return None, np.inf
