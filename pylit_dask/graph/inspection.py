"""One light pass over the input before any solve, which checks it and takes a digest of each spectrum."""

import hashlib
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from ..dataset.examined import Cube
from ..dataset.spectra import Spectra, as_numbers
from .blocks import Blocks, shape_of
from .executor import Executor, Work
from .identity import DIGEST, spectrum_digests
from .source import Block, Source
from .worker import Sealed

Found = TypeVar("Found")
_TASK_BYTES, _TASK_SPECTRA = 16e6, 2000  # of input in one task, which then takes about a second
# Of a spectrum's values alone, which every release takes alike; and of all that its block says of it.
_DIGESTS = np.dtype([("values", DIGEST), ("all", DIGEST)])


def _inspect_block(
    block: Block, look: Callable[[Block, Spectra], Found], *chunks: np.ndarray
) -> tuple[Found, np.ndarray]:
    spectra = block.filled(*chunks)
    digests = [hashlib.blake2b(digest_size=16) for _ in spectra.beta]
    for _, values in sorted(spectra.arrays.items()):
        for digest, row in zip(digests, as_numbers(values), strict=True):
            digest.update(row.tobytes())
    both = zip((digest.digest() for digest in digests), spectrum_digests(block, spectra), strict=True)
    return look(block, spectra), np.array(list(both), _DIGESTS)


def inspect_input(
    cube: Cube, source: Source, look: Callable[[Block, Spectra], Found], executor: Executor
) -> tuple[list[Found], np.ndarray]:
    """What `look` finds in each block, and the digests. `look` raises for bad input."""
    blocks = Blocks.of_size(
        cube.sizes, max(1, min(_TASK_SPECTRA, int(_TASK_BYTES / cube.bytes_per_spectrum)))
    )
    name, found, digests = f"inspect-{uuid.uuid4().hex}", {}, np.empty(blocks.shape, _DIGESTS)

    def keep(b: int, result: tuple[Found, np.ndarray]) -> None:
        region = blocks.region(b)
        found[b], digests[region] = result[0], result[1].reshape(shape_of(region))

    def works() -> Iterator[Work]:
        for b in range(len(blocks)):
            block, keys = source.block(blocks.region(b))
            task = (Sealed(_inspect_block, block, look), *keys)
            yield Work((name, b), {(name, b): task} | source.tasks_for(keys), partial(keep, b))

    if cube.is_lazy or len(blocks) > 1:
        executor.run(works())
    else:  # so that a small input is checked before any job waits in a queue
        work = next(works())
        work.then(work.graph[work.key][0]())
    return [found[b] for b in range(len(blocks))], digests
