"""One light pass over the input: check it, fingerprint it, and see which frequencies it holds."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.numerics.jit import Floats
from ..io.symmetry import asymmetric, roughness
from ..io.validate import Arrays, check_values, mean_and_error
from ..settings import OUTPUT_POINTS


class Survey(NamedTuple):
    """One entry for each spectrum. Frequencies are in units of 1 / beta."""

    typical: Floats
    highest: Floats
    slope: Floats  # -F'(0), roughly; NaN where it cannot be read off
    asymmetric: np.ndarray
    digests: np.ndarray


def _decay_rates(tau: Floats, F: Floats, error: Floats, drop: float) -> tuple[Floats, Floats]:
    """The frequency of one mode that falls like F until F is `drop` of the way down.

    First if that mode is all there is, then if F may also have an elastic part.
    """
    rows = np.arange(len(F))
    fall = F[:, :1] - F
    wanted = np.minimum(np.maximum(drop * fall.max(axis=1), 8 * error[:, 0]), 0.9 * fall.max(axis=1))
    at = np.maximum(np.argmax(fall >= wanted[:, None], axis=1), 1)
    ratio = np.clip(F[rows, at] / np.maximum(F[:, 0], 1e-300), 1e-12, 1 - 1e-8)
    ratio = np.minimum(ratio, 1 - np.minimum(4 * error[:, 0] / np.maximum(F[:, 0], 1e-300), 0.3))
    at = np.where(fall.max(axis=1) > 4 * error[:, 0], at, tau.size - 1)
    a, b = 0.5 - tau[0], 0.5 - tau[at]
    # cosh(omega b) / cosh(omega a) = ratio has these limits for small and large omega.
    alone = np.maximum(np.sqrt(-2 * np.log(ratio) / (a * a - b * b)), -np.log(ratio) / (a - b))
    # An elastic part slows the fall of F, but not that of F less its least value.
    share = np.clip(fall[rows, at] / (fall.max(axis=1) + 1e-300), 1e-8, 0.999)
    inelastic = -np.log1p(-share) / (a - b) - 2 / max(a - (0.5 - tau[-1]), 1e-12) * 1.5
    return alone, np.where(fall.max(axis=1) > 8 * error[:, 0], np.maximum(alone, inelastic), alone)


def survey(arrays: Arrays, tau: Floats, beta: float, names: Sequence[str]) -> Survey:
    arrays = {name: np.asarray(values, float) for name, values in arrays.items()}
    check_values(arrays, tau, names)
    F, error = mean_and_error(arrays)
    wrong = asymmetric(tau, F, error, beta)
    near, order = np.unique(np.minimum(tau / beta, 1 - tau / beta).round(6), return_index=True)
    half = F[:, order]
    noise = roughness(half)[:, None] if error is None else error[:, order]
    usable = half[:, 0] > 3 * noise[:, 0]
    typical = np.where(usable, _decay_rates(near, half, noise, 0.5)[1], np.nan)
    initial, highest = _decay_rates(near, half, noise, 0.05)
    highest = np.maximum(typical, highest)
    readable = usable & (np.ptp(half, axis=1) > 100 * noise[:, 0]) & (initial * near[1] < 0.5)
    slope = np.where(readable, half[:, 0] * initial * np.tanh(initial / 2), np.nan)
    digests = [hashlib.blake2b(digest_size=16) for _ in F]
    for name in sorted(arrays):
        for k, digest in enumerate(digests):
            digest.update(arrays[name].tobytes() if name == "sign" else arrays[name][k].tobytes())
    return Survey(typical, 5 * highest, slope, wrong, np.array([d.digest() for d in digests], "S16"))


def output_grid(typical: Floats, highest: Floats) -> Floats:
    """Even up to a few times the lowest typical frequency, and growing in proportion above it."""
    if np.isnan(typical).all():
        return np.linspace(0.0, 10.0, OUTPUT_POINTS)
    top = float(np.nanmax(highest))
    knee = max(float(np.nanmin(typical)), top / 300)
    return knee * np.sinh(np.linspace(0.0, math.asinh(top / knee), OUTPUT_POINTS))
