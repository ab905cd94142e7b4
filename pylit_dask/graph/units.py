"""`core` works without units. This is the one place where they are taken off and put back."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.transforms.domain import MOMENT_ORDERS
from ..schema import Dimension, Variable


class Units(NamedTuple):
    """What counts as 1 in `core`: numbers for one spectrum, or arrays over a block of them."""

    time: Any
    F: Any = 1.0

    def removed(self, values: Any, dimension: Dimension) -> Any:
        return values * self.time**dimension.omega / self.F**dimension.F

    def restored(self, values: np.ndarray, variable: Variable) -> np.ndarray:
        """A block of a variable in the user's units. Its leading dimensions may be absent."""
        dims, (power_of_F, power_of_omega) = variable.dims[-values.ndim :], variable.dimension
        if not (power_of_F or power_of_omega):
            return values

        def along(dim: str, vector: np.ndarray) -> np.ndarray:
            return vector.reshape([-1 if name == dim else 1 for name in dims])

        power: Any = power_of_omega
        if power == "order":  # each moment has a power of its own
            power = along("order", MOMENT_ORDERS[-values.shape[dims.index("order")] :])
        return values * (along("q", self.F) ** power_of_F / along("q", self.time) ** power)

    def all_restored(
        self, arrays: Mapping[str, np.ndarray], variables: Mapping[str, Variable]
    ) -> dict[str, np.ndarray]:
        return {name: self.restored(values, variables[name]) for name, values in arrays.items()}
