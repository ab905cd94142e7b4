"""The candidates: sums of line shapes, with priors on their parameters."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit_inner, jit_no_alloc
from ...numerics.grid import quantile
from .fitting import Model
from .shapes import BAND, EDGE, GAMMA, GAUSSIAN, MOVED, OSCILLATOR, SHARPENED, SOFT, THERMAL, Canvas


class Part(NamedTuple):
    """One shape, placed relative to the pilot spectrum."""

    kind: int
    weight: float = 1.0  # share of the whole; 0 for a part that is not there
    level: float = 0.5  # the quantile at which it is expected
    width: float = 1.0  # over the pilot's


class Candidate(NamedTuple):
    log_prior: float  # fitted by benchmarks/calibrate.py
    first: Part
    second: Part = Part(GAUSSIAN, weight=0.0)


CANDIDATES = {
    "default, moved": Candidate(-1.8, Part(MOVED)),
    "default, sharpened": Candidate(-0.4, Part(SHARPENED)),
    "Gaussian in the masses": Candidate(1.0, Part(GAUSSIAN)),
    "Gaussian in S": Candidate(1.2, Part(THERMAL)),
    "peak with power-law tails": Candidate(0.2, Part(SOFT)),
    "damped oscillator": Candidate(1.4, Part(OSCILLATOR, width=0.5)),
    "edge": Candidate(1.0, Part(EDGE)),
    "band": Candidate(0.3, Part(BAND)),
    "gamma distribution": Candidate(-0.2, Part(GAMMA)),
    "two peaks": Candidate(
        -2.0,
        Part(GAUSSIAN, weight=0.6, level=0.35, width=0.15),
        Part(GAUSSIAN, weight=0.4, level=0.8, width=0.6),
    ),
    "central and inelastic peak": Candidate(
        -0.9,
        Part(SOFT, weight=0.3, level=0.02, width=0.25),
        Part(GAUSSIAN, weight=0.7, level=0.65, width=0.5),
    ),
}
TABLE = tuple(CANDIDATES.values())  # as compiled code reads them
MOST_PARAMETERS = 6

# Widths of the priors, in the logarithms of weight, position and width.
_PRIOR_OF_DEFAULT = (1.0, 0.18, 0.28)
_PRIOR_OF_PEAK = (1.0, 0.6, 0.7)
_SHARP = 0.2  # width over position of a default model that would not find its own way to the data


@jit_no_alloc
def is_from_default(candidate: Candidate) -> bool:
    return candidate.first.kind <= SHARPENED


@jit_inner
def model_of(candidate: Candidate, canvas: Canvas, pilot: Floats) -> tuple[Model, Floats]:
    """The candidate's prior for this spectrum, and the parameters to start from."""
    count = 2 if candidate.second.weight else 1
    kinds, mean, width = np.empty(count, np.int64), np.zeros(3 * count), np.empty(3 * count)
    # The standard deviation of a Gaussian with these quantiles.
    spread = 0.39 * (quantile(canvas.grid, pilot, 0.9) - quantile(canvas.grid, pilot, 0.1))
    for c in range(count):
        part = candidate.second if c else candidate.first
        kinds[c] = part.kind
        mean[3 * c] = math.log(part.weight * pilot.sum())
        if part.kind > SHARPENED:
            mean[3 * c + 1] = math.log(quantile(canvas.grid, pilot, part.level) + 1e-3 * spread)
            mean[3 * c + 2] = math.log(part.width * spread)
        for n in range(3):
            width[3 * c + n] = _PRIOR_OF_PEAK[n] if part.kind > SHARPENED else _PRIOR_OF_DEFAULT[n]
    start = mean.copy()
    if is_from_default(candidate) and canvas.default_width < _SHARP * canvas.default_center:
        start[1] = math.log(quantile(canvas.grid, pilot, 0.5) / canvas.default_center)
    return Model(kinds=kinds, prior_mean=mean, prior_width=width), start
