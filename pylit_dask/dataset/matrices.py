"""A series of matrices over the orbitals, taken apart into its elements. One matrix is one spectrum."""

import numpy as np

from ..core.arrays import Integers
from ..errors import InputError
from ..schema import ORBITALS
from .spectra import Names, Series, as_numbers


def _listed(series: Series, rows: Integers, columns: Integers) -> Series:
    """These elements of each matrix, as a series of single functions."""
    count, orbitals = series.rows.size, np.array(series.names.orbitals, object)
    owner = np.repeat(np.arange(count), rows.size)
    i, j = np.tile(rows, count), np.tile(columns, count)
    arrays = {
        name: values[owner] if name == "sign" else values[owner, i, j]
        for name, values in series.arrays.items()
    }
    names = series.names.at(owner)
    labels = names.labels | dict(zip(ORBITALS, (orbitals[i], orbitals[j]), strict=True))
    return series._replace(rows=series.rows[owner], arrays=arrays, names=Names(names.files, labels))


def elements(series: Series) -> Series:
    """All elements of each matrix, row by row. A series of single functions stays as it is."""
    if not (size := len(series.names.orbitals)):
        return series
    return _listed(series, *np.divmod(np.arange(size * size), size))


def diagonal(series: Series) -> Series:
    """The diagonal of each matrix, which in tau is real. A series of single functions stays as it is."""
    if not (size := len(series.names.orbitals)):
        return series
    found = _listed(series, np.arange(size), np.arange(size))
    if series.axis != "tau":
        return found
    return found._replace(arrays={name: as_numbers(values.real) for name, values in found.arrays.items()})


def partners(series: Series) -> Integers:
    """For each point x, the place of the x' with F_ij(x) = conj F_ji(x'), or -1 if the data lack it.

    A Hermitian spectrum gives x' = x in tau, and x' = -x at Matsubara frequencies.
    """
    points = series.points
    if series.axis == "tau":
        return np.arange(points.size)
    slack = 0.1 * np.diff(points).min()  # for frequencies that were rounded in print
    places = np.minimum(np.searchsorted(points, -points - slack), points.size - 1)
    return np.where(np.abs(points[places] + points) <= slack, places, -1)


def completed(series: Series, kind: str | None) -> Series:
    """Fill each element that is NaN throughout from its partner across the diagonal."""
    if not series.names.orbitals:
        return series
    data = series.arrays["F_bins" if "F_bins" in series.arrays else "F"]
    absent = np.asarray(np.isnan(data).reshape(*data.shape[:3], -1).all(axis=-1))
    k, i, j = np.nonzero(absent & ~absent.swapaxes(1, 2))
    if not k.size:
        return series
    # A symmetric spectrum is real, and so F is even in the frequency.
    places = np.arange(series.points.size) if kind == "symmetric" else partners(series)
    if (places < 0).any():
        row, column = (series.names.orbitals[n] for n in (i[0], j[0]))
        raise InputError(
            f"{series.names[k[0]]}: the element ({row}, {column}) is NaN, and follows from ({column}, {row}) "
            "only with each frequency at both signs. Give both triangles; if the spectrum is real, they are "
            "equal"
        )
    arrays = {name: values.copy() for name, values in series.arrays.items()}
    for name in arrays.keys() - {"sign"}:
        other = arrays[name][k, j, i][..., places]
        if name == "F_cov":
            other = other[:, places]
        arrays[name][k, i, j] = other if name == "F_err" else other.conj()
    return series._replace(arrays=arrays)
