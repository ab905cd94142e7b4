"""Regularizers, by name."""

from .base import Regularizer
from .entropy import Entropy
from .l2 import L2
from .smoothness import Smoothness
from .total_variation import TotalVariation
from .wasserstein import Wasserstein

REGULARIZERS: dict[str, Regularizer] = {
    "entropy": Entropy(),
    "wasserstein": Wasserstein(),
    "l2": L2(),
    "smoothness": Smoothness(),
    "total_variation": TotalVariation(),
}
