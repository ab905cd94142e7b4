"""The plots of `dsf.pylit`. Each imports what it needs, so that Matplotlib loads only when it draws."""

from typing import Any

from .fit_plots import FitPlots


class Plots(FitPlots):
    """Plots of spectra, of estimates and of measured signals, together with those that check a fit."""

    def heatmap(
        self,
        *,
        ax: Any = None,
        scale: str = "peak",
        dispersion: bool = True,
        path: str | None = None,
        separate: bool = False,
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
            Whether to add the peak of each spectrum with its interval, as `dispersion` draws it.
        path : str, optional
            A path through the Brillouin zone, such as "G-X-M-G".
        separate : bool
            Whether to show `S_separate` of a joint fit in place of S. It has no band.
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
        from .heatmap import heatmap

        return (
            self._showing(separate)
            ._along(path)
            ._plot(heatmap, keywords.pop("q", None), ax, keywords, scale, dispersion)
        )

    def dispersion(
        self,
        *,
        ax: Any = None,
        within: tuple[float, float] | None = None,
        path: str | None = None,
        separate: bool = False,
        **keywords: Any,
    ) -> Any:
        """Draw the peak, or the expected mode, with its 90 % interval over q or the dimension `x`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        within : (float, float), optional
            Follow the highest peak between these frequencies, which are in `unit` if that is given.
        path : str, optional
            A path through the Brillouin zone, such as "G-X-M-G".
        separate : bool
            Whether to show `S_separate` of a joint fit in place of S. It has no band.
        **keywords
            `hue`, labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.dispersion(path="G-X", within=(0.5, 2))
        """
        from .dispersion import dispersion

        return (
            self._showing(separate)
            ._along(path)
            ._plot(dispersion, keywords.pop("q", None), ax, keywords, within)
        )

    def real_axis(
        self, q: Any = None, *, ax: Any = None, part: str | None = None, eta: float = 0, **keywords: Any
    ) -> Any:
        """Draw the real and the imaginary part of the retarded G, Sigma or chi, with their bands.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        part : {"real", "imag"}, optional
            The default is both.
        eta : float
            The distance above the real axis, in `unit` if that is given.
        **keywords
            Labels to select by, and the other keywords that all plots share; see `Accessor`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.real_axis("X", eta=0.05)
        """
        from .estimates import real_axis

        return self._plot(real_axis, q, ax, keywords, part, eta)

    def plot(self, q: Any = None, *, ax: Any = None, path: str | None = None, **keywords: Any) -> Any:
        """Draw an estimate with its 90 % interval: over omega if it depends on that, or else over q or `x`.

        Parameters
        ----------
        q : float, tuple, str or list, optional
            The wavenumbers, wave vectors or named points to show.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        path : str, optional
            A path through the Brillouin zone, such as "G-X-M-G".
        **keywords
            `hue`, labels to select by, and the other keywords that all plots share, except `unit`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, or an array of them if `row` or `col` is given.

        Examples
        --------
        >>> ax = dsf.pylit.total("q").pylit.plot()
        >>> ax = dsf.pylit.gap().pylit.plot(path="G-X")
        """
        from .estimates import as_cube, estimate

        return Plots(as_cube(self._result))._along(path)._plot(estimate, q, ax, keywords)

    def slices(self, q: Any = None, *, ax: Any = None, separate: bool = False, **keywords: Any) -> Any:
        """Stack spectra with their bands and default models, along q or the dimension `along`.

        Parameters
        ----------
        q : list, optional
            The spectra to show. The default is up to eight, evenly spaced.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        separate : bool
            Whether to show `S_separate` of a joint fit in place of S. It has no band.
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

        return self._showing(separate)._plot(
            slices, q, ax, keywords, q is not None and "along" not in keywords
        )

    def spectrum(
        self, q: Any = None, *, ax: Any = None, draws: int = 0, separate: bool = False, **keywords: Any
    ) -> Any:
        """Draw one spectrum with its band and default model, or one for each value along `hue`.

        Parameters
        ----------
        q : float, tuple or str, optional
            A wavenumber, a wave vector or a named point. The default is the middle spectrum.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into. The default is a new figure.
        draws : int
            How many spectra from the posterior to add.
        separate : bool
            Whether to show `S_separate` of a joint fit in place of S. It has no band.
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

        if "value" in self._result and "S" not in self._result:
            return self.plot(q, ax=ax, **keywords)
        if isinstance(q, list) and not {"row", "col"} & set(keywords):
            keywords.setdefault("hue", q_dim(self._result))
        return self._showing(separate)._plot(spectrum, q, ax, keywords, draws)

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
