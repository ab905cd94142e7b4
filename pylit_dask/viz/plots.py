"""The plots of `dsf.pylit`. Each imports what it needs, so that Matplotlib loads only when it draws."""

from collections.abc import Callable
from typing import Any

import xarray as xr


class Plots:
    """The plotting methods of `Accessor`, whose docstring gives the keywords and examples that they share."""

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def _plot(self, plot: Callable[..., Any], q: Any, ax: Any, keywords: dict[str, Any], *extra: Any) -> Any:
        """Select the spectra that the keywords name, and draw each panel with the remaining keywords."""
        from ..analysis.select import selected
        from .facets import faceted

        row, col = keywords.pop("row", None), keywords.pop("col", None)
        labels = {*self._result.coords, *self._result.dims}
        labels -= {"kernel_set", "regularizer", "unit", "x", "hue", "along"}
        where = {key: keywords.pop(key) for key in list(keywords) if key in labels}
        chosen = selected(self._result, q, where)
        return faceted(chosen, ax, row, col, lambda part, panel: plot(part, panel, *extra, **keywords))

    def heatmap(
        self,
        *,
        ax: Any = None,
        scale: str = "peak",
        dispersion: bool = True,
        path: str | None = None,
        **keywords: Any,
    ) -> Any:
        """Draw S in colour over omega and q, or over the dimension that the keyword `x` names.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        scale : {"peak", "linear", "log"}
            The colour scale. With "peak", each spectrum is divided by its own maximum.
        dispersion : bool
            Whether to mark the peak of each spectrum.
        path : str, optional
            A path through the Brillouin zone, such as "G-X-M-G".
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.heatmap(scale="log")
        """
        from ..physics.zone import along_path
        from .heatmap import heatmap

        shown = Plots(along_path(self._result, path)) if path else self
        return shown._plot(heatmap, keywords.pop("q", None), ax, keywords, scale, dispersion)

    def slices(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Stack spectra with their bands and default models, along q or the dimension `along`.

        Parameters
        ----------
        q : list, optional
            The spectra to show. The default is up to eight, evenly spaced.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.slices(q=[0, 1])
        """
        from .spectra import slices

        return self._plot(slices, q, ax, keywords, q is not None and "along" not in keywords)

    def spectrum(self, q: Any = None, *, ax: Any = None, draws: int = 0, **keywords: Any) -> Any:
        """Draw one spectrum with its band and default model, or one for each value along `hue`.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        draws : int
            How many spectra from the posterior to add.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.spectrum(q=(3.14, 0), draws=5, unit="meV")
        """
        from ..analysis.select import q_dim
        from .spectra import spectrum

        if isinstance(q, list) and not {"row", "col"} & set(keywords):
            keywords.setdefault("hue", q_dim(self._result))
        return self._plot(spectrum, q, ax, keywords, draws)

    def methods(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Compare the estimates of all kernel sets, regularizers and selectors.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.methods(q=1)
        """
        from .spectra import methods

        return self._plot(methods, q, ax, keywords)

    def residuals(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Draw the data less their fit, in units of the standard error.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.residuals(q=1)
        """
        from .fit import residuals

        return self._plot(residuals, q, ax, keywords)

    def signal(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Draw a measured signal, its fit and S, on a logarithmic axis.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = measured.pylit.signal()
        """
        from .measured import signal

        return self._plot(signal, q, ax, keywords)

    def itcf(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Draw F(tau) of a measured signal, with its band.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = measured.pylit.itcf()
        """
        from .measured import itcf

        return self._plot(itcf, q, ax, keywords)

    def temperature(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Compare a measured signal's temperature with the Laplace ratio's, over the range of integration.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = measured.pylit.temperature()
        """
        from .measured import temperature

        return self._plot(temperature, q, ax, keywords)

    def bins(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Draw the history of the Monte Carlo bins, and mark outliers and an unthermalised start.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.bins(q=1)
        """
        from .fit import bins

        return self._plot(bins, q, ax, keywords)

    def path(
        self,
        q: Any = None,
        *,
        ax: Any = None,
        kernel_set: str | None = None,
        regularizer: str | None = None,
        **keywords: Any,
    ) -> Any:
        """Draw chi2 and Gull's posterior against the regularization weight, with each selector's choice.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        kernel_set, regularizer : str, optional
            The method. The default is the first in the result.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.path(q=1)
        """
        from .fit import path

        return self._plot(path, q, ax, keywords, kernel_set, regularizer)

    def kernels(
        self, q: Any = None, *, ax: Any = None, kernel_set: str | None = None, **keywords: Any
    ) -> Any:
        """Draw the kernels, each with its weight in the regularized estimate.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        kernel_set : str, optional
            The default is the first in the result.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.kernels(q=1)
        """
        from .fit import kernels

        return self._plot(kernels, q, ax, keywords, kernel_set)

    def singular_values(self, q: Any = None, *, ax: Any = None, **keywords: Any) -> Any:
        """Draw the singular values of the map from each kernel set's coefficients to the data.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.singular_values(q=1)
        """
        from .fit import singular_values

        return self._plot(singular_values, q, ax, keywords)
