"""A cube cut into boxes of spectra, and the parts of the input that each box needs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

Region = tuple[slice, ...]


def slices(size: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


@dataclass(frozen=True)
class Blocks:
    """They are numbered in row-major order, and nothing is kept for each."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunk: tuple[int, ...]

    @classmethod
    def of_size(cls, sizes: Mapping[str, int], most: int, fixed: Mapping[str, int] = {}) -> "Blocks":
        """Of at most so many spectra, but for the sizes that are fixed.

        The last dimensions are filled first.
        """
        chunk = {dim: min(size, sizes[dim]) for dim, size in fixed.items()}
        for dim, size in reversed(list(sizes.items())):
            pieces = -(-size // max(most // math.prod(chunk.values()), 1))
            chunk.setdefault(dim, -(-size // pieces))
        return cls(tuple(sizes), tuple(sizes.values()), tuple(chunk[dim] for dim in sizes))

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // step) for size, step in zip(self.shape, self.chunk, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def dims_of(self, dims: tuple[str, ...]) -> tuple[str, ...]:
        """The dimensions of a variable, with those of the cube in place of "q"."""
        axis = dims.index("q")
        return (*dims[:axis], *self.dims, *dims[axis + 1 :])

    def index(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self.counts)))

    def region(self, number: int) -> Region:
        places = zip(self.index(number), self.chunk, self.shape, strict=True)
        return tuple(slice(n * step, min((n + 1) * step, size)) for n, step, size in places)

    def size(self, number: int) -> int:
        return math.prod(shape_of(self.region(number)))

    def inside(self, region: Region) -> list[int]:
        """The numbers of the blocks that a region touches."""
        spans = [
            range(p.start // step, -(-p.stop // step)) for p, step in zip(region, self.chunk, strict=True)
        ]
        return np.ravel_multi_index(np.ix_(*spans), self.counts).ravel().tolist()

    def merged(self, least: int) -> "Blocks":
        """Whole blocks, joined until there are at least so many spectra to each on average."""
        chunk = list(self.chunk)
        for axis in reversed(range(len(chunk))):
            across = math.prod(size / -(-size // step) for size, step in zip(self.shape, chunk, strict=True))
            pieces = min(max(int(across * self.counts[axis] / least + 1e-9), 1), self.counts[axis])
            chunk[axis] *= -(-self.counts[axis] // pieces)
        return replace(self, chunk=tuple(chunk))


class Gather(NamedTuple):
    """Puts the spectra of a region together from the chunks of a Dask array."""

    shape: tuple[int, ...]
    leading: int  # dimensions of the cube
    moves: list[tuple[Region, Region]]  # for each chunk: where from, and where to

    def rows(self, chunks: Iterator[np.ndarray]) -> np.ndarray:
        pieces = [np.asarray(next(chunks)[source]) for source, _ in self.moves]
        values = np.empty(self.shape, pieces[0].dtype)
        for piece, (_, target) in zip(pieces, self.moves, strict=True):
            values[target] = piece
        return values.reshape(-1, *self.shape[self.leading :])


class Chunked:
    """A Dask array, of which any region can be asked for without building a graph."""

    def __init__(self, array: Any) -> None:
        self.name, self.shape = array.name, array.shape
        self.edges = [np.cumsum([0, *sizes]) for sizes in array.chunks]

    def gather(self, region: Region) -> tuple[Gather, list[Any]]:
        """With the keys of the chunks that it takes."""
        whole = (*region, *(slice(0, size) for size in self.shape[len(region) :]))
        spans = []
        for part, edges in zip(whole, self.edges, strict=True):
            touched = range(
                np.searchsorted(edges, part.start, "right") - 1, np.searchsorted(edges, part.stop)
            )
            ends = [
                (n, int(edges[n]), max(int(edges[n]), part.start), min(int(edges[n + 1]), part.stop))
                for n in touched
            ]
            spans.append(
                [
                    (n, slice(a - edge, b - edge), slice(a - part.start, b - part.start))
                    for n, edge, a, b in ends
                ]
            )
        cells = [tuple(zip(*cell, strict=True)) for cell in product(*spans)]
        gather = Gather(shape_of(whole), len(region), [(source, target) for _, source, target in cells])
        return gather, [(self.name, *index) for index, _, _ in cells]
