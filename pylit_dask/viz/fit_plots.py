"""The plots of `dsf.pylit` that check a fit. Each imports what it needs, when it draws."""

from typing import Any

from .plotter import Plotter


class FitPlots(Plotter):
    """Plots of the data, of their fit and of the regularized methods."""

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
