"""From imaginary-time correlations F(q, tau) to the dynamic structure factor S(q, omega).

The names in `__all__` are the public interface; everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._hook import after_import
from ._version import __version__
from .errors import InputError, InputWarning, RunError

if TYPE_CHECKING:
    from .api import deconvolve, invert, run
    from .hypotheses import compare, forecast, second_peak
    from .io.read.itcf import open_itcf
    from .io.store.results import open_result
    from .physics.electron_gas import ElectronGas
    from .physics.synthetic import synthetic_itcf

__all__ = [
    "ElectronGas",
    "InputError",
    "InputWarning",
    "RunError",
    "__version__",
    "compare",
    "deconvolve",
    "forecast",
    "invert",
    "open_itcf",
    "open_result",
    "run",
    "second_peak",
    "synthetic_itcf",
]

# Loaded on first use, so that importing the package imports neither xarray nor Numba.
_HOMES = {
    "ElectronGas": ".physics.electron_gas",
    "compare": ".hypotheses",
    "deconvolve": ".api",
    "forecast": ".hypotheses",
    "invert": ".api",
    "open_itcf": ".io.read.itcf",
    "open_result": ".io.store.results",
    "run": ".api",
    "second_peak": ".hypotheses",
    "synthetic_itcf": ".physics.synthetic",
}

after_import("xarray", lambda: import_module(".accessor", __name__))  # registers `Dataset.pylit`


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
