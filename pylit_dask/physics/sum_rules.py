"""The f-sum rule, as a check of the units."""

import math
import warnings
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..errors import InputWarning
from ..settings import Settings
from .system import of_gas

_SLOPE_FACTOR = 1.6  # by which the rough slope of F may miss the f-sum rule
_MOMENT_TOLERANCE = 0.05  # by which the first moment of a fit may miss it, besides the noise
# The slope at tau = 0 is read from about the first thirtieth of the fall of F, which magnifies its noise.
_SLOPE_NOISE = 30


def recoil(q: Any, mass: float) -> Any:
    """The first moment of S that the f-sum rule demands."""
    return q**2 / (2 * mass)


def breaks_f_sum(residual: float, F: Floats, error: Floats) -> bool:
    blur = _SLOPE_NOISE * error.max() / (np.ptp(F) + 1e-300)
    return bool(abs(math.log1p(max(residual, -0.999))) > _MOMENT_TOLERANCE + blur)


def check_slopes(ratios: Floats, settings: Settings) -> None:
    """Warn if -F'(0) over q^2 / 2m, where it could be read off, is nowhere near 1."""
    if ratios.size and abs(np.log(ratio := np.median(ratios))) > np.log(_SLOPE_FACTOR):
        hint = ""
        if settings.has_gas:
            q_F = np.nanmedian(of_gas(settings, "q_F"))
            other, factor = ("bohr", q_F**-2) if settings.q_unit == "qF" else ("qF", q_F**2)
            hint = f"; --q-unit {other} would fit" * bool(abs(np.log(ratio / factor)) < np.log(_SLOPE_FACTOR))
        warnings.warn(
            f"the slope of F at tau = 0 is {ratio:.2g} times the f-sum rule's q^2/2m. This is the usual "
            f"sign of wrong units of q, or of an F that is not per particle{hint}",
            InputWarning,
            stacklevel=4,
        )
