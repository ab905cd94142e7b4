"""The candidates: sums of line shapes, with priors on their parameters."""

import math
from typing import NamedTuple

import numpy as np

from ..grid import quantile
from ..jit import Floats, inner
from .fitting import Model
from .shapes import BAND, EDGE, GAMMA, GAUSSIAN, MOVED, OSCILLATOR, SHARPENED, SOFT, THERMAL, Canvas


class Part(NamedTuple):
    """One shape, placed relative to the pilot spectrum."""

    kind: int
    weight: float = 1.0  # share of the whole; 0 for a place in the table that is not used
    level: float = 0.5  # the quantile at which it is expected
    width: float = 1.0  # over the pilot's


CANDIDATES = {
    "default, moved": [Part(MOVED)],
    "default, sharpened": [Part(SHARPENED)],
    "Gaussian in S(omega) + S(-omega)": [Part(GAUSSIAN)],
    "Gaussian in S": [Part(THERMAL)],
    "peak with power-law tails": [Part(SOFT)],
    "damped oscillator": [Part(OSCILLATOR, width=0.5)],
    "edge": [Part(EDGE)],
    "band": [Part(BAND)],
    "gamma distribution": [Part(GAMMA)],
    "two peaks": [Part(GAUSSIAN, 0.6, 0.35, 0.15), Part(GAUSSIAN, 0.4, 0.8, 0.6)],
    "central and inelastic peak": [Part(SOFT, 0.3, 0.02, 0.25), Part(GAUSSIAN, 0.7, 0.65, 0.5)],
}
MOST_PARTS = max(map(len, CANDIDATES.values()))
TABLE = np.array([parts + [Part(0, 0.0)] * (MOST_PARTS - len(parts)) for parts in CANDIDATES.values()])

# Widths of the priors, in the logarithms of weight, position and width.
_PRIOR_OF_DEFAULT = (1.0, 0.18, 0.28)
_PRIOR_OF_PEAK = (1.0, 0.6, 0.7)


@inner
def model_of(parts: Floats, canvas: Canvas, pilot: Floats) -> tuple[Model, Floats]:
    """The prior of a row of `TABLE` for this spectrum, and the parameters to start from."""
    count = 0
    while count < len(parts) and parts[count, 1] > 0.0:
        count += 1
    kinds, mean, width = np.empty(count, np.int64), np.zeros(3 * count), np.empty(3 * count)
    spread = 0.39 * (quantile(canvas.grid, pilot, 0.9) - quantile(canvas.grid, pilot, 0.1))
    for c in range(count):
        kinds[c] = int(parts[c, 0])
        mean[3 * c] = math.log(parts[c, 1] * pilot.sum())
        if kinds[c] > SHARPENED:
            mean[3 * c + 1] = math.log(quantile(canvas.grid, pilot, parts[c, 2]) + 1e-3 * spread)
            mean[3 * c + 2] = math.log(parts[c, 3] * spread)
        for n in range(3):
            width[3 * c + n] = _PRIOR_OF_PEAK[n] if kinds[c] > SHARPENED else _PRIOR_OF_DEFAULT[n]
    start = mean.copy()
    if kinds[0] <= SHARPENED and canvas.default_width < 0.2 * canvas.default_center:
        # A sharp peak would not find its own way to the data.
        start[1] = math.log(quantile(canvas.grid, pilot, 0.5) / canvas.default_center)
    return Model(kinds, mean, width), start
