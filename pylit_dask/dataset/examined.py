"""What is learned of an input at the door. It travels as one record, so that nothing is asked twice."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .spectra import Spectra, axis_of, cube_dims, data_of, is_lazy, is_uniform, power_of_beta, spread

# A file may be moved, and the others change with the unit of energy.
_NO_LABELS = ("file", "beta", "given_beta", "norm")


@dataclass(frozen=True)
class Cube:
    """A labelled input of any kind."""

    data: xr.Dataset
    sizes: dict[str, int]  # of the dimensions along which the spectra differ
    is_lazy: bool
    spectra: Spectra

    @property
    def count(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def bytes_per_spectrum(self) -> float:
        return sum(values.nbytes for values in self.data.data_vars.values()) / self.count

    def spread(self, values: Any) -> Any:
        """A view of a number or a labelled array, with an entry for each spectrum."""
        return spread(self.data, values)

    def label_codes(self) -> np.ndarray:
        """A number for each spectrum, made from all its labels, to seed its random numbers.

        A label that was selected counts too, so a part of the cube gets the numbers that it had in the whole.
        Spectra with no label along a dimension, or with the same one, are told apart by their order.
        """
        codes = np.zeros(tuple(self.sizes.values()), np.uint64)
        for name, coordinate in self.data.coords.items():
            if name not in _NO_LABELS and set(coordinate.dims) <= set(self.sizes) and not coordinate.chunks:
                values = np.ravel(coordinate.values)
                if values.dtype.kind in "iuf":
                    values = values.astype(float)
                else:  # text, or the tuples that label a stacked dimension
                    values = np.array([str(value) for value in values], object)
                own = pd.util.hash_array(values) * np.uint64(2 * zlib.crc32(str(name).encode()) + 1)
                codes += self.spread(xr.Variable(coordinate.dims, own.reshape(coordinate.shape)))
        flat = pd.Series(codes.ravel())
        if not flat.is_unique:
            codes += flat.groupby(flat).cumcount().to_numpy(np.uint64).reshape(codes.shape)
        return codes


@dataclass(frozen=True)
class Examined(Cube):
    """Correlation functions whose form, kind and beta are settled."""

    kind: str
    axis: str  # "tau" or "omega_n"
    axis_is_scaled: bool  # whether its values are in units of beta, or of 1 / beta
    is_uniform: bool  # whether one beta and one list of times serve all spectra
    is_complex: bool

    @classmethod
    def of(cls, itcf: xr.Dataset) -> "Examined":
        return cls(
            data=itcf,
            sizes={dim: itcf.sizes[dim] for dim in cube_dims(itcf)},
            is_lazy=is_lazy(itcf),
            spectra=Spectra.of(itcf),
            kind=itcf.attrs.get("kind", "symmetric"),
            axis=axis_of(itcf),
            axis_is_scaled=bool(power_of_beta(itcf)),
            is_uniform=is_uniform(itcf),
            is_complex=data_of(itcf).dtype.kind == "c",
        )
