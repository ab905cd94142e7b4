"""A selector turns a path into weights over its lam values."""

from typing import NamedTuple

from ...arrays import Floats


class Curves(NamedTuple):
    """What a selector may look at, over ascending lam."""

    log_lam: Floats
    chi2: Floats
    posterior: Floats  # sums to 1
    mode_density: float = 1.0  # see `Problem`
