"""The settings that only a measured signal has."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from . import checks, flags
from .declare import Declared, setting
from .inversion import Settings

# Those of an inversion that a measured signal has too.
SHARED_WITH_INVERSION = {
    name: Settings.declared()[name] for name in ("omega", "draws", "seed", "chunks", "energy_unit")
}


def _offset(name: str, value: Any) -> float | str:
    if isinstance(value, str) and value.lower() == "fit":
        return "fit"
    try:
        return checks.one_number(name, None if isinstance(value, bool) else value)
    except InputError:
        raise InputError(f"{name} must be one finite number or 'fit', not {value!r}") from None


def _range(name: str, value: Any) -> tuple[float, float]:
    try:
        ((low, high),) = checks.windows(name, value)
    except (InputError, ValueError):
        raise InputError(f"{name} must be a lower and a higher energy loss, not {value!r}") from None
    return low, high


_ENDS = flags.Flag(
    {"nargs": "+", "metavar": "LOW:HIGH"},
    lambda flag, words: flags.NUMBERS.convert(flag, [word.replace(":", " ") for word in words]),
)


@dataclass(frozen=True)
class SignalSettings(Declared):
    """What a measured signal is fitted with, besides S."""

    elastic: bool = setting(True, checks.switch, flags.SWITCH_OFF, "bool", "Fit an elastic line.")
    background: bool = setting(False, checks.switch, flags.SWITCH, "bool", "Fit a flat background.")
    offset: float | str | None = setting(
        None,
        _offset,
        flags.Flag({"metavar": "X|fit"}),
        "float or 'fit'",
        "How much further towards energy loss the signal lies than the instrument function. By default it is "
        "fitted where the data tell it, and taken if it is significant.",
    )
    within: tuple[float, float] | None = setting(
        None, _range, _ENDS, "pair of float", "The range of energy loss in which the signal is used."
    )

    def uses(self, omega: np.ndarray) -> np.ndarray:
        """Whether pixels at these energy losses are fitted."""
        low, high = self.within or (-np.inf, np.inf)
        return (low <= omega) & (omega <= high)
