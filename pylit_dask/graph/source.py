"""The input of a plan, handed out block by block. Bulk data that Dask holds never pass through here."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import dask
import numpy as np
from dask.optimization import cull

from ..dataset.spectra import Spectra
from ..io.read.defaults import DefaultTable
from .blocks import Chunked, Gather, Region
from .lines import Lines


@dataclass(frozen=True)
class Block:
    """The spectra of one task, as a list."""

    spectra: Spectra
    known: dict[str, np.ndarray]
    tables: dict[int, DefaultTable]  # the default models that these spectra use
    gathers: dict[str, Gather]  # for the variables that arrive as chunks

    def __len__(self) -> int:
        return self.spectra.beta.size

    def filled(self, *chunks: np.ndarray) -> Spectra:
        """The spectra with all their values, given the chunks that `Source.block` asked for."""
        pieces = iter(chunks)
        gathered = {name: gather.rows(pieces) for name, gather in self.gathers.items()}
        return replace(self.spectra, arrays=self.spectra.arrays | gathered)


@dataclass(frozen=True)
class Source:
    """The whole input.

    `known` holds what is known of each spectrum besides its data, as arrays over the cube. Its entry "label"
    seeds the spectrum's random numbers, and "table" is the number of its default model among `tables`.
    In a joint fit, "position" is its place on its line.
    """

    spectra: Spectra
    known: dict[str, np.ndarray]
    tables: list[DefaultTable] = field(default_factory=list)
    lines: Lines | None = None  # along which the spectra are fitted jointly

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
        """The spectra of a region, and the keys of the input's chunks that they need."""
        known = {
            name: values[region].reshape(-1, *values.shape[len(region) :])
            for name, values in self.known.items()
        }
        gathered = {name: array.gather(region) for name, array in self._chunked.items()}
        block = Block(
            spectra=self.spectra.at(region),
            known=known,
            tables={n: self.tables[n] for n in set(known["table"].tolist())} if self.tables else {},
            gathers={name: gather for name, (gather, _) in gathered.items()},
        )
        return block, [key for _, keys in gathered.values() for key in keys]

    def to_solve(self, region: Region) -> tuple[Block, list[Any]]:
        """As `block`, but with the neighbours that a joint fit needs."""
        wide, places = self.lines.around(region) if self.lines else (region, {})
        block, keys = self.block(wide)
        return replace(block, known=block.known | places), keys

    def only(self, numbers: np.ndarray) -> "Source":
        """These spectra of the cube, as a list."""
        index = np.unravel_index(numbers, self.spectra.beta.shape)
        spectra, known = self.spectra.at(index), {name: values[index] for name, values in self.known.items()}
        lazy = {name: array.vindex[index] for name, array in self.lazy.items()}
        return Source(replace(spectra, arrays=spectra.arrays | lazy), known, self.tables)

    def tasks_for(self, keys: list[Any]) -> dict[Any, Any]:
        """The tasks of the input's own graph that give these chunks."""
        return cull(self._graph, keys)[0] if keys else {}
