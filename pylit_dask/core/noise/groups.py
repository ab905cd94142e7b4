"""Long series of data are averaged in groups before a covariance is formed."""

import numpy as np

from ..arrays import Floats, Integers
from ..transforms.base import Transform

_MOST_GROUPS = 160  # The work grows as the cube of this number.


def group_means(values: Floats, starts: Integers) -> Floats:
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])


def groups(transform: Transform) -> Integers:
    """Where the groups start whose means enter a covariance. Data with much detail stay single."""
    if transform.positions.size <= _MOST_GROUPS:
        return np.arange(transform.positions.size)
    shares = np.cumsum(transform.detail())
    return np.unique(np.searchsorted(shares, shares[-1] * np.arange(_MOST_GROUPS) / _MOST_GROUPS))


def spread_over_groups(rows: Floats, starts: Integers, size: int) -> Floats:
    """From rows that act on the groups' means to rows that act on all data."""
    counts = np.diff(starts, append=size)
    return np.repeat(rows / counts, counts, axis=1)
