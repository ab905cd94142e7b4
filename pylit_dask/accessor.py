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

    q: a wavenumber, a wave vector as a tuple, or a named point.
    row, col: dimensions along which to draw a panel each. An array of axes is then returned.
    unit: of frequency: "own", "omega_p", "eV", "meV", "K", "Hartree" or "Rydberg". S is converted to match.
    kernel_set, regularizer: the result's first, unless named.

    A keyword that names a coordinate selects by it, as in T=2. Along a dimension that is left open, the
    middle spectrum is shown, and the title says which. Other keywords, such as label and color, go to
    Matplotlib.
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def _plot(
        self, name: str, q: Any, ax: Any, keywords: dict[str, Any], *arguments: Any, path: str | None = None
    ) -> Any:
        module, _, function = name.rpartition(".")
        result, row, col = self._result, keywords.pop("row", None), keywords.pop("col", None)
        labels = {*result.coords, *result.dims} - {"kernel_set", "regularizer", "unit", "x", "hue", "along"}
        where = {key: keywords.pop(key) for key in list(keywords) if key in labels}
        result = _module(".analysis.select").selected(self.along(path) if path else result, q, where)

        def draw(part: xr.Dataset, panel: Any) -> Any:
            return getattr(_module(f".viz.{module}"), function)(part, panel, *arguments, **keywords)

        return _module(".viz.facets").faceted(result, ax, row, col, draw)

    def heatmap(
        self,
        *,
        ax: Any = None,
        scale: str = "peak",
        dispersion: bool = True,
        path: str | None = None,
        **keywords: Any,
    ) -> Any:
        """S over omega and q, the dimension `x`, or a `path` such as "G-X-M-G".

        `scale` is "peak" (each spectrum over its own maximum), "linear" or "log".
        """
        return self._plot(
            "heatmap.heatmap", keywords.pop("q", None), ax, keywords, scale, dispersion, path=path
        )

    def slices(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Stacked spectra with bands and default models: of these q, or up to eight `along` any dimension."""
        return self._plot("spectra.slices", q, ax, keywords, q is not None and "along" not in keywords)

    def spectrum(self, q: Any = None, *, ax: Any = None, draws: int = 0, **keywords: Any) -> Any:
        """One spectrum with its band, default model and so many draws; or one for each value along `hue`."""
        if isinstance(q, list) and not {"row", "col"} & set(keywords):
            keywords.setdefault("hue", _module(".analysis.select").q_dim(self._result))
        return self._plot("spectra.spectrum", q, ax, keywords, draws)

    def methods(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """The estimates of all kernel sets, regularizers and selectors."""
        return self._plot("spectra.methods", q, ax, keywords)

    def residuals(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """F less its fit, in standard errors, over tau."""
        return self._plot("fit.residuals", q, ax, keywords)

    def signal(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """A measured signal with its fit, and S."""
        return self._plot("measured.signal", q, ax, keywords)

    def itcf(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """F(tau) of a measured signal, with its band."""
        return self._plot("measured.itcf", q, ax, keywords)

    def temperature(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """That of a measured signal, beside the Laplace ratio's against the range of integration."""
        return self._plot("measured.temperature", q, ax, keywords)

    def bins(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """The history of the Monte Carlo bins, with outliers and an unthermalised start marked."""
        return self._plot("fit.bins", q, ax, keywords)

    def path(
        self,
        q: Any = None,
        *,
        ax: Any = None,
        kernel_set: str | None = None,
        regularizer: str | None = None,
        **keywords: Any,
    ) -> Any:
        """chi2 and Gull's posterior against lam, with the kink and the other selectors' choices."""
        return self._plot("fit.path", q, ax, keywords, kernel_set, regularizer)

    def kernels(
        self, q: Any = None, *, ax: Any = None, kernel_set: str | None = None, **keywords: Any
    ) -> Any:
        """The kernels, each with its weight in the estimate."""
        return self._plot("fit.kernels", q, ax, keywords, kernel_set)

    def singular_values(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """The singular values of each kernel set's transform."""
        return self._plot("fit.singular_values", q, ax, keywords)

    def sel(self, q: Any = None, **labels: Any) -> xr.Dataset:
        """Like `Dataset.sel`, but by any coordinate, and to the digits that one types: sel(qx=3.14, qy=0)."""
        chosen = _module(".analysis.select").selected(self._result, q, labels)
        return chosen.squeeze(
            [dim for dim, size in self._result.sizes.items() if chosen.sizes[dim] == 1 < size]
        )

    def along(self, path: str) -> xr.Dataset:
        """The spectra on a path through the Brillouin zone, such as "G-X-M-G" or "G-K(4pi/3,0)-G"."""
        return _module(".physics.zone").along_path(self._result, path)

    def in_units(self, unit: str) -> xr.Dataset:
        """The whole result in another unit of frequency, as lazily as it is."""
        return _module(".analysis.units").in_units(self._result, unit)

    def draws(self) -> xr.DataArray:
        """Spectra from the posterior, over (draw, q, omega), as lazily as the result.

        The scatter of any quantity over `draw` is its error.
        """
        return _module(".analysis.rebuild").draws_of(self._result)

    def retarded(self) -> xr.DataArray:
        """The complex function on the real axis, just above it: G(omega), Sigma(omega) or chi(omega)."""
        return _module(".analysis.rebuild").retarded(self._result)

    def S_at(
        self, lam: Any, *, kernel_set: str | None = None, regularizer: str | None = None
    ) -> xr.DataArray:
        """S at a regularization weight, a list of them or a DataArray, as lazily as the result.

        It is interpolated in log lam. Beyond the ends of the path, the nearest end is used.
        """
        return _module(".analysis.rebuild").spectrum_at(self._result, lam, kernel_set, regularizer)
