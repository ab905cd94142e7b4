"""What every task of one run is told."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..core.arrays import Floats
from ..schema import Variable
from ..settings import Settings


class OwnTasks(NamedTuple):
    """The stages that know what the data are. Each kind of problem brings its own, and shares the rest."""

    prepare: Callable[..., Any]  # from a block of the input to whitened linear problems
    describe: Callable[..., Any]  # the variables that tell of the data and their noise
    assemble: Callable[..., Any]  # the estimate, what follows from it, and its status
    band: Callable[..., Any]
    reference: Callable[..., Any] | None = None  # if it has one in place of `ensemble` and `sample`


@dataclass(frozen=True)
class Job:
    """It is small, and in the user's units."""

    tasks: OwnTasks
    chain: Callable[..., dict[Any, Any]]  # links the tasks of one block; see `block_tasks`
    kind: str  # as attrs["kind"] of the result has it
    settings: Settings  # without those that differ between spectra, which each `Block` brings
    default: str  # the name of the default model, or "table"
    omega: Floats  # the output grid
    sizes: dict[str, int]
    variables: dict[str, Variable]
    parts: dict[str, list[slice]]  # the tasks along "lam" and "resample"
    checked: bool  # whether the values of the input were checked before the run
    token: str
