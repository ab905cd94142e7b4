"""Kernel families, by name."""

from .base import Family
from .gaussian import GAUSSIAN
from .uniform import UNIFORM

FAMILIES: dict[str, Family] = {"gaussian": GAUSSIAN, "uniform": UNIFORM}
