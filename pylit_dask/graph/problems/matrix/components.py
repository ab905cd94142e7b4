"""The data of one matrix as those of its components in a Hermitian basis, and the noise of each."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ....core.arrays import Floats
from ....core.flags import NoiseNote
from ....core.inference.matrix.basis import Basis
from ....core.inference.matrix.estimate import Component
from ....core.noise.base import Whitened
from ....core.problem.prepare import SUM_RULE_ERROR, blind_to_offsets, whitened
from ....core.problem.records import Measurement, Problem
from ....core.transforms.base import Transform
from ....core.transforms.domain import MOMENT_ORDERS, moment_table
from ....dataset.spectra import Arrays

_COPIES = 0.01  # Two elements are copies if their squared difference is below this part of their variance.
_BY_CHANCE = 1e-3  # A component shows a spectrum if noise would give its chi2 less often than this.


def _squares(error: np.ndarray) -> np.ndarray:
    """The variances of the two parts, as one complex number. A real error is that of each part."""
    return error.real**2 + 1j * (error.imag if np.iscomplexobj(error) else error) ** 2


def _roots(variance: np.ndarray) -> np.ndarray:
    return np.sqrt(variance.real) + 1j * np.sqrt(variance.imag)


def components_of(basis: Basis, arrays: Arrays, in_time: bool) -> Arrays:
    """Return the arrays with a component in place of the two orbitals. The elements' noise is independent."""
    found: Arrays = {name: basis.components(arrays[name]) for name in ("F", "F_bins") if name in arrays}
    if "F_err" in arrays:
        squares = _squares(arrays["F_err"])
        mean = 0.5 * (squares + squares.swapaxes(0, 1))[basis.row, basis.column]
        found["F_err"] = _roots(np.where(basis.value.imag[:, None], 1j * mean.conj(), mean))
    if "F_cov" in arrays:
        found["F_cov"] = (
            0.5 * (arrays["F_cov"] + arrays["F_cov"].swapaxes(0, 1))[basis.row, basis.column].real
        )
    found = {name: np.ascontiguousarray(values.real) if in_time else values for name, values in found.items()}
    return found | {name: arrays[name] for name in ("sign",) if name in arrays}


def copied(basis: Basis, F: np.ndarray, error: np.ndarray, in_time: bool) -> np.ndarray:
    """Tell for each component whether its two elements are copies of one measurement."""
    upper, lower = F[basis.row, basis.column], F[basis.column, basis.row]
    squares = np.square(np.abs(upper - (lower.conj() if in_time else lower))).sum(axis=1)
    return (basis.row != basis.column) & (squares < _COPIES * np.square(error.real).sum(axis=1))


def with_variance_times(components: Arrays, factors: Floats) -> Arrays:
    """Scale the stated noise of each component."""
    scaled = dict(components)
    if "F_err" in scaled:
        scaled["F_err"] = scaled["F_err"] * np.sqrt(factors)[:, None]
    if "F_cov" in scaled:
        scaled["F_cov"] = scaled["F_cov"] * factors[:, None, None]
    return scaled


def combined(components: Arrays, factors: Floats) -> Arrays:
    """Return the arrays of the sum of the components with these factors."""
    one = dict(components)
    for name in {"F", "F_bins"} & set(one):
        one[name] = np.tensordot(factors, one[name], 1)
    if "F_cov" in one:
        one["F_cov"] = np.tensordot(factors**2, one["F_cov"], 1)
    if "F_err" in one:
        error = _roots(factors**2 @ _squares(one["F_err"]))
        one["F_err"] = error if np.iscomplexobj(one["F_err"]) else error.real
    return one


class Weighed(NamedTuple):
    """One component with its noise. `noise` describes the data over `scale`."""

    transform: Transform
    scale: float
    folded: Floats
    error: Floats  # of all data, as stated or as estimated
    noise: Whitened

    @classmethod
    def of(cls, transform: Transform, data: Measurement, carrier: Floats) -> "Weighed":
        """The noise models need the data of a positive spectrum, so a carrier without noise is added."""
        added = transform.folding.unfold(carrier)
        if data.bins is None:
            assert data.F is not None
            data = data._replace(F=data.F + added)
        else:
            data = data._replace(bins=data.bins + (1.0 if data.sign is None else data.sign[:, None]) * added)
        scale, _, error, noise = whitened(transform, data)
        if noise.notes & NoiseNote.ESTIMATED:  # Correlated noise is larger than its roughness shows.
            error = error * max(noise.size, 1.0)
        return cls(transform, scale, noise.F * scale - carrier, error, noise)

    def _projector(self) -> tuple[Floats, Floats]:
        blind = blind_to_offsets(self.transform, self.noise.projector)
        return blind @ self.noise.projector / self.scale, blind * np.sqrt(self.noise.variance)

    def stated_variance(self) -> float:
        """The variance of the noise over the stated one, from the part of the data that no spectrum gives."""
        noise = self.noise
        return noise.rest * noise.size**2 / max(noise.points - len(noise.projector), 1)

    def shows_spectrum(self) -> bool:
        projector, factor = self._projector()
        y = np.linalg.solve(np.linalg.cholesky(factor @ factor.T), projector @ self.folded)
        return bool(chdtrc(y.size, y @ y) < _BY_CHANCE)

    def component(self, trace: Problem, table: Floats, rule: Measurement, weight: float) -> Component:
        """For masses in the trace's units, with the transform's `table` on its grid.

        A sum rule asks for `weight` times its norm.
        """
        projector, factor = self._projector()
        response, y = projector @ table.T * trace.scale, projector @ self.folded
        if not np.isnan(rule.norm):
            error = max(rule.norm_error, SUM_RULE_ERROR)
            row = moment_table(trace.domain, trace.grid)[MOMENT_ORDERS == 0] * trace.scale / rule.norm
            response, y = np.vstack([response, row / error]), np.append(y, weight / error)
            factor = np.pad(factor, (0, 1))
            factor[-1, -1] = rule.norm_error / error
        return Component(response, y, factor, self.noise.rest, self.noise.points)

    def offsets(self, fits: Floats) -> tuple[Floats, Floats]:
        """For rows of fits: the amounts (row, term) that make up the rest of the data, and their errors."""
        amounts, variances = self.noise.offsets_in(self.transform, self.folded - fits)
        return amounts, np.sqrt(variances) * self.scale
