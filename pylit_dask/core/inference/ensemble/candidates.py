"""The candidates of the model average: sums of line shapes, with Gaussian priors on their parameters.

The priors are centred on the weight, quantiles and width of the pilot spectrum.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compilation.jit import jit_inner, jit_no_alloc
from ...numerics.grid import quantile
from .fitting import Model
from .shapes import BAND, EDGE, GAMMA, GAUSSIAN, MOVED, OSCILLATOR, SHARPENED, SOFT, THERMAL, Mesh


class Part(NamedTuple):
    """One shape, placed relative to the pilot spectrum."""

    kind: int
    weight: float = 1.0  # share of the whole; 0 for a part that is not there
    level: float = 0.5  # the quantile at which it is expected
    width: float = 1.0  # relative to the pilot's width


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

# These are the standard deviations of ln weight, ln position and ln width.
_PRIOR_OF_DEFAULT = (1.0, 0.18, 0.28)  # A default model is right to about 20 % and 30 %.
_PRIOR_OF_PEAK = (1.0, 0.6, 0.7)  # The pilot is right to a factor of about 2.
_SHARP = 0.2  # A default model with less width over position starts at the pilot, or the fit would stall.


@jit_no_alloc
def is_from_default(candidate: Candidate) -> bool:
    return candidate.first.kind <= SHARPENED


@jit_inner
def model_of(candidate: Candidate, mesh: Mesh, pilot: Floats) -> tuple[Model, Floats]:
    """Return the candidate's prior for this spectrum, and the parameters to start from."""
    count = 2 if candidate.second.weight else 1
    kinds, mean, width = np.empty(count, np.int64), np.zeros(3 * count), np.empty(3 * count)
    # The standard deviation of a Gaussian with these quantiles.
    spread = 0.39 * (quantile(mesh.grid, pilot, 0.9) - quantile(mesh.grid, pilot, 0.1))
    for c in range(count):
        part = candidate.second if c else candidate.first
        kinds[c] = part.kind
        mean[3 * c] = math.log(part.weight * pilot.sum())
        if part.kind > SHARPENED:
            mean[3 * c + 1] = math.log(quantile(mesh.grid, pilot, part.level) + 1e-3 * spread)
            mean[3 * c + 2] = math.log(part.width * spread)
        for n in range(3):
            width[3 * c + n] = _PRIOR_OF_PEAK[n] if part.kind > SHARPENED else _PRIOR_OF_DEFAULT[n]
    start = mean.copy()
    if is_from_default(candidate) and mesh.default_width < _SHARP * mesh.default_center:
        start[1] = math.log(quantile(mesh.grid, pilot, 0.5) / mesh.default_center)
    return Model(kinds=kinds, prior_mean=mean, prior_width=width), start
