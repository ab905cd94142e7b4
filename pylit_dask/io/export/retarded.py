"""The retarded functions of a result, as the writers take them."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...dataset.spectra import label


class Retarded(NamedTuple):
    """Sigma, G or chi at omega + i eta. Lists and arrays have a row for each spectrum."""

    symbol: str
    omega: Floats
    eta: float
    unit: str  # of omega; empty if it is not known
    values: np.ndarray  # complex, over (spectrum, omega)
    band: dict[str, Floats]  # Re_lo, Re_hi, Im_lo and Im_hi, if they were asked for
    labels: list[dict[str, Any]]  # the place of each spectrum along each dimension
    flags: list[str]  # in words; empty where there are none
    constants: dict[str, Floats]  # of a self-energy: s_oo, and the double counting Edc if the input had it
    size: int = 0  # of the matrices, if the spectra are their elements, row by row

    def varied(self) -> list[str]:
        """The labels in which the spectra differ."""
        return [dim for dim, first in self.labels[0].items() if any(at[dim] != first for at in self.labels)]

    def name(self, k: int) -> str:
        return ", ".join(f"{dim} = {label(value)}" for dim, value in self.labels[k].items()) or self.symbol
