"""Sum rules: those that the user imposes, and the f-sum rule as a check of the units."""

import math
import warnings

import numpy as np

from ..core.numerics.jit import Floats
from ..errors import InputError, InputWarning
from ..settings import Settings
from .system import gas_of

_SLOPE_FACTOR = 1.6  # by which the rough slope of F may miss the f-sum rule
_MOMENT_TOLERANCE = 0.05  # by which the first moment of a fit may miss it, besides the noise
# The slope at tau = 0 is read from about the first thirtieth of the fall of F, which magnifies its noise.
_SLOPE_NOISE = 30


def recoil(q: Floats, mass: float) -> Floats:
    """The first moment of S that the f-sum rule demands."""
    return q**2 / (2 * mass)


def breaks_f_sum(residual: float, F: Floats, error: Floats) -> bool:
    blur = _SLOPE_NOISE * error.max() / (np.ptp(F) + 1e-300)
    return bool(abs(math.log1p(max(residual, -0.999))) > _MOMENT_TOLERANCE + blur)


def sum_rules(settings: Settings, q: Floats | None, count: int, stated_norm: Floats | None) -> Floats:
    """What is known exactly of each spectrum: its norm, first moment and constant, or NaN."""
    rules = np.full((count, 3), np.nan)
    rules[:, 0] = np.nan if stated_norm is None else stated_norm
    for column, name in enumerate(("norm", "first_moment", "constant")):
        values = getattr(settings, name)
        if values == "f-sum" and q is not None and settings.mass:
            values = recoil(q, settings.mass)
        if values is not None:
            if len(values) not in (1, count):
                raise InputError(f"{name} has {len(values)} values for {count} spectra")
            rules[:, column] = values
    return rules


def check_slopes(slopes: Floats, q: Floats, settings: Settings) -> None:
    """Warn if -F'(0), where it could be read off, is nowhere near q^2 / 2m."""
    assert settings.mass is not None
    ratios = (slopes / recoil(q, settings.mass))[np.isfinite(slopes)]
    if ratios.size and abs(np.log(ratio := np.median(ratios))) > np.log(_SLOPE_FACTOR):
        gas, hint = gas_of(settings), ""
        if gas:
            other, factor = ("bohr", gas.q_F**-2) if settings.q_unit == "qF" else ("qF", gas.q_F**2)
            hint = (
                f"; --q-unit {other} would fit" if abs(np.log(ratio / factor)) < np.log(_SLOPE_FACTOR) else ""
            )
        warnings.warn(
            f"the slope of F at tau = 0 is {ratio:.2g} times the f-sum rule's q^2/2m. This is the usual "
            f"sign of wrong units of q, or of an F that is not per particle{hint}",
            InputWarning,
            stacklevel=4,
        )
