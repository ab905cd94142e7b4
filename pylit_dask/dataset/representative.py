"""A few spectra that stand for a whole input, where its kind or its beta must be found."""

from dataclasses import replace

import dask
import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..errors import InputError
from .matrices import diagonal
from .spectra import Series, Spectra, is_lazy, source_of
from .validate import check_values, mean_and_error

_SPECTRA = 32  # enough to outvote a few bad ones, and few enough to read at once


def representative_series(itcf: xr.Dataset) -> Series:
    """Load a few spectra that share their times and their beta."""
    spectra = Spectra.of(itcf)
    count = spectra.beta.size
    evenly = np.arange(0, count, -(-count // _SPECTRA))
    # The first spectra of a lazy input are the quickest to read.
    first = [np.arange(min(count, _SPECTRA))] if is_lazy(itcf) else []
    for chosen in [*first, evenly, np.arange(count)]:
        index = np.unravel_index(chosen, spectra.beta.shape)
        some = spectra.at(index)
        lazy = {name: a.vindex[index] for name, a in spectra.arrays.items() if name not in some.arrays}
        if found := replace(some, arrays=some.arrays | dask.compute(lazy)[0]).series():
            return found[0]
    raise InputError(f"{source_of(itcf)}: F is NaN throughout")


def representative_of(itcf: xr.Dataset) -> xr.Dataset:
    """Return F(q, tau) and any F_err of those spectra. For matrices, their diagonals stand."""
    series, attrs = diagonal(representative_series(itcf)), dict(itcf.attrs)
    check_values(series)
    if "beta" in itcf.coords:
        attrs |= {"beta": series.beta, "source": series.names[0]}
    (F, error), dims = mean_and_error(series.arrays), ("q", series.axis)
    variables = {"F": (dims, F)}
    if error is not None and (stated := error.any(axis=1)).any():
        variables = {"F": (dims, F[stated]), "F_err": (dims, error[stated])}
    return xr.Dataset(variables, {series.axis: series.points}, attrs)


def sample_of(few: xr.Dataset) -> tuple[Floats, Floats | None]:
    """Return F and its error, if it has one, from what `representative_of` returned."""
    return few["F"].values, few["F_err"].values if "F_err" in few else None
