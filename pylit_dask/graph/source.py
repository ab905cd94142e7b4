"""The input of a plan, handed out block by block. Bulk data that Dask holds never pass through here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.optimization import cull

from ..dataset.kind import Cuts, check_points, series_within
from ..dataset.spectra import Series, Spectra
from ..dataset.validate import check_values
from ..io.read.defaults import DefaultTable
from .blocks import Chunked, Gather, Region


class Known(NamedTuple):
    """What is known of each spectrum besides its data. NaN where nothing is."""

    q: np.ndarray  # its label, from which its random numbers follow
    wavenumber: np.ndarray  # in the units that go with the mass
    rs: np.ndarray
    theta: np.ndarray
    norm: np.ndarray
    first_moment: np.ndarray
    constant: np.ndarray
    table: np.ndarray  # the number of its default model


@dataclass(frozen=True)
class Block:
    """Some spectra, as a list."""

    kind: str
    cuts: Cuts
    spectra: Spectra
    known: Known
    tables: dict[int, DefaultTable]
    gathers: dict[str, Gather]  # for the variables that arrive as chunks

    def filled(self, *chunks: np.ndarray) -> Spectra:
        pieces = iter(chunks)
        gathered = {name: gather.rows(pieces) for name, gather in self.gathers.items()}
        return replace(self.spectra, arrays=self.spectra.arrays | gathered)

    def series(self, spectra: Spectra, check: bool) -> list[Series]:
        found = [series_within(series, self.kind, self.cuts) for series in spectra.series()]
        for series in found if check else ():
            check_values(series)
            check_points(series.names[0], self.kind, series.axis, series.points, series.beta)
        return found


@dataclass(frozen=True)
class Source:
    kind: str
    cuts: Cuts
    spectra: Spectra
    known: Known
    tables: list[DefaultTable]

    @cached_property
    def lazy(self) -> dict[str, Any]:
        return {
            name: values for name, values in self.spectra.arrays.items() if dask.is_dask_collection(values)
        }

    @cached_property
    def _chunked(self) -> dict[str, Chunked]:
        return {name: Chunked(array) for name, array in self.lazy.items()}

    @cached_property
    def _graph(self) -> dict[Any, Any]:
        return {key: task for array in self.lazy.values() for key, task in array.__dask_graph__().items()}

    def block(self, region: Region) -> tuple[Block, list[Any]]:
        """With the keys of the chunks that it needs."""
        known = Known(*(values[region].ravel() for values in self.known))
        gathered = {name: array.gather(region) for name, array in self._chunked.items()}
        block = Block(
            kind=self.kind,
            cuts=self.cuts,
            spectra=self.spectra.at(region),
            known=known,
            tables={n: self.tables[n] for n in set(known.table.tolist())} if self.tables else {},
            gathers={name: gather for name, (gather, _) in gathered.items()},
        )
        return block, [key for _, keys in gathered.values() for key in keys]

    def tasks_for(self, keys: list[Any]) -> dict[Any, Any]:
        """Those of the input's own graph that give these chunks."""
        return cull(self._graph, keys)[0] if keys else {}
