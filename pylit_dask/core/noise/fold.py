"""F(tau) = F(beta - tau): the two halves are folded into one, so that copies count once."""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, jit


class Folding(NamedTuple):
    tau: Floats
    first: Integers  # index of each folded point in the data
    second: Integers  # index of its mirror image; the same index where there is none

    def mean(self, values: Floats) -> Floats:
        """Average the mirror images along the last axis."""
        return 0.5 * (values[..., self.first] + values[..., self.second])


def find_folding(tau: Floats) -> Folding:
    """Pair ascending times with their mirror images, allowing for times that were rounded in print."""
    index = np.arange(tau.size)
    gaps = np.diff(tau)
    tolerance = 0.05 * np.minimum(np.append(gaps, gaps[-1]), np.append(gaps[0], gaps))
    image = np.minimum(np.searchsorted(tau, 1.0 - tau - np.minimum(tolerance, 1e-4)), tau.size - 1)
    paired = np.abs(tau + tau[image] - 1.0) <= np.minimum(tolerance, 1e-4)
    image = np.where(paired & (image[image] == index), image, index)
    first = index[image >= index]
    return Folding(tau[first], first, image[first])


@jit
def fold_with_errors(
    F: Floats, error: Floats, first: Integers, second: Integers
) -> tuple[Floats, Floats, float, int, bool]:
    """Fold data that come with errors but no covariance.

    How far the halves differ tells how independent they are. Returns the folded data and errors, the
    chi2 and count of the differences that are independent data, and whether the halves are copies.
    """
    squares, pairs = 0.0, 0
    for k in range(first.size):
        a, b = first[k], second[k]
        if a != b:
            squares += (F[a] - F[b]) ** 2 / (error[a] ** 2 + error[b] ** 2)
            pairs += 1
    copies = pairs > 0 and squares < 0.3 * pairs
    folded, folded_error = np.empty(first.size), np.empty(first.size)
    for k in range(first.size):
        a, b = first[k], second[k]
        share = error[b] ** 2 / (error[a] ** 2 + error[b] ** 2)
        folded[k] = share * F[a] + (1.0 - share) * F[b]
        if copies or a == b:
            folded_error[k] = share * error[a] + (1.0 - share) * error[b]
        else:
            folded_error[k] = error[a] * share**0.5
    if copies:
        return folded, folded_error, 0.0, 0, True
    return folded, folded_error, squares, pairs, False
