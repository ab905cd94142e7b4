"""The methods of `dsf.pylit` that return estimates. They import what they need when they are called."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # Importing xarray registers the accessor, which needs this class.
    import xarray as xr


class Estimates:
    """Numbers from a spectrum, each with its error, its 90 % interval and the status of its data."""

    _result: xr.Dataset

    def measure(self, f: Callable[[xr.DataArray], Any]) -> xr.Dataset:
        """Estimate any quantity that can be computed from S.

        Parameters
        ----------
        f : callable
            Takes S as a DataArray in memory, with all its coordinates, and returns a real DataArray or a
            number. It may keep or reduce any dimension. It is called for S and for each draw. If the result
            is lazy, it is first tried on made-up peaks, to learn the shape of what it returns.

        Returns
        -------
        xarray.Dataset
            `value` is f(S), `err` is the root mean square distance of f(draw) from it, and `lo` and `hi`
            bound a 90 % credible interval. `status` has the flags of the spectra that were used. All but
            `value` are NaN where no spectrum fits the data. The Dataset is lazy if the result is.

        Examples
        --------
        >>> shift = dsf.pylit.measure(lambda S: S.idxmax("omega").diff("q").squeeze("q"))
        >>> bool(shift.lo < 0.5 < shift.hi), shift.value.units
        (True, 'eV')
        """
        from .estimates import measure

        return measure(self._result, f)

    def peak(self, within: Sequence[float] | None = None) -> xr.Dataset:
        """Estimate the frequency at which S is greatest: the dispersion.

        Parameters
        ----------
        within : (float, float), optional
            Look only between these two frequencies. A value at either end means that S rises beyond it.

        Returns
        -------
        xarray.Dataset
            An estimate for each spectrum, as from `measure`. It is NaN off the diagonal of a matrix.

        Examples
        --------
        >>> peak = dsf.pylit.peak()
        >>> ((peak.lo < [1.0, 1.5]) & (peak.hi > [1.0, 1.5])).values.tolist()
        [True, True]
        """
        from .observables import peak

        return peak(self._result, within)

    def gap(self, fraction: float = 0.02) -> xr.Dataset:
        """Estimate the distance from omega = 0 within which a fraction of the weight lies.

        Parameters
        ----------
        fraction : float
            The share of the whole weight. Both signs of omega count, even where only one is shown.

        Returns
        -------
        xarray.Dataset
            An estimate for each spectrum, as from `measure`. It is NaN off the diagonal of a matrix.

        Examples
        --------
        >>> gap = dsf.pylit.gap().isel(q=1)
        >>> bool(abs(gap.value - 0.99) < 3 * gap.err)
        True
        """
        from .observables import gap

        return gap(self._result, fraction)

    def smeared(self, width: float) -> xr.Dataset:
        """Estimate S under a Gaussian. The data fix that much better than S itself.

        Parameters
        ----------
        width : float
            The standard deviation of the Gaussian, in the unit of omega. Weight at negative frequencies and
            beyond the output grid is smeared too.

        Returns
        -------
        xarray.Dataset
            An estimate for each spectrum and frequency, as from `measure`.

        Examples
        --------
        >>> round(dsf.pylit.smeared(0.5).value.max().item(), 2)
        0.45
        """
        from .observables import smeared

        return smeared(self._result, width)

    def total(self, dim: str | Sequence[str], weights: Any = None) -> xr.Dataset:
        """Estimate a sum of spectra, such as a density of states.

        Parameters
        ----------
        dim : str or list of str
            The dimensions to sum over. For matrices, "orbital" alone gives the trace.
        weights : float, list or xarray.DataArray, optional
            The factor of each spectrum; 1 by default. A DataArray is matched by its labels. A spectrum that
            is absent or has failed makes the sum NaN, unless its weight is 0.

        Returns
        -------
        xarray.Dataset
            An estimate over omega and the remaining dimensions, as from `measure`. It takes the noise of
            different spectra to be independent.

        Examples
        --------
        >>> mean = dsf.pylit.total("q", [0.5, 0.5])
        >>> round(mean.value.integrate("omega").item(), 2)
        0.63
        """
        from .observables import total

        return total(self._result, dim, weights)

    def transport(self) -> xr.Dataset:
        """Estimate the limit of Im chi(omega) / omega at omega = 0, which is pi beta S(0).

        For the correlation function of a current, this is the conductivity. It needs a bosonic function at
        a finite temperature.

        Returns
        -------
        xarray.Dataset
            An estimate for each spectrum, as from `measure`.

        Examples
        --------
        >>> dsf.pylit.transport().value.units
        '1/eV^2'
        """
        from .observables import transport

        return transport(self._result)
