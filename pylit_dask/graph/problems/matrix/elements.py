"""One matrix before its solve: the problems of its diagonal, the noise, and the couplings."""

import math
from dataclasses import replace

import numpy as np

from ....core.arrays import Floats, Integers
from ....core.flags import HopelessError
from ....core.inference.matrix.basis import Basis
from ....core.problem.defaults import DefaultModel
from ....core.problem.prepare import prepare
from ....core.problem.records import Measurement, Problem
from ....dataset.spectra import Arrays
from ....dataset.symmetry import is_noise
from ....dataset.validate import mean_and_error
from ..correlation.axis import Axis, DataMap
from ..correlation.solvers import with_unit_weight
from .components import Weighed, combined, components_of, copied, with_variance_times


def _mean_and_error(axis: Axis, one: Arrays) -> tuple[np.ndarray, np.ndarray | None]:
    F, errors, _ = axis.first_look({name: values[None] for name, values in one.items()})
    return F[0], errors[0]


class Matrix:
    """The components of one matrix, less any given constant, and what is known of their noise."""

    def __init__(self, axis: Axis, arrays: Arrays, size: int, fits_constant: bool, norm: float) -> None:
        self.axis, self.size, self.constant = axis, size, math.nan if fits_constant else 0.0
        data = arrays["F_bins" if "F_bins" in arrays else "F"]
        is_real = not data.imag.any() if axis.name == "tau" else np.array_equal(data, data.swapaxes(0, 1))
        self.basis = basis = Basis.of(size, is_complex=axis.kind != "symmetric" and not is_real)
        self.components = components_of(basis, arrays, axis.name == "tau")
        self.is_diagonal, self.rule = basis.row == basis.column, Measurement(norm=norm)
        self.like, error = _mean_and_error(axis, combined(self.components, 1.0 * self.is_diagonal))
        self.map = (
            replace(axis, may_fold=False).data_map(self.like, error, self.constant)._replace(constant=0.0)
        )
        self.trace = self.problem(1.0 * self.is_diagonal, self.map)
        self.diagonal = [self._diagonal_problem(a) for a in range(size)]
        known = [problem for problem in self.diagonal if problem]
        rules = [with_unit_weight(self.rule, axis.kind, problem) for problem in known]
        self.rule = next(filter(None, rules), self.rule)
        self._problems = [problem or self.trace for problem in self.diagonal]
        self._carriers = [
            p.scale * (p.pilot + 0.1 * p.default) @ p.transform.table(p.grid) for p in self._problems
        ]
        self.weighed = list(map(self._weighed, range(basis.row.size)))
        if "F" in arrays and (error := mean_and_error(self.components)[1]) is not None:
            self._allow_for(copied(basis, arrays["F"], error, axis.name == "tau"))

    def one(self, a: int) -> Arrays:
        return {name: values if name == "sign" else values[a] for name, values in self.components.items()}

    def problem(self, factors: Floats, data_map: DataMap | None = None) -> Problem:
        """That of a sum of components. Unless a map is given, an even one is found to be so."""
        one = combined(self.components, factors)
        data_map = data_map or self.axis.data_map(*_mean_and_error(self.axis, one), self.constant)
        norm = self.rule.norm * (factors @ self.is_diagonal)
        data = data_map.measurement(one)._replace(norm=norm, norm_error=self.rule.norm_error)
        return prepare(data_map.transform, data, DefaultModel())

    def _diagonal_problem(self, a: int) -> Problem | None:
        """An orbital may have no spectrum, as in the self-energy of one without interaction."""
        try:
            return self.problem(np.eye(self.basis.row.size)[a], self.map)
        except HopelessError:
            F, error = _mean_and_error(self.axis, self.one(a))
            part = np.imag if np.iscomplexobj(F) and self.axis.kind == "self_energy" else np.real
            if is_noise(part(F), None if error is None else error.real, np.abs(self.like).max()):
                return None
            raise

    def _weighed(self, a: int) -> Weighed:
        """The carrier outweighs the component at every frequency, since |A_ij| <= (A_ii + A_jj) / 2."""
        i, j = self.basis.row[a], self.basis.column[a]
        transform, data = self.map.transform, self.map.measurement(self.one(a))
        carrier = self._carriers[i] + self._carriers[j]
        carrier = np.zeros_like(carrier) if self.is_diagonal[a] and self.diagonal[a] else 2 * carrier
        F, error = _mean_and_error(self.axis, self.one(a))
        if error is None and not np.ptp(F):  # Symmetry has set it to zero, and it has no noise to go by.
            data = self.map.measurement({"F": F})._replace(
                error=np.sqrt(self._problems[i].error * self._problems[j].error), vetted=True
            )
        return Weighed.of(transform, data, carrier)

    def _allow_for(self, copies: np.ndarray) -> None:
        """Copies double the variance of their component, unless the errors were meant for the components.

        The noise itself tells which holds: its variance is nearer to twice the stated one, or to once.
        """
        found = [
            self.weighed[a].stated_variance() for a in np.flatnonzero(copies & (self.basis.value.imag == 0))
        ]
        if found and np.median(found) > 2**0.5:
            self.components = with_variance_times(self.components, 1.0 + copies)
            for a in np.flatnonzero(copies).tolist():
                self.weighed[a] = self._weighed(a)

    def couplings(self) -> np.ndarray:
        """Return (part, orbital, orbital): whether the real and the imaginary part show a spectrum."""
        found = np.zeros((2, self.size, self.size), bool)
        for i, j, value, weighed in zip(*self.basis, self.weighed, strict=True):
            if self.diagonal[i] and self.diagonal[j]:
                found[int(value.imag != 0), i, j] = weighed.shows_spectrum()
        return found

    def members(self, orbitals: np.ndarray, is_complex: bool) -> Integers:
        """The components of a block, in the order of its own basis."""
        row, column, value = self.basis
        return np.flatnonzero(orbitals[row] & orbitals[column] & (is_complex | (value.imag == 0)))
