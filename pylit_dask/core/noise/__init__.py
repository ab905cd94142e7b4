"""Reduce data to the few combinations that a spectrum can influence, each with unit, independent noise.

docs/method/noise.md states the models in equations.
"""

from ..transforms.base import Transform
from . import bins, covariance, detector, estimated, stated
from .base import NoiseModel, Sample, Whitened

# The first that has something to say is used, so the best informed come first.
NOISE_MODELS: list[NoiseModel] = [
    bins.whiten,
    covariance.whiten,
    detector.whiten,
    stated.whiten,
    estimated.whiten,
]


def whiten(transform: Transform, sample: Sample) -> Whitened:
    return next(white for model in NOISE_MODELS if (white := model(transform, sample)))
