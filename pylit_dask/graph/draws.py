"""A result stores a draw from the posterior as the square roots of its masses, in 16 bits, and their sum."""

import numpy as np

from ..core.arrays import Floats

GREATEST_CODE = np.iinfo(np.uint16).max


def encoded(masses: Floats) -> np.ndarray:
    """`draw_code`, from masses over (draw, node)."""
    return np.round(GREATEST_CODE * np.sqrt(masses / masses.max(axis=-1, keepdims=True))).astype(np.uint16)


def decoded(code: np.ndarray, weight: Floats) -> Floats:
    """Masses over (draw, node), from `draw_code` and `draw_weight`."""
    shares = code.astype(float) ** 2
    return shares * (weight / np.maximum(shares.sum(axis=-1), 1))[:, None]
