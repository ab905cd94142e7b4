"""Selectors, by name. Each returns weights over lam that sum to 1, and status flags."""

from collections.abc import Callable

from ...arrays import Floats
from . import auto, chi2_kink, gull
from .base import Curves

SELECTORS: dict[str, Callable[[Curves], tuple[Floats, int]]] = {
    "auto": auto.select,
    "gull": gull.select,
    "chi2_kink": chi2_kink.select,
}
