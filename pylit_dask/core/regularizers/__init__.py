"""Regularizers, by name."""

from .base import Regularizer
from .entropy import ENTROPY
from .l2 import L2
from .wasserstein import WASSERSTEIN

REGULARIZERS: dict[str, Regularizer] = {"entropy": ENTROPY, "wasserstein": WASSERSTEIN, "l2": L2}
