"""The spectra of a labelled input, whatever its dimensions, and series of them that share their times."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core.arrays import Floats, Integers
from ..errors import InputError
from ..schema import ORBITALS

Arrays = dict[str, np.ndarray]  # the variables of `schema.INPUT`, with the spectrum first
FEWEST_TIMES = 3
_OWN_DIMS = ("bin", "tau", "tau2", "omega_n", "omega_n2", "omega", "pixel", "instrument_pixel")
_POWERS_OF_BETA = {"beta": 1, "1/beta": -1}  # as the unit of tau or omega_n


def source_of(itcf: xr.Dataset) -> str:
    return str(itcf.attrs.get("source", "the input"))


def axis_of(itcf: xr.Dataset) -> str:
    """The dimension along which the data were measured."""
    return "omega_n" if "omega_n" in itcf.dims or "omega_n" in itcf.coords else "tau"


def data_of(itcf: xr.Dataset) -> xr.Variable:
    return itcf.variables[next(name for name in ("F_bins", "signal", "F") if name in itcf)]


def _is_result(data: xr.Dataset) -> bool:
    return "S" in data.data_vars and "omega" in data.dims


def is_matrix(data: xr.Dataset) -> bool:
    """Whether an input holds matrices, or a result came from them, even if an element has been selected."""
    return bool(data.attrs.get("matrix")) if _is_result(data) else set(ORBITALS) <= set(data.dims)


def cube_dims(data: xr.Dataset) -> tuple[str, ...]:
    """The dimensions along which the spectra of an input or a result differ. A matrix is one spectrum."""
    variable = data.variables["S"] if _is_result(data) else data_of(data)
    own = (*_OWN_DIMS, *ORBITALS) if is_matrix(data) else _OWN_DIMS
    return tuple(str(dim) for dim in variable.dims if dim not in own)


def kind_of(data: xr.Dataset) -> str:
    return str(data.attrs.get("kind", "symmetric"))


def is_lazy(itcf: xr.Dataset) -> bool:
    return any(variable.chunks for variable in itcf.data_vars.values())


def beta_of(data: xr.Dataset) -> Any:
    """The inverse temperature, as a variable or a number. It is infinite for a ground state."""
    return data["beta"] if "beta" in data.variables else data.attrs.get("beta", np.inf)


def power_of_beta(data: xr.Dataset) -> int:
    return _POWERS_OF_BETA.get(str(data[axis_of(data)].attrs.get("units")), 0)


def points_of(one: xr.Dataset) -> Floats:
    """The times or frequencies of one spectrum."""
    axis = axis_of(one)
    return one.coords.get(f"{axis}_value", one[axis]).values * float(beta_of(one)) ** power_of_beta(one)


def is_uniform(itcf: xr.Dataset) -> bool:
    """Whether one beta and one list of times serve all spectra."""
    return not ({"beta", f"{axis_of(itcf)}_value"} & set(itcf.coords) or power_of_beta(itcf))


def spread(itcf: xr.Dataset, values: Any, *trailing: str) -> Any:
    """A view of a number or a labelled array, with an entry for each spectrum."""
    dims = (*cube_dims(itcf), *trailing)
    shape = tuple(itcf.sizes[dim] for dim in dims)
    if not isinstance(values, xr.DataArray | xr.Variable):
        return np.broadcast_to(values, shape)
    data: Any = values.data if values.chunks else values.values
    if values.dims == dims:
        return data
    data = data.transpose(sorted(range(data.ndim), key=lambda axis: dims.index(str(values.dims[axis]))))
    return np.broadcast_to(data[tuple(slice(None) if dim in values.dims else None for dim in dims)], shape)


def as_numbers(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, complex if np.iscomplexobj(values) else float)


def label(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(label, value))})"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Names:
    """How spectra are called in a message. The arrays have an entry for each."""

    files: np.ndarray
    labels: dict[str, np.ndarray]  # none where the files tell them apart
    orbitals: tuple[str, ...] = ()  # the labels of the rows, if each spectrum is a matrix

    @classmethod
    def of(cls, itcf: xr.Dataset) -> "Names":
        files = spread(itcf, itcf["file"] if "file" in itcf.coords else np.array(source_of(itcf), object))
        labels = {dim: spread(itcf, itcf[dim]) for dim in cube_dims(itcf)}
        distinct = len(set(itcf["file"].values.flat)) if "file" in itcf.coords else 1
        orbitals = tuple(map(label, itcf["orbital"].values.tolist())) if is_matrix(itcf) else ()
        return cls(files, {} if distinct == files.size else labels, orbitals)

    def at(self, index: Any) -> "Names":
        labels = {dim: row[index].ravel() for dim, row in self.labels.items()}
        return Names(self.files[index].ravel(), labels, self.orbitals)

    def __getitem__(self, k: int) -> str:
        return ", ".join(
            [str(self.files[k]), *(f"{dim} = {label(row[k])}" for dim, row in self.labels.items())]
        )


class Series(NamedTuple):
    """Spectra with the same beta, times and number of bins."""

    rows: Integers  # among the spectra that they came from
    places: Integers  # of their times, among all
    axis: str
    points: Floats
    beta: float
    arrays: Arrays
    names: Names
    tail: float = np.inf  # the frequency from which a fitted tail was left out
    tail_weights: Floats | None = None  # the weight that each spectrum's tail has

    def some(self, rows: Integers) -> "Series":
        """With these of the spectra."""
        arrays = {name: values[rows] for name, values in self.arrays.items()}
        weights = None if self.tail_weights is None else self.tail_weights[rows]
        names = self.names.at(rows)
        return self._replace(rows=self.rows[rows], arrays=arrays, names=names, tail_weights=weights)

    def only(self, kept: Integers) -> "Series":
        """The same spectra at the kept times only."""
        arrays = {
            name: values if name == "sign" else values[..., kept] for name, values in self.arrays.items()
        }
        arrays |= {"F_cov": arrays["F_cov"][..., kept, :]} if "F_cov" in arrays else {}
        arrays = {name: as_numbers(values) for name, values in arrays.items()}
        return self._replace(places=self.places[kept], points=self.points[kept], arrays=arrays)


def _length(present: np.ndarray) -> Integers:
    """The length of each row, up to its last entry."""
    return (present * np.arange(1, present.shape[1] + 1)).max(axis=1)


@dataclass(frozen=True)
class Spectra:
    """Plain arrays over the cube or, after `at`, over a list of its spectra.

    Those of the data may be lazy.
    """

    axis: str
    points: Floats  # one list for all, or one for each
    power: int  # of beta, which is their unit
    beta: Floats
    names: Names
    arrays: dict[str, Any]

    @classmethod
    def of(cls, itcf: xr.Dataset) -> "Spectra":
        axis, dims = axis_of(itcf), cube_dims(itcf)
        own = f"{axis}_value" in itcf.coords
        return cls(
            axis=axis,
            points=spread(itcf, itcf[f"{axis}_value"], axis) if own else itcf[axis].values,
            power=power_of_beta(itcf),
            beta=spread(itcf, beta_of(itcf)),
            names=Names.of(itcf),
            arrays={
                str(name): spread(itcf, values, *(str(dim) for dim in values.dims if dim not in dims))
                for name, values in sorted(itcf.data_vars.items())
            },
        )

    def at(self, index: Any) -> "Spectra":
        """`index` has an entry for each dimension of the cube. Lazy arrays are left out."""
        beta = self.beta[index].ravel()

        def rows(values: np.ndarray) -> np.ndarray:
            return values[index].reshape(beta.size, *values.shape[self.beta.ndim :])

        return replace(
            self,
            points=self.points if self.points.ndim == 1 else rows(self.points),
            beta=beta,
            names=self.names.at(index),
            arrays={
                name: rows(values) for name, values in self.arrays.items() if isinstance(values, np.ndarray)
            },
        )

    def series(self) -> list[Series]:
        """NaN at the end of a row means fewer times, or fewer bins. A spectrum with no data is in none."""
        present: Any = ~np.isnan(self.arrays.get("F_bins", self.arrays.get("F", np.empty(0))))
        present = present.any(axis=(1, 2)) if self.names.orbitals else present
        present = present.reshape(len(present), -1, present.shape[-1])
        keys = np.column_stack([_length(present.any(axis=1)), _length(present.any(axis=2)), self.beta])
        keys = keys if self.points.ndim == 1 else np.hstack([keys, self.points])
        groups: dict[bytes, list[int]] = {}
        for k in np.flatnonzero(keys[:, 0]).tolist():
            groups.setdefault(keys[k].tobytes(), []).append(k)
        return [self._series(np.array(rows), *keys[rows[0], :2].astype(int)) for rows in groups.values()]

    def _series(self, rows: Integers, times: int, bins: int) -> Series:
        beta, names = float(self.beta[rows[0]]), self.names.at(rows)
        if times < FEWEST_TIMES:
            raise InputError(
                f"{names[0]}: has {times} times before its NaN; at least {FEWEST_TIMES} are needed"
            )
        if bins < 2 and "F_bins" in self.arrays:
            raise InputError(f"{names[0]}: errors need at least 2 bins, and it has {bins}")
        if not beta > 0:
            raise InputError(f"{names[0]}: beta must be a positive, finite number, not {beta!r}")
        points = (self.points if self.points.ndim == 1 else self.points[rows[0]]) * beta**self.power
        arrays = {name: values[rows] for name, values in self.arrays.items()}
        arrays |= {"F_bins": arrays["F_bins"][..., :bins, :]} if "F_bins" in arrays else {}
        arrays |= {"sign": arrays["sign"][:, :bins]} if "sign" in arrays else {}
        padded = Series(rows, np.arange(points.size), self.axis, points, beta, arrays, names)
        return padded.only(np.arange(times))
