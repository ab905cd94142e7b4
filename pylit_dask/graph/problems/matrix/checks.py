"""What is checked of matrices before they are solved, and what is learned on the way."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np
import xarray as xr

from ....dataset.aligned import matched
from ....dataset.cuts import Cuts, series_within
from ....dataset.examined import Examined
from ....dataset.hermitian import breaks_symmetry, check_hermitian, is_real, means_of
from ....dataset.matrices import completed, diagonal
from ....dataset.spectra import Series, Spectra, spread
from ....dataset.validate import check_values
from ....errors import InputError
from ....schema import ORBITALS
from ....settings import Settings
from ...source import Block
from ..correlation import checks

SETTINGS = (
    *("kind", "omega", "negative_omega", "draws", "bands", "seed", "norm", "constant", "chunks"),
    *("tau_min", "tau_max", "omega_n_max", "assume_error", "energy_unit"),
)
_ROUNDING = 1e-6  # by which a given constant may fail to be Hermitian, relative to its greatest element


def refuse_other_settings(settings: Settings, default: object) -> None:
    given = [one.name for one in fields(settings) if _is_given(getattr(settings, one.name), one.default)]
    if default is not None and not (isinstance(default, str) and default.lower() == "auto"):
        given.append("default")
    if refused := [name for name in given if name not in SETTINGS]:
        raise InputError(
            f"{refused[0]}: has no meaning for matrices, which take only {', '.join(SETTINGS)}. To use it, "
            "continue the diagonal elements alone"
        )


def _is_given(value: object, default: object) -> bool:
    return isinstance(value, xr.DataArray) or value != default


def _labelled_constant(given: xr.DataArray, itcf: xr.Dataset) -> xr.DataArray:
    """Without orbital2, it is a diagonal; without orbital as well, a multiple of the unit matrix."""
    for dim in [dim for dim in ORBITALS if dim in given.dims]:
        labels = itcf[dim].values.tolist()
        own = given[dim].values.tolist() if dim in given.coords else labels[: given.sizes[dim]]
        if given.sizes[dim] != len(labels) or set(own) != set(labels):
            raise InputError(f"constant must have the same {dim} as the data")
        given = given.isel({dim: [own.index(one) for one in labels]})
    given = matched("constant", given, itcf, ORBITALS)
    given = xr.DataArray(given.values, dims=given.dims)
    if set(ORBITALS) <= set(given.dims):
        return given
    return given * xr.DataArray(np.eye(itcf.sizes["orbital"]), dims=ORBITALS)


def constants_of(cube: Examined, settings: Settings) -> np.ndarray:
    """The constant of each matrix, over the cube and the orbitals; NaN where it is to be fitted."""
    given, size = settings.constant, cube.data.sizes["orbital"]
    if isinstance(given, xr.DataArray):
        constant = _labelled_constant(given, cube.data)
    elif given is None or len(given) == 1:
        constant = xr.DataArray((given or [np.nan])[0] * np.eye(size), dims=ORBITALS)
    elif len(given) == size * size:
        constant = xr.DataArray(np.reshape(given, (size, size)), dims=ORBITALS)
    else:
        raise InputError(
            f"constant has {len(given)} values; give one, the {size * size} of a matrix, or a DataArray"
        )
    values = constant.transpose(..., *ORBITALS).values
    unknown = np.isnan(values).reshape(-1, size * size)
    if (unknown.any(axis=1) != unknown.all(axis=1)).any():
        raise InputError("constant must be given for all elements of a matrix, or for none")
    values = np.nan_to_num(values)
    if np.abs(values - values.swapaxes(-1, -2).conj()).max() > _ROUNDING * np.abs(values).max():
        raise InputError("constant must be a Hermitian matrix")
    return spread(cube.data, constant, *ORBITALS)


def series_of(kind: str, cuts: Cuts, spectra: Spectra) -> list[Series]:
    """The matrices of a block, with both triangles, in series that share their times."""
    return [series_within(completed(series, kind), kind, cuts) for series in spectra.series()]


def diagonal_block(series: Series, constants: np.ndarray) -> Block:
    """The diagonal elements as a block of single functions, to which all their checks apply."""
    own = diagonal(series)
    count = own.rows.size
    spectra = Spectra(own.axis, own.points, 0, np.full(count, own.beta), own.names, own.arrays)
    known = dict.fromkeys(("norm", "first_moment", "rs", "theta", "wavenumber"), np.full(count, np.nan))
    known["constant"] = np.einsum("kii->ki", constants[series.rows]).real.ravel()
    return Block(spectra, known, {}, {})


class Findings(NamedTuple):
    diagonals: checks.Findings = checks.Findings()
    is_complex: bool = False  # whether any spectrum has an imaginary part

    def plus(self, other: "Findings") -> "Findings":
        return Findings(self.diagonals.plus(other.diagonals), self.is_complex or other.is_complex)


def _findings_of(kind: str, block: Block, series: Series) -> Findings:
    check_values(series)
    check_hermitian(series)
    own, matrices = diagonal_block(series, block.known["constant"]), means_of(series)
    diagonals = checks.inspect_block(checks.Reader(kind, Cuts(), "auto"), None, own, own.spectra)
    if kind != "symmetric":
        return Findings(diagonals, not all(is_real(series.axis, matrix) for matrix in matrices))
    for k, matrix in enumerate(matrices):
        if breaks_symmetry(series, matrix) and not diagonals.asymmetric.spectra:
            raise InputError(
                f"{series.names[k]}: an off-diagonal element is complex or not symmetric about beta/2, which "
                "the kind symmetric does not allow; say --kind boson"
            )
    return Findings(diagonals)


def inspect_block(kind: str, cuts: Cuts, block: Block, spectra: Spectra) -> Findings:
    found = Findings()
    for series in series_of(kind, cuts, spectra):
        found = found.plus(_findings_of(kind, block, series))
    return found
