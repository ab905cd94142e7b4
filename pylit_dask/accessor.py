"""`dsf.pylit`: plots and further spectra of a result. Each computes only what it shows."""

from importlib import import_module
from typing import Any

import xarray as xr


def _module(name: str) -> Any:
    """Matplotlib and Numba load when they are first needed."""
    return import_module(name, __package__)


@xr.register_dataset_accessor("pylit")
class Accessor:
    """Every plot draws into the Matplotlib axes `ax`, or into new ones, and returns them.

    `q` picks the nearest wavenumber, or else the middle one. `kernel_set` and `regularizer` are the
    result's first, unless named.
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def heatmap(self, *, ax: Any = None, scale: str = "peak", dispersion: bool = True) -> Any:
        """S over q and omega. `scale` is "peak" (each q over its own maximum), "linear" or "log"."""
        return _module(".viz.cube").heatmap(self._result, ax, scale, dispersion)

    def slices(self, q: Any = None, *, ax: Any = None) -> Any:
        """Stacked spectra with their bands and default models: of these q, or of up to eight."""
        return _module(".viz.cube").slices(self._result, q, ax)

    def spectrum(self, q: Any = None, *, ax: Any = None, draws: int = 0) -> Any:
        """One spectrum with its band and default model, and so many of the posterior's draws."""
        return _module(".viz.cube").spectrum(self._result, q, ax, draws)

    def methods(self, q: Any = None, *, ax: Any = None) -> Any:
        """The estimates of all kernel sets, regularizers and selectors."""
        return _module(".viz.cube").methods(self._result, q, ax)

    def residuals(self, q: Any = None, *, ax: Any = None) -> Any:
        """F less its fit, in standard errors, over tau."""
        return _module(".viz.fit").residuals(self._result, q, ax)

    def bins(self, q: Any = None, *, ax: Any = None) -> Any:
        """The history of the Monte Carlo bins, with outliers and an unthermalised start marked."""
        return _module(".viz.fit").bins(self._result, q, ax)

    def path(
        self, q: Any = None, *, ax: Any = None, kernel_set: str | None = None, regularizer: str | None = None
    ) -> Any:
        """chi2 and Gull's posterior against lam, with the kink and the other selectors' choices."""
        return _module(".viz.fit").path(self._result, q, ax, kernel_set, regularizer)

    def kernels(self, q: Any = None, *, ax: Any = None, kernel_set: str | None = None) -> Any:
        """The kernels, each with its weight in the estimate."""
        return _module(".viz.fit").kernels(self._result, q, ax, kernel_set)

    def singular_values(self, q: Any = None, *, ax: Any = None) -> Any:
        """The singular values of each kernel set's transform."""
        return _module(".viz.fit").singular_values(self._result, q, ax)

    def draws(self) -> xr.DataArray:
        """Spectra from the posterior, over (draw, q, omega), as lazily as the result.

        The scatter of any quantity over `draw` is its error.
        """
        return _module(".graph.rebuild").draws_of(self._result)

    def retarded(self) -> xr.DataArray:
        """The complex function on the real axis, just above it: G(omega), Sigma(omega) or chi(omega)."""
        return _module(".graph.rebuild").retarded(self._result)

    def S_at(
        self, lam: Any, *, kernel_set: str | None = None, regularizer: str | None = None
    ) -> xr.DataArray:
        """S at a regularization weight, a list of them or a DataArray, as lazily as the result.

        It is interpolated in log lam. Beyond the ends of the path, the nearest end is used.
        """
        return _module(".graph.rebuild").spectrum_at(self._result, lam, kernel_set, regularizer)
