"""Functions that are matrices in the orbitals. Every reader takes their diagonal, or all elements, here."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ... import limits
from ...dataset.spectra import axis_of, data_of, is_lazy, is_matrix, source_of
from ...errors import InputError
from ...schema import ORBITALS
from .options import Options
from .raw import DIAGONAL_ONLY, Raw


def _check_square(shape: tuple[int, ...], rows: int, columns: int) -> None:
    if shape[rows] != shape[columns]:
        raise InputError(f"an array of the shape {shape} is no square matrix in the orbitals")


def diagonal_of(values: Any, rows: int, columns: int, raw: Raw) -> np.ndarray:
    """Keep the diagonal in two axes, and tell the user. It takes the place of the earlier axis."""
    _check_square(values.shape, rows, columns)
    if values.shape[rows] > 1 and DIAGONAL_ONLY not in raw.assumed:
        raw.assumed.append(DIAGONAL_ONLY)
    return np.moveaxis(np.diagonal(values, 0, rows, columns), -1, min(rows, columns)).copy()


def spectra_of(blocks: Sequence[np.ndarray], labels: Sequence[Any], raw: Raw, options: Options) -> np.ndarray:
    """Return the wanted elements of a block-diagonal matrix, over (element, point), and label them.

    Each block lies over (row, column, point), and `labels` names the orbitals of all blocks.
    """
    for block in blocks:
        _check_square(block.shape, 0, 1)
    if not options.matrix or all(len(block) == 1 for block in blocks):
        raw.labels |= {"orbital": labels} if len(labels) > 1 else {}
        return np.concatenate([diagonal_of(block, 0, 1, raw) for block in blocks])
    limits.check_loaded(shape := (len(labels), len(labels), blocks[0].shape[2]))
    matrix, start = np.zeros(shape, np.result_type(*blocks)), 0
    for block in blocks:
        within = slice(start, start := start + len(block))
        matrix[within, within] = block
    raw.orbitals = list(labels)
    return matrix.reshape(-1, shape[2])


def as_one_pair(values: Any, dims: Sequence[str], paired: Sequence[str]) -> tuple[Any, list[str], list[Any]]:
    """Make one matrix of pairs of axes such as spin, spin2, band and band2.

    Return the array, its dimensions and the labels of the orbitals, such as "spin0,band1". A single pair
    is only renamed, so that its array can stay on disk.
    """
    rows, columns = ([dims.index(name + end) for name in paired] for end in ("", "2"))
    for row, column in zip(rows, columns, strict=True):
        _check_square(values.shape, row, column)
    others, sizes = [k for k in range(len(dims)) if k not in rows + columns], [values.shape[k] for k in rows]
    if taken := [dims[k] for k in others if dims[k] in ORBITALS]:
        raise InputError(f"the matrix in {paired[0]} becomes orbital and orbital2; call {taken[0]} otherwise")
    if len(paired) == 1:
        renamed = {rows[0]: ORBITALS[0], columns[0]: ORBITALS[1]}
        return values, [renamed.get(k, dim) for k, dim in enumerate(dims)], list(range(sizes[0]))
    values = np.transpose(values, rows + columns + others)
    values = values.reshape(math.prod(sizes), math.prod(sizes), *values.shape[2 * len(paired) :])
    parts = [[f"{name}{n}" for n in range(size)] for name, size in zip(paired, sizes, strict=True)]
    return values, [*ORBITALS, *(dims[k] for k in others)], [",".join(part) for part in product(*parts)]


def real_unless_matrix(values: Any, options: Options) -> Any:
    """In time, the diagonal of a Hermitian matrix is real. The other elements need not be."""
    return values if options.matrix else values.real


def check_is_matrix(itcf: xr.Dataset) -> None:
    """Refuse `matrix=True` for data that have no off-diagonal elements."""
    if any(itcf.sizes.get(dim, 0) < 2 for dim in ORBITALS):
        raise InputError(
            f"{source_of(itcf)}: --matrix was given, but there is no matrix with off-diagonal elements in "
            f"{itcf.attrs['layout']}. Leave the option out, or say where the elements are: with --dims "
            "omega_n,orbital,orbital2 for an array, or a pattern like 'G_{orbital}_{orbital2}.dat' for files"
        )


def real_if_exactly(itcf: xr.Dataset) -> xr.Dataset:
    """Many codes store a real matrix in time as a complex one, with imaginary parts that are all zero."""
    if not is_matrix(itcf) or axis_of(itcf) != "tau" or is_lazy(itcf):
        return itcf
    if np.nan_to_num(data_of(itcf).values.imag).any():
        return itcf
    return itcf.assign({name: array.real for name, array in itcf.data_vars.items()})
