"""Read one file, and supply what its format leaves open: errors from a second file, and the times."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from ... import limits
from ...core.arrays import Floats
from ...dataset.spectra import data_of
from ...errors import InputError
from ...kinds import KINDS
from ..files.containers import loaded, open_npy
from ..files.file import NPY, File
from ..files.table import read_table
from . import formats
from .options import Options
from .raw import Raw

_SELF_ENERGY = re.compile(
    r"self.?en|sigma|^siw|^sig(?![a-z])|\.sgm\.", re.IGNORECASE
)  # in the name of a file
_ENDINGS = ("_err", "_error", "_errors", ".err")


def errors_beside(path: Path) -> Path | None:
    """Find the file that holds the errors of this one by its name, such as G_error.dat for G.dat."""
    named = (path.with_name(f"{path.stem}{ending}{path.suffix}") for ending in _ENDINGS)
    return next((other for other in named if other.is_file()), None)


def _add_errors(raw: Raw, path: Path) -> None:
    """Add the errors from a file that is laid out like the data, with or without their first column."""
    F = raw.arrays.get("F")
    if F is None or len(raw.arrays) > 1:
        raise InputError(f"{path}: the data have errors or bins of their own")
    with File(path) as file:
        is_array = file.storage == NPY
        values = loaded(open_npy(path)) if is_array else read_table(path).values
    rows = values.reshape(-1, F.shape[1]) if is_array and values.size == F.size else np.atleast_2d(values.T)
    as_long_as_tau = raw.tau is not None and rows.shape[1] == raw.tau.size
    if as_long_as_tau and len(rows) > 1 and np.allclose(rows[0], np.asarray(raw.tau)):
        rows = rows[1:]
    if np.iscomplexobj(F) and rows.shape == (2 * len(F), F.shape[1]):
        rows = rows[::2] + 1j * rows[1::2]
    if rows.shape != F.shape:
        raise InputError(
            f"{path}: does not hold an error for each of the {F.size} values, at the same points"
        )
    raw.arrays["F_err"] = rows
    raw.assumed.append(f"{path.name} holds the errors")


def _add_errors_to_cube(raw: Raw, cube: xr.Dataset, path: Path, options: Options) -> None:
    """Add the errors from an array that has the same axes as the data, such as those of a matrix."""
    if list(cube.data_vars) != ["F"]:
        raise InputError(f"{path}: the data have errors or bins of their own")
    errors = formats.read(path, options)[0].cube
    if errors is None or "F" not in errors or errors["F"].shape != cube["F"].shape:
        raise InputError(f"{path}: does not hold an error for each of the {cube['F'].size} values")
    raw.cube = cube.assign(F_err=(cube["F"].dims, errors["F"].data))
    raw.assumed.append(f"{path.name} holds the errors")


def _frequencies(path: Path, raw: Raw, options: Options) -> Floats:
    """Supply the frequencies of complex values: the first ones, or as many on either side of zero.

    Both signs are present if F(-omega_n) = F(omega_n)* holds to a tenth of Im F, which leaves room for noise.
    Bosons have a real value at zero frequency: its imaginary part is under 1 % of that of the next.
    """
    beta, kind = options.beta or raw.beta, options.kind or raw.kind
    if beta is None:
        raise InputError(f"{path}: holds complex values without their Matsubara frequencies; give --beta")
    values = raw.values if raw.cube is None else data_of(raw.cube).transpose(..., "omega_n")
    limits.check_points(values.shape[-1], path, "frequencies")
    row = np.asarray(values[(0,) * (values.ndim - 1)])
    both_signs = np.abs(row - row[::-1].conj()).max() < 0.1 * np.abs(row.imag).max()
    if kind in KINDS:
        fermions = KINDS[kind].fermions
    else:
        fermions = row.size % 2 == 0 if both_signs else abs(row[0].imag) > 0.01 * abs(row[1].imag)
    statistics = "fermions" if fermions else "bosons"
    raw.assumed.append(f"the values lie at the first Matsubara frequencies of {statistics}")
    n = np.arange(row.size) - (row.size // 2 if both_signs else 0)
    return (2 * n + fermions) * np.pi / float(beta)


def read_file(path: Path, options: Options) -> list[Raw]:
    """Return a record with ascending times for each state point in the file."""
    raws = formats.read(path, options)
    if second := options.errors or (errors_beside(path) if list(raws[0].arrays) == ["F"] else None):
        if raws[1:]:
            raise InputError(f"{second}: cannot hold the errors of a table with further dimensions")
        if raws[0].cube is None:
            _add_errors(raws[0], second)
        else:
            _add_errors_to_cube(raws[0], raws[0].cube, second, options)
    for raw in raws:
        if raw.axis == "omega_n" and not raw.kind and _SELF_ENERGY.search(path.name):
            raw.kind = "self_energy"
        elif raw.axis == "omega_n" and raw.kind == "fermion" and raw.tau is not None:
            raw.kind = None  # a fermionic mesh may carry a self-energy too, which the values show
        if raw.cube is not None and raw.axis == "omega_n" and "omega_n" not in raw.cube.coords:
            raw.cube = raw.cube.assign_coords(omega_n=_frequencies(path, raw, options))
    return [raw if raw.cube is not None else _tidy(path, raw, options) for raw in raws]


def _tidy(path: Path, raw: Raw, options: Options) -> Raw:
    """Give the file its times, in ascending order, and drop the bins to be skipped."""
    if "F_bins" in raw.arrays:
        raw.arrays = {n: raw.arrays[n][options.skip_bins :] for n in ("F_bins", "sign") if n in raw.arrays}
    elif options.skip_bins or options.drop_bins:
        raise InputError(f"{path}: holds no bins to skip")
    limits.check_points(times := raw.values.shape[-1], path)
    if raw.axis == "omega_n" and raw.tau is None:
        raw.tau = _frequencies(path, raw, options)
    elif options.tau is not None:
        raw.tau, raw.tau_unit = options.tau.ravel(), None
    elif raw.tau is None:
        raw.tau, raw.tau_unit = np.arange(float(times)), "slice"
    if raw.tau.size != times:
        raise InputError(f"{path}: has {times} values for each spectrum, but {raw.tau.size} times")
    if np.any(np.diff(raw.tau) < 0):
        order = np.argsort(raw.tau)
        raw.tau = raw.tau[order]
        for name in raw.arrays.keys() - {"sign"}:
            raw.arrays[name] = raw.arrays[name][..., order]
        if "F_cov" in raw.arrays:
            raw.arrays["F_cov"] = raw.arrays["F_cov"][:, order]
    return raw
