"""Three questions to the data: does my model fit, is a second peak real, and what would more sampling buy?"""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .core.inference.hypotheses.more_sampling import GREATEST_FACTOR
from .dataset.form import standard_form
from .dataset.spectra import is_matrix
from .errors import InputError
from .graph.hypotheses.build import lazy_comparison, lazy_forecast, lazy_second_peak
from .graph.plan import make_plan
from .graph.problems.correlation import Correlations
from .io.files.paths import Paths
from .settings import Settings, finite_numbers
from .settings.declare import Setting, takes

_OF_THE_OUTPUT = ("omega", "negative_omega", "bands", "windows", "resample", "n_resamples", "joint")
_OF_THE_ESTIMATE = (
    "kernel_sets", "regularizers", "selectors", "solver", "n_kernels", "anneal_steps", "lam", "n_lam",
    "draws", "expect",
)  # fmt: skip


def _single(itcf: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if is_matrix(itcf := standard_form(itcf)):
        raise InputError(
            "this needs single functions, and not matrices; select an element on the diagonal, as with "
            "itcf.isel(orbital=0, orbital2=0)"
        )
    return itcf


def _all_but(*names: str) -> dict[str, Setting]:
    return {name: one for name, one in Settings.declared().items() if name not in names}


_FORECAST = _all_but(*_OF_THE_OUTPUT)
_SECOND_PEAK = _all_but(*_OF_THE_OUTPUT, *_OF_THE_ESTIMATE)
_COMPARE = _all_but(*_OF_THE_OUTPUT, *_OF_THE_ESTIMATE, "norm", "first_moment", "seed")


def _checked(function: str, taken: Mapping[str, Setting], given: dict[str, Any], **fixed: Any) -> Settings:
    for name, value in given.items():
        if name in ("default", *Settings.declared()) and name not in taken and value is not None:
            raise InputError(f"{name}: has no meaning for {function}")
    return Settings.checked(**given | fixed)


@takes(_COMPARE)
def compare(itcf: xr.Dataset | xr.DataArray, model: xr.DataArray | Paths, **settings: Any) -> xr.Dataset:
    """Test whether a model of the spectrum fits the data, under the noise model that `invert` uses.

    Parameters
    ----------
    itcf : Dataset or DataArray
        The data, as for `invert`.
    model : DataArray, path, list of paths or str
        S over ``omega``, for all spectra or over dimensions of the data; files of omega and S; or 'rpa' or
        'static' for the electron gas. It is linear between its points and zero beyond them, and keeps its
        weight. For symmetric data only omega >= 0 counts, and detailed balance gives the rest.
    {settings}

    Returns
    -------
    Dataset
        ``chi2``, its degrees of freedom ``dof``, ``p_value`` and the ``status`` of the data, for each
        spectrum. It is lazy. A small ``p_value`` rejects the model.

    Raises
    ------
    InputError
        If the data, the model or a setting cannot be used.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pylit_dask as pld
    >>> omega = np.linspace(0, 4, 201)
    >>> truth = xr.DataArray(np.exp(-8 * (omega - 1.5) ** 2), {"omega": omega})
    >>> itcf = pld.synthetic_itcf(truth, np.linspace(0, 8, 41), beta=8, noise=1e-4)
    >>> [pld.compare(itcf, S).p_value.compute().item() > 0.01 for S in (truth, 1.001 * truth)]
    [True, False]
    """
    if model is None or (isinstance(model, str) and model.lower() in ("", "auto", "flat")):
        raise InputError(f"model: must be a DataArray over omega, files, 'rpa' or 'static', not {model!r}")
    checked = _checked("compare", _COMPARE, settings, draws=0)
    try:
        plan = make_plan(Correlations(_single(itcf), checked, model))
    except InputError as error:  # the model is read as a default model is, but the user knows it as the model
        raise InputError(re.sub(r"\bdefault model|^default(?=[: ])", "model", str(error))) from None
    return lazy_comparison(plan)


@takes(_SECOND_PEAK)
def second_peak(itcf: xr.Dataset | xr.DataArray, **settings: Any) -> xr.Dataset:
    """Test the hypothesis that S has one peak only: that it rises, and then falls.

    The peak may have any shape, with shoulders, edges or a flat top. No default model or prior enters. For
    data that obey detailed balance, the hypothesis concerns S at omega >= 0; for others, at all omega.

    Parameters
    ----------
    itcf : Dataset or DataArray
        The data, as for `invert`.
    {settings}

    Returns
    -------
    Dataset
        ``p_value``, the statistic ``delta_chi2`` and the ``status`` of the data, for each spectrum. It is
        lazy. A small ``p_value`` shows a second peak. A large one does not rule it out.

    Raises
    ------
    InputError
        If the data or a setting cannot be used.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pylit_dask as pld
    >>> omega = np.linspace(0, 4, 201)
    >>> peak = lambda at: xr.DataArray(np.exp(-20 * (omega - at) ** 2), {"omega": omega})
    >>> spectra = [peak(0.7), peak(0.7) + peak(2.5)]
    >>> itcf = pld.synthetic_itcf(spectra, np.linspace(0, 8, 81), beta=8, noise=1e-4)
    >>> (pld.second_peak(itcf).p_value < 0.01).values.tolist()
    [False, True]
    """
    checked = _checked("second_peak", _SECOND_PEAK, settings, draws=0)
    return lazy_second_peak(make_plan(Correlations(_single(itcf), checked)))


@takes(_FORECAST)
def forecast(
    itcf: xr.Dataset | xr.DataArray,
    factors: ArrayLike = (1, 10, 100),
    default: xr.DataArray | Paths | None = "auto",
    **settings: Any,
) -> xr.Dataset:
    """Predict the ``expected_error`` that `invert` would give with so many times the sampling.

    Draws from the posterior stand for the truth, and the run is continued from each with simulated noise.
    Each factor costs four inversions.

    Parameters
    ----------
    itcf : Dataset or DataArray
        The data, as for `invert`.
    factors : float or array_like, optional
        The amounts of sampling, over that of the data; at most 10,000. A factor of 100 divides the errors
        by 10.
    default : str, path, list of paths or DataArray, optional
        The default model, as for `invert`.
    {settings}

    Returns
    -------
    Dataset
        ``expected_error`` over ``factor``, and the ``status`` of the data, for each spectrum. It is lazy.
        At a factor of 1 it is the value of `invert`. It is NaN where no spectrum fits the data.

    Raises
    ------
    InputError
        If the data, a factor or a setting cannot be used.

    Examples
    --------
    >>> import numpy as np, xarray as xr, pylit_dask as pld
    >>> omega = np.linspace(0, 4, 201)
    >>> truth = xr.DataArray(np.exp(-8 * (omega - 1.5) ** 2), {"omega": omega})
    >>> itcf = pld.synthetic_itcf(truth, np.linspace(0, 8, 41), beta=8, noise=1e-2)
    >>> now, later = pld.forecast(itcf, [1, 1000]).expected_error.values[0]
    >>> bool(later < now)
    True
    """
    amounts = finite_numbers("factors", factors)
    if amounts.ndim > 1 or amounts.min() <= 0 or amounts.max() > GREATEST_FACTOR:
        raise InputError(f"factors: must be a list of numbers above 0 and up to {GREATEST_FACTOR:g}")
    checked = _checked("forecast", _FORECAST, settings)
    if checked.expects_poles:
        raise InputError("expect 'poles': has no meaning for forecast; their errors fall as the noise does")
    if not checked.draws:
        raise InputError("forecast needs the posterior, which draws=0 leaves out")
    return lazy_forecast(make_plan(Correlations(_single(itcf), checked, default)), amounts)
