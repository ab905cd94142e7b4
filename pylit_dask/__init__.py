"""From imaginary-time correlations F(q, tau) to the dynamic structure factor S(q, omega).

The names in `__all__` are the public interface; everything else may change.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError, InputWarning, RunError

if TYPE_CHECKING:
    from .api import invert, run
    from .io.itcf import open_itcf
    from .io.store import open_result
    from .physics.electron_gas import ElectronGas
    from .physics.synthetic import synthetic_itcf

__all__ = [
    "ElectronGas",
    "InputError",
    "InputWarning",
    "RunError",
    "__version__",
    "invert",
    "open_itcf",
    "open_result",
    "run",
    "synthetic_itcf",
]

# Loaded on first use, so that importing the package imports neither xarray nor Numba.
_HOMES = {
    "ElectronGas": ".physics.electron_gas",
    "invert": ".api",
    "open_itcf": ".io.itcf",
    "open_result": ".io.store",
    "run": ".api",
    "synthetic_itcf": ".physics.synthetic",
}

if "xarray" in sys.modules:
    import_module(".accessor", __name__)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import_module(".accessor", __name__)  # registers `Dataset.pylit`
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
