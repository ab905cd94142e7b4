"""The blocks of a lazy result's input, as a layer of its graph.

A Client sends the scheduler a whole graph for each computation, however little of it is needed. So a large
input in memory is sent apart from the graph, once, and the graph only names it.
"""

import sys
from collections.abc import Iterator
from typing import Any

import dask
import numpy as np
from dask.highlevelgraph import MaterializedLayer

from .executor import active_client
from .source import Block
from .stages import Key

_IN_THE_GRAPH = 2e6  # bytes of input, at most. Dask warns of a graph of 10 MB, which also holds the tasks
_MESSAGE = 16e6  # bytes that are sent at once, so that the scheduler answers in between


def _size(block: Block) -> int:
    arrays = (*block.spectra.arrays.values(), block.spectra.points, *block.known.values())
    tables = (array for table in block.tables.values() for array in (table.omega, table.D))
    return sum(array.nbytes for array in (*arrays, *tables) if isinstance(array, np.ndarray))


def _messages(blocks: dict[Key, Block]) -> Iterator[dict[Key, Block]]:
    message: dict[Key, Block] = {}
    size = 0
    for key, block in blocks.items():
        if size >= _MESSAGE:
            yield message
            message, size = {}, 0
        message[key], size = block, size + _size(block)
    yield message


def _send(client: Any, blocks: dict[Key, Block]) -> dict[Key, Any]:
    """As tasks and not by `scatter`: they need no worker yet, and the scheduler replaces a lost one."""
    futures: dict[Key, Any] = {}
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": sys.maxsize}):
        for message in _messages(blocks):
            futures.update(zip(message, client.get(message, list(message), sync=False), strict=True))
    return futures


class Held(MaterializedLayer):
    """Here it holds the blocks. Pickled while a Client is active, it holds that Client's futures of them.

    So the result belongs to no Client: it may be made before one starts, and computed after it has closed.
    """

    def __init__(self, blocks: dict[Key, Block]) -> None:
        super().__init__(blocks)
        self.blocks = blocks
        self.sent: dict[str, dict[Key, Any]] = {}  # by the id of the Client

    def __reduce__(self) -> tuple[Any, ...]:
        client = active_client()
        if client is None or sum(map(_size, self.blocks.values())) <= _IN_THE_GRAPH:
            return MaterializedLayer, (self.blocks,)
        if client.id not in self.sent or any(one.cancelled() for one in self.sent[client.id].values()):
            self.sent[client.id] = _send(client, self.blocks)
        return MaterializedLayer, (self.sent[client.id],)
