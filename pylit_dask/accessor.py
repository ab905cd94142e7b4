"""`dsf.pylit`: plots and further spectra of a result. Each computes only what it shows.

The methods import what they need, so that importing xarray loads neither Matplotlib nor Numba.
"""

from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from .analysis.methods import Estimates
from .viz.plots import Plots


@xr.register_dataset_accessor("pylit")
class Accessor(Estimates, Plots):
    """Plots and derived arrays of a result, as `dsf.pylit`.

    Every plot draws into the Matplotlib axes `ax`, or into new ones, and returns them. A keyword that
    names a coordinate selects by it, as in ``T=2``. Along a dimension that is left open, the middle
    spectrum is shown, and the title says which. `row` and `col` name dimensions along which to draw a
    panel each. Plots over frequency take a `unit`, as `in_units` does. `band`, `default_model`, `truth`,
    `flags`, `legend` and `title` switch a layer off if they are False. Other keywords, such as `label` and
    `color`, go to Matplotlib.

    Of matrices, `spectrum`, `real_axis` and `residuals` draw a panel for each element and return the array
    of them. `heatmap`, `slices` and `dispersion` draw the trace, unless `orbital` and `orbital2` select an
    element.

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
            One of "own", "omega_p", "eV", "meV", "keV", "MeV", "K", "Hartree" and "Rydberg".

        Returns
        -------
        xarray.Dataset
            The result, lazy if it was. Each variable is what a run on data in that unit would give.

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

    def retarded(self, omega: Any = None, eta: float = 0, draws: bool = False) -> xr.DataArray:
        """Return the retarded function at omega + i eta: G, Sigma with its constant, or chi.

        With `expect="poles"` it is the sum over the poles. One on the real axis has an imaginary part only
        at an eta above 0.

        Parameters
        ----------
        omega : float or array_like, optional
            The frequencies. The default is those of the result.
        eta : float, optional
            The distance above the real axis. It broadens the spectrum by a Lorentzian of that half width.
        draws : bool, optional
            Give the function for each draw from the posterior, in place of the estimate.

        Returns
        -------
        xarray.DataArray
            Complex values over (q, omega), or (draw, q, omega); lazy if the result is.

        Examples
        --------
        >>> at_zero = dsf.pylit.retarded().sel(omega=0).real
        >>> np.allclose(at_zero, -dsf.static_response, rtol=0.02)
        True
        >>> dsf.pylit.retarded([0.5, 1.0, 1.5], eta=0.1, draws=True).shape
        (10, 2, 3)
        """
        from .analysis.real_axis import retarded

        return retarded(self._result, omega, eta, draws)

    def quasiparticle_weight(self) -> xr.Dataset:
        """Estimate Z = 1 / (1 - d Re Sigma / d omega) of a self-energy at the Fermi level.

        The slope is taken between omega = -T and T. Z exceeds 1 in a bad metal whose Re Sigma rises
        there, and is 0 where Re Sigma rises faster than omega, as at the pole of a Mott insulator.

        Returns
        -------
        xarray.Dataset
            `value`, `err`, and the 90 % interval from `lo` to `hi`; lazy if the result is.

        Examples
        --------
        A narrow peak of unit weight at omega = 2 gives a slope of about -1/4.

        >>> S = xr.DataArray(np.exp(-50 * (omega - 2) ** 2) / 0.2507, {"omega": omega})
        >>> sigma = pld.synthetic_itcf(S, beta=20, kind="self_energy", omega_n=60, noise=1e-4)
        >>> round(pld.invert(sigma).pylit.quasiparticle_weight().value.compute().item(), 2)
        0.8
        """
        from .analysis.real_axis import quasiparticle_weight

        return quasiparticle_weight(self._result)

    def export(
        self,
        path: str | PathLike[str],
        format: str | None = None,
        *,
        omega: Any = None,
        eta: float = 0,
        unit: str | None = None,
        band: bool = False,
        overwrite: bool = False,
    ) -> Path:
        """Write the result to a file, as `pylit-dask export` does.

        Parameters
        ----------
        path : str or path
            The file to write. It appears only once it is whole.
        format : str, optional
            "text", "edmft" and "triqs" hold Re and Im of the `retarded` function, and warn of flagged
            spectra. "csv" and "csv-files" hold S, and "netcdf" everything. The default follows the ending:
            .dat or .txt, .h5 or .hdf5, .csv, none, and .nc.
        omega : array_like, str or path, optional
            The frequencies of the retarded function: ascending numbers, "MIN:MAX:POINTS", or a file with
            them in its first column. The default is those of the result. TRIQS needs even steps, and
            by default gets 4001 points over the same range.
        eta : float, optional
            The distance above the real axis.
        unit : str, optional
            The unit of the file, and of `omega` and `eta`, as for `in_units`.
        band : bool, optional
            Add the 90 % band of each part, in the format "text".
        overwrite : bool, optional
            Replace a file that is already there.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Examples
        --------
        The columns are omega, and then Re and Im of chi at each of the two wave vectors.

        >>> file = dsf.pylit.export("chi.dat", omega=np.linspace(0, 3, 61), eta=0.01)
        >>> np.loadtxt(file).shape
        (61, 5)
        """
        from .analysis.export import export_result

        return export_result(
            self._result, path, format, omega=omega, eta=eta, unit=unit, band=band, overwrite=overwrite
        )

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
