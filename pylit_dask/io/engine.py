"""`open_itcf` as an engine of xarray: `xarray.open_dataset(path, engine="pylit", beta=...)`.

xarray imports this module whenever anyone opens any file, so the readers and Numba load only on use.
"""

from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing  # as xarray's guide for backends prescribes


class _LazyArray(xr.backends.BackendArray):
    """A Dask array in the form that xarray expects of an engine: indexing it gives the values themselves."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, index: tuple[Any, ...]) -> np.ndarray:
        return np.asarray(self.array[index].compute(scheduler="synchronous"))  # it may run within a task


class PylitBackend(xr.backends.BackendEntrypoint):
    """Opens what `open_itcf` opens, with its keywords.

    The engine must be named. It keeps the inherited `guess_can_open`, which claims no file, because text,
    HDF5 and Zarr files may belong to anyone. Together with `chunks`, a pattern must be put in a list:
    xarray takes a lone string for one file, and asks when that was last changed.
    """

    description = "Imaginary-time and Matsubara correlation functions from quantum Monte Carlo codes"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, **keywords: Any
    ) -> xr.Dataset:
        from .read.itcf import open_itcf

        itcf = open_itcf(filename_or_obj, **keywords).drop_vars(drop_variables or [], errors="ignore")
        for name, variable in list(itcf.variables.items()):
            if variable.chunks:
                lazy = indexing.LazilyIndexedArray(_LazyArray(variable.data))
                encoding = {"preferred_chunks": dict(variable.chunksizes)}
                itcf[name] = xr.Variable(variable.dims, lazy, variable.attrs, encoding)
        return itcf
