"""What the graph needs to know of a kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from ...core.arrays import Floats
from ...dataset.examined import Cube
from ...errors import InputError
from ...schema import UnitNames, Variable
from ...settings import Settings
from ..executor import Executor
from ..job import OwnTasks
from ..source import Source
from ..stages import Layer, estimator_chain


def with_dimensions(labels: xr.Dataset, new: dict[str, np.ndarray]) -> xr.Dataset:
    """Add labelled dimensions, and drop the attributes. `assign_coords` would spend milliseconds aligning."""
    variables, indexes = dict(labels.coords.variables), dict(labels.xindexes)
    for dim, values in new.items():
        indexes[dim] = PandasIndex(pd.Index(values, values.dtype), dim)
        variables |= indexes[dim].create_variables()
    coords = xr.Coordinates(variables, indexes).to_dataset()
    return coords.assign(labels.data_vars.variables) if labels.data_vars else coords


class Labels(NamedTuple):
    dataset: xr.Dataset  # the coordinates of a result
    units: UnitNames


def stated_unit(of_input: str, settings: Settings, source: str) -> str:
    """The unit of frequency that the input or `energy_unit` names, which must agree; or else empty."""
    given = settings.energy_unit
    if of_input and given and of_input != given:
        raise InputError(
            f"{source}: has frequencies in {of_input}, but energy_unit is {given}. That setting only names "
            "the unit of the data; convert the result with pylit.in_units or --unit"
        )
    return of_input or given or ""


class Cost(NamedTuple):
    """What one spectrum costs, from which the size of a block follows."""

    work: float  # in quick estimates, which take some milliseconds each
    memory: float  # in bytes, besides its input and its draws


class ProblemKind(ABC):
    """An input with its settings. It owns its preparation, its variables and its labels.

    The object stays with the driver; only `tasks` and blocks of `source` go to the workers.
    """

    kind: str  # as attrs["kind"] of the result has it
    cube: Cube
    settings: Settings
    source: Source
    tasks: OwnTasks
    chain: Callable[..., Layer] = staticmethod(estimator_chain)  # links them, and the stages that it shares
    default: str = "auto"  # the name of the default model
    deferred: bool = False  # whether the input is first read by the tasks that solve it

    @abstractmethod
    def inspect(self, executor: Executor) -> np.ndarray:
        """Read the input once, refuse it if it is bad, and return the digests of `inspect_input`."""

    @abstractmethod
    def identity(self) -> list[Any]:
        """What `input_digest` holds besides the values. It stays, so that older stores are recognised."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """All settings that decide the result, as JSON can hold them."""

    @abstractmethod
    def cost(self) -> Cost: ...

    @abstractmethod
    def output_grid(self) -> Floats: ...

    @abstractmethod
    def labels(self, omega: Floats) -> Labels: ...

    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """The sizes of the result's dimensions that the settings alone do not give."""

    @abstractmethod
    def variables(self) -> dict[str, Variable]:
        """The variables of the result."""

    def attrs(self) -> dict[str, Any]:
        """Attributes of the result, besides those of the input."""
        return {}
