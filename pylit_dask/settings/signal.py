"""The settings that only a measured signal has."""

from dataclasses import dataclass

from . import checks, flags
from .declare import Declared, setting
from .inversion import Settings

# Those of an inversion that a measured signal has too.
SHARED_WITH_INVERSION = {
    name: Settings.declared()[name] for name in ("omega", "draws", "seed", "chunks", "energy_unit")
}


@dataclass(frozen=True)
class SignalSettings(Declared):
    """What a measured signal is fitted with, besides S."""

    elastic: bool = setting(True, checks.switch, flags.SWITCH_OFF, "bool", "Fit an elastic line.")
    background: bool = setting(False, checks.switch, flags.SWITCH, "bool", "Fit a flat background.")
