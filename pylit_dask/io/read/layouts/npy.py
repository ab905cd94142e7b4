"""A single NumPy array: a table like those in text files, or else F itself."""

from dataclasses import replace

import numpy as np

from ....errors import InputError
from ...files.containers import Container, Item, lazy_if_large, open_npy
from ...files.file import File
from ...files.table import Table
from ..options import Options
from ..raw import Raw
from . import arrays, frequencies, tables


def read(file: File, options: Options) -> Raw:
    array = arrays.numeric(open_npy(file.path), "it")
    described = options.tau is not None or options.dtau or options.dims
    if array.ndim != 2 or described or array.dtype.kind == "c":
        role = "F_bins" if options.layout == "bins" else "F"
        return arrays.from_container(Container({role: Item(array)}, {}), file.storage, options)
    values = lazy_if_large(array, [], always=False).astype(float)
    if values.shape[0] < 4 < values.shape[1] and np.all(np.diff(values[0]) > 0):  # np.save(f, [tau, F])
        values = values.T
    if not values.size or not np.isfinite(values).all():
        raise InputError("is empty, or holds NaN or infinite values")
    table = Table(file.path, values, None)
    over_frequencies = frequencies.is_over_frequencies(table, options, options.beta)
    interpret = frequencies.interpret if over_frequencies else tables.interpret
    return replace(interpret(table, options), is_plain_table=True)
