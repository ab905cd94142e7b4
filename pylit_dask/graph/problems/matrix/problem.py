"""The kind of problem that `invert` solves for an input with the dimensions orbital and orbital2."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from ....core.problem.grid import GRID_SIZE
from ....dataset.form import standard_form
from ....dataset.spectra import is_matrix, source_of
from ....errors import InputError
from ....kinds import KINDS
from ....schema import MATRIX, ORBITALS, Variable, result_along
from ....settings import OUTPUT_POINTS, Settings
from ...executor import Executor
from ...inspection import inspect_input
from ...job import OwnTasks
from ..base import Cost
from ..correlation.checks import check_settings
from ..correlation.problem import Correlations
from .checks import SETTINGS, Findings, constants_of, inspect_block, refuse_other_settings
from .solve import LARGEST_BLOCK
from .tasks import assemble_block, band_block, describe_block, matrix_chain, prepare_block

_WORK = 250  # quick estimates that take as long as a 3 by 3 with 100 draws. It grows as the size cubed.
_OF_THE_DATA = ("F", "F_err", "F_fit")
_OF_THE_SPECTRUM = ("S", "S_lo", "S_hi", "S_q", "moments", "static_response", "node_mass", "draw_mass")
_OF_THE_CONSTANT = ("constant", "constant_err", "draw_constant")


class Matrices(Correlations):
    """Matrices are always read before they are solved, since their values decide whether S is complex."""

    chain = staticmethod(matrix_chain)

    def __init__(self, itcf: xr.Dataset, settings: Settings, default: Any = None) -> None:
        refuse_other_settings(settings, default)
        self.size = size = itcf.sizes["orbital"]
        if size > LARGEST_BLOCK:
            raise InputError(
                f"{source_of(itcf)}: has matrices of {size} by {size}; the limit is {LARGEST_BLOCK} by "
                f"{LARGEST_BLOCK}. Select the orbitals of one block at a time"
            )
        super().__init__(itcf, replace(settings, constant=None))
        check_settings(settings, self.kind, self.cube.axis, self.default)
        known = self.source.known | {"constant": constants_of(self.cube, settings)}
        self.settings, self.source = settings, replace(self.source, known=known)
        prepare = partial(prepare_block, self.kind, self._reader.cuts)
        self.tasks = OwnTasks(prepare, describe_block, assemble_block, band_block)
        self.is_complex = False  # whether S is; `inspect` finds out

    def inspect(self, executor: Executor) -> np.ndarray:
        look = partial(inspect_block, self.kind, self._reader.cuts)
        parts, digests = inspect_input(self.cube, self.source, look, executor)
        found = reduce(Findings.plus, parts, Findings())
        found.diagonals.asymmetric.refuse_if_common(found.diagonals.present)
        found.diagonals.zero_errors.report(found.diagonals.present)
        self.frequencies = found.diagonals.frequencies.plus(self.frequencies)
        self.is_complex = found.is_complex
        return digests

    def identity(self) -> list[Any]:
        return [*super().identity(), self.cube.data["orbital"].values]

    def record(self) -> dict[str, Any]:
        return {name: value for name, value in self.settings.record().items() if name in SETTINGS}

    def attrs(self) -> dict[str, Any]:
        return {"matrix": 1}

    def cost(self) -> Cost:
        """The factors are rough. A task holds several copies of the draws, as complex numbers."""
        settings = self.settings
        points = 3 * len(settings.omega or range(2 * OUTPUT_POINTS)) + 4 * GRID_SIZE * settings.draws
        work = _WORK * (self.size / 3) ** 3 * (0.2 + 0.8 * settings.draws / 100)
        return Cost(work, memory=16 * self.size**2 * points)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | dict.fromkeys(ORBITALS, self.size) | {"lam": 1}

    def variables(self) -> dict[str, Variable]:
        cube = self.cube
        variables = {
            name: variable
            for name, variable in result_along(cube.axis, MATRIX).items()
            if variable.exists(self.settings, self.kind, cube.data)
        }
        variables["S"] = variables["S"]._replace(meaning=KINDS[self.kind].meaning)
        if cube.axis == "tau":
            del variables["tail_from"]
        # A complex constant, or any imaginary part of the spectrum, makes F_ij and F_ji differ.
        is_complex = dict.fromkeys(_OF_THE_DATA, cube.is_complex)
        is_complex |= dict.fromkeys((*_OF_THE_SPECTRUM, *_OF_THE_CONSTANT), self.is_complex)
        return {name: one._replace(is_complex=is_complex.get(name, False)) for name, one in variables.items()}


def problem_of(
    itcf: xr.Dataset | xr.DataArray, settings: Settings, default: Any = None, may_defer: bool = False
) -> Correlations:
    """The kind of problem that suits an input: single functions, or matrices."""
    itcf = standard_form(itcf)
    if is_matrix(itcf):
        return Matrices(itcf, settings, default)
    return Correlations(itcf, settings, default, may_defer)
