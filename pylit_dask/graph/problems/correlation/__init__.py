"""Correlation functions in imaginary time or at Matsubara frequencies."""

from .problem import Correlations

__all__ = ["Correlations"]
