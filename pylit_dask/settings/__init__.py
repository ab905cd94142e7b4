"""The settings of a run. Each is declared once, for the library, the command line and workflow files.

The command line reads these modules before it can print its help, so they import neither xarray nor Numba
until a value is checked.
"""

from .checks import OUTPUT_POINTS, Span, even_grid, finite_numbers, one_number, positive_number, whole_number
from .inversion import KEYWORDS, Settings
from .signal import SignalSettings

__all__ = [
    "KEYWORDS",
    "OUTPUT_POINTS",
    "Settings",
    "SignalSettings",
    "Span",
    "even_grid",
    "finite_numbers",
    "one_number",
    "positive_number",
    "whole_number",
]
