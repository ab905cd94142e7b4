"""Measured spectra, which an instrument function has blurred."""

from .problem import Signals

__all__ = ["Signals"]
