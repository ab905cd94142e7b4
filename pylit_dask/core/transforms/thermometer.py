"""The temperature of a measured spectrum, from detailed balance.

For each beta, the signal is fitted by any S >= 0 with S(-omega) = exp(-beta omega) S(omega). Unlike the
Laplace transform of the signal, that does not depend on where the spectrum was cut.

The estimate minimises chi2(beta), and its variance is 2 over the second derivative. The method of the Laplace
transform (Dornheim and others 2022, Nat. Commun. 13, 7911) is kept as a check.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.optimize import minimize_scalar
from scipy.special import expit

from ..arrays import Floats
from ..numerics.grid import cell_edges
from ..numerics.nnls import fit_nonnegative
from .blur import Detector
from .instrument import log_laplace

_MOST_NODES = 110  # Each side starts with at most so many, since the work grows as their square.
_FINEST = 0.5  # Nodes lie so many instrument widths apart: finer structure is damped 10^8 times.
_PARTS = 3  # The thermal factor is taken as constant in each of so many parts of a cell.
_SPLIT = 12  # So many cells are halved at a time, where a spectrum is sharper than its nodes.
_STEP = 3.5  # The first scan steps by this factor in beta.
_HOTTEST = 0.05  # At this beta times the range, that scan turns to the other sign.
_COLDEST = 30.0  # Beyond this beta times the instrument's width, nothing that is up-shifted shows.
_TOLERANCE = 3e-3  # The scan ends at about this relative accuracy of beta.
_SCATTER = 100.0  # A node's amount may scatter by so many times the error that it has alone.
CUTS = 40  # The Laplace ratio is found for so many ranges of integration.


class Fit(NamedTuple):
    chi2: float
    signal: Floats
    amounts: Floats  # of the nodes, then of the detector's terms
    rows: Floats  # the signal of a unit amount of each

    @property
    def used(self) -> int:
        return int(np.count_nonzero(self.amounts))

    def leverage(self, error: Floats) -> Floats:
        """The share of each pixel's noise that the fit follows."""
        return np.square(qr((self.rows[self.amounts > 0] / error).T, mode="economic")[0]).sum(axis=1)


def first_nodes(detector: Detector, signal: Floats) -> Floats:
    """Return nodes from 0 up that resolve the instrument, or follow the signal if that takes too many."""
    top, step = np.abs(detector.ends).max(), _FINEST * detector.instrument.width
    if top < _MOST_NODES * step:
        return np.linspace(0, top, math.ceil(top / step) + 1)
    omega, pixels = np.linspace(0, top, 20 * _MOST_NODES), detector.omega - detector.instrument.center
    level = np.sqrt(sum(np.interp(side, pixels, np.abs(signal), 0, 0) for side in (omega, -omega)))
    density = np.minimum(0.5 * _MOST_NODES * (1 + level / (level.mean() + 1e-300)) / top, 1 / step)
    counts = np.cumsum(density) - density[0]
    return np.interp(np.linspace(0, counts[-1], math.ceil(counts[-1] * omega[1]) + 1), counts, omega)


class Fitter:
    """Non-negative least squares, for an S that is linear between the nodes `half` and their images."""

    def __init__(self, detector: Detector, signal: Floats, half: Floats) -> None:
        self.detector, self.signal, self.half = detector, signal, half
        self.nodes, count = np.append(-half[:0:-1], half), 2 * half.size - 1
        place = np.arange((count - 1) * _PARTS + 1) / _PARTS
        self.fine = np.interp(place, np.arange(count), self.nodes)
        self.table = (
            detector.instrument.blurred(self.fine, detector.omega) * np.diff(cell_edges(self.fine))[:, None]
        )
        self.triangles = sparse.csr_array(np.maximum(1 - np.abs(place - np.arange(count)[:, None]), 0))
        self.pairs = (
            sparse.csr_array(np.abs(np.arange(count) - half.size + 1) == np.arange(half.size)[:, None])
            @ self.triangles
        )
        self.terms = list(detector.terms(detector.omega).values())
        self.lift = np.abs(signal).max() * detector.background  # so that a background may be negative
        self.last: dict[int, Floats] = {}  # amounts to start from, by their number

    def _system(self, error: Floats, beta: float | None) -> tuple[Floats, Floats, Floats]:
        """The rows of a fit; the same and last the signal, in errors and of unit size; and those sizes."""
        shapes = self.triangles if beta is None else self.pairs * expit(beta * self.fine)
        rows = np.vstack([shapes @ self.table, *self.terms])
        system = np.vstack([rows, self.signal + self.lift]) / error
        sizes = np.linalg.norm(system[:-1], axis=1)
        sizes = np.where(sizes > 1e-9 * sizes.max(), sizes, np.inf)  # else no pixel sees that node
        system[:-1] /= sizes[:, None]
        return rows, system, sizes

    def fit(self, error: Floats, beta: float | None) -> Fit:
        """Fit the signal at this beta. With no beta, S is free on both sides."""
        rows, system, sizes = self._system(error, beta)
        small = qr(system.T, mode="r", check_finite=False)[0][: len(system)]
        amounts = self.last.setdefault(len(rows), np.zeros(len(rows)))
        amounts[np.isinf(sizes)] = 0.0
        chi2 = fit_nonnegative(np.ascontiguousarray(small[:, :-1]), small[:, -1].copy(), amounts)
        return Fit(chi2, amounts / sizes @ rows - self.lift, amounts / sizes, rows)

    def unbiased(self, error: Floats, beta: float) -> Callable[[float], float]:
        """chi2 for values near beta, with S free to scatter around its fit there.

        Held to S >= 0, a fit follows only the noise that lies above it, and pushes the background down.
        """
        start = self.fit(error, beta).amounts

        def chi2(value: float) -> float:
            _, system, sizes = self._system(error, value)
            system[-1] -= (start * np.where(np.isinf(sizes), 0.0, sizes)) @ system[:-1]
            gram = system @ system.T + np.diag(np.append(np.full(len(sizes), _SCATTER**-2), 1e-9))
            return float(np.linalg.cholesky(gram)[-1, -1] ** 2)

        return chi2

    def refined(self, free: Fit, error: Floats) -> "Fitter":
        """With more nodes where the fit of a free S misses most."""
        misses = (
            np.square((self.signal - free.signal) / error)
            @ (free.rows / (free.rows.max(axis=1, keepdims=True) + 1e-300)).T
        )
        need = (misses * (free.amounts > 0))[: self.nodes.size]
        need = need[self.half.size - 1 :] + need[self.half.size - 1 :: -1]
        cells = np.argsort(need[1:] + need[:-1])[-_SPLIT:]
        return Fitter(
            self.detector, self.signal, np.union1d(self.half, (self.half[cells] + self.half[cells + 1]) / 2)
        )

    @property
    def coldest(self) -> float:
        return _COLDEST / self.detector.instrument.width

    def rough_beta(self, error: Floats) -> float:
        """Return the beta of either sign with the least chi2."""
        unit, step = _HOTTEST / self.half[-1], math.log(_STEP)

        def chi2(x: float) -> float:
            return self.fit(error, unit * math.sinh(x)).chi2

        end = math.asinh(self.coldest / unit)
        middle = min(np.arange(end, -0.55 * end, -step), key=chi2)
        found = minimize_scalar(
            chi2, bounds=(middle - step, min(middle + step, end)), options={"xatol": _TOLERANCE}
        )
        return unit * math.sinh(found.x)

    def polished(self, error: Floats, beta: float) -> tuple[float, float]:
        """Return beta and its error, from a parabola through chi2 at about two deviations on each side."""
        chi2, size = self.unbiased(error, beta), abs(beta) + _HOTTEST / self.half[-1]
        step = 0.02 * size
        for _ in range(6):
            below, middle, above = (chi2(beta + side * step) for side in (-1, 0, 1))
            rise = max((below + above) / 2 - middle, 1e-2)
            deviation, shift = step / math.sqrt(rise), np.clip((below - above) / (4 * rise), -2, 2) * step
            beta += shift * (deviation < size)
            if 2 < rise < 8 and abs(shift) < 0.3 * deviation:
                break
            step = min(2 * deviation, size / 2)
        return beta, deviation


def laplace_betas(detector: Detector, signal: Floats) -> tuple[Floats, Floats]:
    """The field's usual check: twice the time at which the signal's transform over the instrument's is least.

    Gives the ranges, from minus to plus which the signal was integrated, and beta for each.
    """
    omega, instrument = detector.omega, detector.instrument
    reach, edges = min(-omega[0], omega[-1]), cell_edges(omega)
    cuts, betas = np.linspace(0, reach, CUTS + 1)[1:], np.full(CUTS, np.nan)
    if not reach > 0:
        return betas, betas
    tau = np.geomspace(0.1 * _HOTTEST / reach, 0.1 * _COLDEST / instrument.width, 150)
    below = instrument.log_laplace(tau)
    for n, cut in enumerate(cuts):
        ratio = log_laplace(omega, signal * np.diff(np.clip(edges, -cut, cut)), tau) - below
        rises = np.flatnonzero(np.diff(ratio) > 0)
        if rises.size and (k := rises[0]) > 0:
            square, linear, _ = np.polyfit(
                tau[k - 1 : k + 2] / tau[k] - 1, ratio[k - 1 : k + 2] - ratio[k], 2
            )
            betas[n] = 2 * tau[k] * (1 - linear / (2 * square))
    return cuts, betas
