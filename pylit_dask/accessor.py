"""`dsf.pylit`: plots and further spectra of a result. Each computes only what it shows.

The methods import what they need, so that importing xarray loads neither Matplotlib nor Numba.
"""

from collections.abc import Callable
from typing import Any

import xarray as xr


@xr.register_dataset_accessor("pylit")
class Accessor:
    """Plots and derived arrays of a result, as `dsf.pylit`.

    Every plot draws into the Matplotlib axes `ax`, or into new ones, and returns them. A keyword that
    names a coordinate selects by it, as in ``T=2``. Along a dimension that is left open, the middle
    spectrum is shown, and the title says which. `row` and `col` name dimensions along which to draw a
    panel each. Plots over frequency take a `unit`, as `in_units` does. Other keywords, such as `label`
    and `color`, go to Matplotlib.

    Examples
    --------
    The examples of the methods use these two results. `dsf` has a peak at each of two wave vectors.

    >>> import numpy as np, xarray as xr, pylit_dask as pld
    >>> omega = np.linspace(0, 4, 201)
    >>> S = [xr.DataArray(np.exp(-8 * (omega - at) ** 2), {"omega": omega}) for at in (1.0, 1.5)]
    >>> itcf = pld.synthetic_itcf(S, np.linspace(0, 8, 21), beta=8, noise=1e-4, bins=50)
    >>> itcf = itcf.assign_coords(qx=("q", [0, np.pi]), qy=("q", [0.0, 0.0]))
    >>> itcf.tau.attrs["units"] = "1/eV"
    >>> dsf = pld.invert(itcf, omega=omega, draws=10).compute()

    `measured` comes from a scattering signal at a temperature of 10.

    >>> loss = np.linspace(-50, 60, 111)
    >>> peak = lambda at, width: xr.DataArray(np.exp(-0.5 * ((loss - at) / width) ** 2), {"omega": loss})
    >>> counts = 9000 * peak(0, 2) + 3000 * peak(20, 3) + 419 * peak(-19.5, 3)
    >>> measured = pld.deconvolve(counts, peak(0, 2), error="counts", draws=0).compute()
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def _plot(self, plot: Callable[..., Any], q: Any, ax: Any, keywords: dict[str, Any], *extra: Any) -> Any:
        """Select the spectra that the keywords name, and draw each panel with the remaining keywords."""
        from .analysis.select import selected
        from .viz.facets import faceted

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
        from .viz.heatmap import heatmap

        shown = Accessor(self.along(path)) if path else self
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
        from .viz.spectra import slices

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
        from .analysis.select import q_dim
        from .viz.spectra import spectrum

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
        from .viz.spectra import methods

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
        from .viz.fit import residuals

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
        from .viz.measured import signal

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
        from .viz.measured import itcf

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
        from .viz.measured import temperature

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
        from .viz.fit import bins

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
        from .viz.fit import path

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
        from .viz.fit import kernels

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
        from .viz.fit import singular_values

        return self._plot(singular_values, q, ax, keywords)

    def sel(self, q: Any = None, **labels: Any) -> xr.Dataset:
        """Select like `Dataset.sel`, but by any coordinate, and to the digits that one types.

        Parameters
        ----------
        q : float, tuple, str or list, optional
            A wavenumber, a wave vector or a named point, or a list of them.
        **labels
            A value, or a list of values, for any other coordinate.

        Returns
        -------
        xarray.Dataset
            The chosen spectra.

        Examples
        --------
        >>> round(dsf.pylit.sel(qx=3.14, qy=0).omega_peak.item(), 1)
        1.5
        """
        from .analysis.select import selected

        chosen = selected(self._result, q, labels)
        narrowed = [dim for dim, size in self._result.sizes.items() if chosen.sizes[dim] == 1 < size]
        return chosen.squeeze(narrowed)

    def along(self, path: str) -> xr.Dataset:
        """Select the spectra on a path through the Brillouin zone.

        Parameters
        ----------
        path : str
            Named points, as in "G-X-M-G", or points with their wave vectors, as in "G-K(4pi/3,0)-G".

        Returns
        -------
        xarray.Dataset
            The spectra in the order of the path, with the coordinates `distance` and `point`.

        Examples
        --------
        >>> dsf.pylit.along("G-X").point.values.tolist()
        ['Γ', 'X']
        """
        from .physics.zone import along_path

        return along_path(self._result, path)

    def in_units(self, unit: str) -> xr.Dataset:
        """Convert the whole result to another unit of frequency.

        Parameters
        ----------
        unit : str
            One of "own", "omega_p", "eV", "meV", "keV", "K", "Hartree" and "Rydberg".

        Returns
        -------
        xarray.Dataset
            The result, lazy if it was. S is scaled so that it keeps its integral.

        Examples
        --------
        >>> round(dsf.pylit.in_units("meV").omega.max().item())
        4000
        """
        from .analysis.units import in_units

        return in_units(self._result, unit)

    def draws(self) -> xr.DataArray:
        """Return spectra from the posterior. The scatter of any quantity over `draw` is its error.

        Returns
        -------
        xarray.DataArray
            S over (draw, q, omega), lazy if the result is.

        Examples
        --------
        >>> dsf.pylit.draws().integrate("omega").std("draw").dims
        ('q',)
        """
        from .analysis.nodes import draws_of

        return draws_of(self._result)

    def retarded(self) -> xr.DataArray:
        """Return the retarded function just above the real axis: G(omega), Sigma(omega) or chi(omega).

        Returns
        -------
        xarray.DataArray
            Complex values over (q, omega), lazy if the result is.

        Examples
        --------
        >>> chi = dsf.pylit.retarded()
        >>> bool((chi.real.sel(omega=0) < 0).all())
        True
        """
        from .analysis.real_axis import retarded

        return retarded(self._result)

    def S_at(
        self, lam: Any, *, kernel_set: str | None = None, regularizer: str | None = None
    ) -> xr.DataArray:
        """Return the regularized estimate of S at a given regularization weight.

        Parameters
        ----------
        lam : float, list or xarray.DataArray
            The weights. S is interpolated in log lam; beyond the stored path, its nearest end is used.
        kernel_set, regularizer : str, optional
            The method. The default is the first in the result.

        Returns
        -------
        xarray.DataArray
            S, lazy if the result is. A list of weights adds the dimension `at_lam`.

        Examples
        --------
        >>> dsf.pylit.S_at([10, 1000]).dims
        ('at_lam', 'q', 'omega')
        """
        from .analysis.nodes import spectrum_at

        return spectrum_at(self._result, lam, kernel_set, regularizer)
