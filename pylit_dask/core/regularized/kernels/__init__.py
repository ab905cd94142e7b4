"""Kernel families, by name."""

from .adaptive import ADAPTIVE
from .base import Family
from .gaussian import GAUSSIAN
from .uniform import UNIFORM

FAMILIES: dict[str, Family] = {"adaptive": ADAPTIVE, "gaussian": GAUSSIAN, "uniform": UNIFORM}
