"""Find the steps along a line, such as a phase transition, from what the data fix well.

Each spectrum is summed up by its weight W and by g = the integral of S s / (i s - omega + mu) over W, at two
widths s around the usual mean frequency mu. Where these change smoothly, their slope between two points lies
between the slopes on either side, also at the corner of a path. At a step it lies far outside.
"""

import numpy as np

from ...arrays import Floats
from .stretch import Point, imaged_shares

_WIDTHS = np.array([0.7, 2.0])  # in standard deviations of the line's mean spectrum
_SIGNIFICANT = 5.0  # A step exceeds so many errors, ...
_UNUSUAL = 6.0  # ... and so many times what the slopes nearby usually miss by. Smooth lines reach about 3.
_NEARBY = 4  # gaps on either side


def _summaries(points: list[Point]) -> tuple[Floats, Floats]:
    """Return the summaries over (point, quantity), and the length of their errors."""
    omega, masses = np.array([p.omega for p in points]), np.array([p.reference.masses for p in points])
    shares, imaged = masses / masses.sum(axis=1, keepdims=True) / len(points), imaged_shares(points)
    mu = np.vdot(shares, omega * (1 - 2 * imaged[:, None]))
    widths = _WIDTHS * np.sqrt(max(np.vdot(shares, omega**2) - mu**2, 1e-12 * mu**2))
    values, errors = [], []
    for point, grid, image in zip(points, omega[..., None], imaged, strict=True):
        assert point.reference.draws
        rows = np.vstack([point.reference.masses, point.reference.draws.masses])
        direct, mirror = (widths / (1j * widths - side * grid + mu) for side in (1, -1))
        g = rows @ ((1 - image) * direct + image * mirror) / rows.sum(axis=1, keepdims=True)
        rows = np.column_stack([g.real, g.imag, np.log(rows @ point.to_weight)])
        values.append(rows[0])
        errors.append(np.linalg.norm(rows[1:].std(axis=0)))
    return np.array(values), np.array(errors)


def steps_of(points: list[Point]) -> np.ndarray:
    """Tell for each point whether a step lies between it and the one before.

    A step next to an end of the line cannot be told from a steep slope, and is not found.
    """
    after_step = np.zeros(len(points), bool)
    if len(points) < 5:
        return after_step
    values, errors = _summaries(points)
    gaps = np.diff([point.position for point in points])
    slopes = np.diff(values, axis=0) / gaps[:, None]
    before, own, after = slopes[:-2], slopes[1:-1], slopes[2:]
    # The distance of each slope from the straight segment between its neighbours.
    along = ((own - before) * (after - before)).sum(axis=1) / (((after - before) ** 2).sum(axis=1) + 1e-300)
    misses = np.linalg.norm(own - before - np.clip(along, 0, 1)[:, None] * (after - before), axis=1)
    noise = np.hypot(errors[1:-2], errors[2:-1]) / gaps[1:-1]
    for n, miss in enumerate(misses):
        nearby = np.delete(misses, n)[max(n - _NEARBY, 0) : n + _NEARBY]
        is_steep = miss > min(np.linalg.norm(before[n]), np.linalg.norm(after[n]))
        after_step[n + 2] = is_steep and miss > max(_SIGNIFICANT * noise[n], _UNUSUAL * np.median(nearby))
    return after_step
