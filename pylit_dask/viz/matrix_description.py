"""What the report and the commands say about a result that holds matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.matrices import diagonal_of
from ..analysis.select import q_dim
from ..core.flags import Status
from ..dataset.spectra import cube_dims, kind_of, label
from ..physics.zone import on_usual_path
from ..schema import ORBITALS
from .advice import MATRIX_NOTES, MATRIX_WARNINGS, NOTES
from .descriptions import DESCRIPTIONS, Description
from .plots import Plots

_MOST_ORBITALS = 6  # whose estimates a summary gives
_MOST_PANELS = 4  # along each side of a picture in the report


def _trace(result: xr.Dataset, ax: Any) -> None:
    Plots(on_usual_path(result)).heatmap(ax=ax, dispersion=False)


def _of_first_orbitals(method: Callable[..., Any]) -> Callable[..., Any]:
    """A plot of the matrix in the middle of those that were solved, or of its leading part."""

    def draw(result: xr.Dataset, ax: Any) -> None:
        dims, failed = cube_dims(result), result["status"].values & (Status.FAILED | Status.ABSENT)
        solved = np.argwhere(failed == failed.min())
        one = result.isel({dim: [n] for dim, n in zip(dims, solved[(len(solved) - 1) // 2], strict=True)})
        method(Plots(one.isel(dict.fromkeys(ORBITALS, slice(_MOST_PANELS)))), ax=ax)

    return draw


class MatrixDescription(Description):
    """Matrices of any kind. Their estimates are those of that kind, for the elements on the diagonal."""

    notes = NOTES | MATRIX_NOTES

    def warnings_of(self, result: xr.Dataset) -> dict[Any, str]:
        return super().warnings_of(result) | MATRIX_WARNINGS

    def method(self, settings: dict[str, Any]) -> str:
        return "maximum quantum entropy, for each block of the matrix"

    def browsed(self, result: xr.Dataset) -> xr.Dataset:
        return diagonal_of(result)

    def fit_facts(self, result: xr.Dataset, solved: np.ndarray) -> dict[str, str]:
        labels = result["orbital"].values
        blocks = result["orbital_block"].transpose(*cube_dims(result), "orbital").values
        blocks = blocks.reshape(-1, labels.size)[solved]
        text = ", ".join(label(tuple(labels[blocks[0] == n].tolist())) for n in np.unique(blocks[0]))
        return {
            "blocks": text + ("" if (blocks == blocks[0]).all() else " in the first matrix; others differ")
        }

    def estimates(self, some: xr.Dataset) -> dict[str, xr.Dataset]:
        found = DESCRIPTIONS.get(kind_of(some), Description()).estimates(some.assign(S=some["S"].real))
        return {
            f"{name} ({label(orbital)})": estimate.isel(orbital=k, orbital2=k).map(np.real, keep_attrs=True)
            for name, estimate in found.items()
            for k, orbital in enumerate(some["orbital"].values[:_MOST_ORBITALS].tolist())
        }

    def pictures(self, result: xr.Dataset) -> dict[Callable[..., Any], str]:
        pictures = {_of_first_orbitals(Plots.spectrum): "The elements of S with their bands"}
        if kind_of(result) == "self_energy":
            pictures[_of_first_orbitals(Plots.real_axis)] = "The self-energy on the real axis"
        if result.sizes[q_dim(result)] > 1:
            pictures[_trace] = "Heat map of the trace of S"
        pictures[_of_first_orbitals(Plots.residuals)] = "The residuals of each element"
        if "bin_history" in result:
            pictures[_of_first_orbitals(Plots.bins)] = "History of the bins"
        return pictures
