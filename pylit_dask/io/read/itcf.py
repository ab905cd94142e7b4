"""Open imaginary-time correlation functions: read the files, join them, and settle q, tau and beta."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ...dataset.cuts import Cuts, within
from ...dataset.form import standard_form
from ...dataset.kind import settled
from ...errors import InputError
from ...physics.zone import along_path
from ...settings import one_number, positive_number
from ..files.paths import PathLike, Paths
from ..files.patterns import Place, placed
from .campaign import Cell, combined
from .elements import Groups, take_columns_as_elements, with_matrices
from .formats import files_in
from .matrices import check_is_matrix
from .one_file import errors_beside, read_file
from .options import Options, checked_options
from .state_point import state_point

INPUT_KEYWORDS = tuple(Options.__dataclass_fields__)


def open_itcf(
    paths: Paths,
    q: ArrayLike | PathLike | None = None,
    beta: float | None = None,
    *,
    layout: str | None = None,
    columns: Sequence[str] | None = None,
    dims: Sequence[str] | None = None,
    names: Mapping[str, str] | None = None,
    tau: ArrayLike | PathLike | None = None,
    tau_unit: str | None = None,
    dtau: float | None = None,
    skip_bins: int = 0,
    drop_bins: Sequence[int] = (),
    kind: str | None = None,
    errors: PathLike | None = None,
    tau_min: float | None = None,
    tau_max: float | None = None,
    path: str | None = None,
    matrix: bool = False,
) -> xr.Dataset:
    """Read imaginary-time or Matsubara correlation functions from files.

    The format of each file is recognised from its content. `xarray.open_dataset(paths, engine="pylit")`
    does the same, and takes the same keywords.

    Parameters
    ----------
    paths : path, pattern or list of them
        Several files give further q, or further bins of the same q. Fields in a pattern, as in
        ``"T{T}/F_k{k}.csv"``, become dimensions, and so do further columns of a long table.
    q : array_like or path, optional
        A wavenumber or a wave vector for each spectrum, or a file of them.
    beta : float, optional
        The inverse temperature. It is needed unless the file states it or the data prove it.
    layout : str, optional
        What a text table holds, where that cannot be told: "errors", "wide", "long", "bins" or
        "bin-columns". The formats of codes are "alf-bins", "alf-means", "sandvik-bins", "sandvik-means",
        "dsqss" and "isf".
    columns : sequence of str, optional
        The meaning of each column of a text table, such as ``["tau", "skip", "F", "dF"]``.
    dims : sequence of str, optional
        The name of each axis of an array, such as ``["bin", "spin", "tau"]``. One is "tau" or "omega_n". A
        pair like "orbital" and "orbital2" is a matrix; see `matrix`. "part" holds Re and Im.
    names : mapping, optional
        The file's names for F, F_err, F_cov, F_bins, sign, tau, omega_n, q, bin and beta, such as
        ``{"F": "results/corr"}``. Where a file holds several functions, the name for F chooses one.
    tau : array_like or path, optional
        The times, or a file of them, for data that have none.
    tau_unit : {"beta", "slice"}, optional
        Says that the times are fractions of beta, or that they count steps of `dtau`.
    dtau : float, optional
        The step between time slices.
    skip_bins : int, default 0
        The number of Monte Carlo bins to drop from the start of each file.
    drop_bins : sequence of int, optional
        Further bins to drop. They are counted from 0 through all files, skipped bins included.
    kind : {"symmetric", "boson", "fermion", "self_energy", "ground_state"}, optional
        The kind of correlation function, where neither the file nor the data tell.
    errors : path, optional
        A second file that holds the errors, laid out like the data.
    tau_min, tau_max : float, optional
        Leave out the times before and after these. In symmetric data, `tau_min` also leaves out the
        times after beta - `tau_min`.
    path : str, optional
        Keep only the wave vectors on this path through the Brillouin zone, such as "G-X-M-G".
    matrix : bool, default False
        Keep the off-diagonal elements of a matrix, over the dimensions `orbital` and `orbital2`. Otherwise
        only its diagonal is read, unless the file or the pattern itself uses these two names.

    Returns
    -------
    xarray.Dataset
        `F` with any `F_err` or `F_cov`, or else `F_bins` with any `sign`, over `tau` or `omega_n` and the
        dimensions that tell spectra apart. Zarr stores and large arrays stay on disk, as Dask arrays.
        beta is an attribute, or a coordinate if it varies. ``attrs["assumed"]`` lists what was assumed.

    Raises
    ------
    InputError
        If a file cannot be read, or is ambiguous. The message names the file and the cause.

    Examples
    --------
    A single mode at omega = 1 has F(tau) = exp(-tau) + exp(tau - beta). Its symmetry proves beta.

    >>> import numpy as np
    >>> import pylit_dask as pld
    >>> tau = np.linspace(0, 4, 21)
    >>> F = np.exp(-tau) + np.exp(tau - 4)
    >>> np.savetxt("F.dat", np.column_stack([tau, F, 1e-3 * F]), header="tau F dF")
    >>> itcf = pld.open_itcf("F.dat", q=[0.5])
    >>> itcf["F_err"].dims, itcf.attrs["beta"]
    (('q', 'tau'), 4.0)
    """
    keywords = {name: value for name, value in locals().items() if name in INPUT_KEYWORDS}
    first, last = (None if t is None else one_number("tau_min or tau_max", t) for t in (tau_min, tau_max))
    itcf = within(settled(read_itcf(paths, keywords), None), Cuts(first, last))
    return itcf.transpose("bin", ...) if "bin" in itcf.dims else itcf


def _at(options: Options, place: Place) -> Options:
    """Return the options for one place in the cube, where a field named beta states beta."""
    return replace(options, beta=positive_number("beta", place["beta"])) if "beta" in place else options


def read_itcf(
    paths: Paths, keywords: Mapping[str, Any], likely_beta: Callable[[Place], float | None] = lambda _: None
) -> xr.Dataset:
    """Read as `open_itcf` does, but leave the kind and an unstated beta of a single state point open.

    `likely_beta` returns the beta that rs and theta imply at a place in the cube, or None.
    """
    options = checked_options(keywords)
    files = [(file, place) for path, place in placed(paths) for file in files_in(path)]
    seconds = {errors_beside(path) for path, _ in files}
    files = [(path, place) for path, place in files if path not in seconds]
    if options.errors and files[1:]:
        raise InputError(f"{options.errors}: can hold one file's errors only; name the others' NAME_error")
    groups: Groups = {}
    for path, place in files:
        for raw in read_file(path, _at(options, place)):
            groups.setdefault(tuple((place | raw.place).items()), []).append((path, raw))
    cells = []
    for key, group in with_matrices(groups).items():
        place = dict(key)
        own, raws = map(list, zip(*group, strict=True))
        for raw in raws if options.matrix else ():
            take_columns_as_elements(raw)
        likely = likely_beta(place | raws[0].state)
        itcf = state_point(own, raws, _at(options, place), likely)
        if options.matrix:
            check_is_matrix(itcf)
        cells.append(Cell(place, raws[0].state, settled(itcf, None, likely) if place else itcf))
    itcf = standard_form(combined(cells)) if any(cell.place for cell in cells) else cells[0].itcf
    return along_path(itcf, options.path) if options.path else itcf
