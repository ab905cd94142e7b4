"""Apply the settings that change the data themselves: cuts, and an error that the user assumes."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core.arrays import Floats, Integers
from ..errors import InputError
from .spectra import FEWEST_TIMES, Series, axis_of, is_uniform, source_of


class Cuts(NamedTuple):
    """The settings that leave data out."""

    tau_min: float | None = None
    tau_max: float | None = None
    omega_n_max: float | None = None

    def given(self) -> dict[str, float]:
        return {name: cut for name, cut in self._asdict().items() if cut is not None}

    def kept(self, source: str, kind: str, points: Floats, beta: float) -> Integers:
        """Return the indices of the data to keep. In symmetric data, tau_min cuts near beta as well."""
        slack = 1e-3 * np.diff(points).min()  # so that a value which was rounded in print is kept
        if self.omega_n_max is not None:
            inside, what = np.abs(points) <= self.omega_n_max + slack, "omega_n_max leaves {} frequencies"
        else:
            early = np.minimum(points, beta - points) if kind == "symmetric" else points
            last = np.inf if self.tau_max is None else self.tau_max
            inside = (early >= (self.tau_min or 0) - slack) & (points <= last + slack)
            what = "tau_min and tau_max leave {} times"
        if inside.sum() < FEWEST_TIMES:
            raise InputError(f"{source}: {what.format(inside.sum())}; {FEWEST_TIMES} are needed")
        return np.flatnonzero(inside)


def series_within(series: Series, kind: str, cuts: Cuts) -> Series:
    return (
        series.only(cuts.kept(series.names[0], kind, series.points, series.beta)) if cuts.given() else series
    )


def within(itcf: xr.Dataset, cuts: Cuts) -> xr.Dataset:
    """Leave data out. Where the points differ between spectra, attrs tell each `Series` to do it."""
    if not cuts.given():
        return itcf
    axis = axis_of(itcf)
    if axis != "tau" and cuts.given().keys() & {"tau_min", "tau_max"}:
        raise InputError("tau_min, tau_max: need data in tau, and these are at Matsubara frequencies")
    if not is_uniform(itcf):
        return itcf.assign_attrs(cuts.given())
    kind, beta = itcf.attrs.get("kind", "symmetric"), itcf.attrs.get("beta", np.inf)
    kept = cuts.kept(source_of(itcf), kind, itcf[axis].values, beta)
    return itcf.isel({dim: kept for dim in (axis, f"{axis}2") if dim in itcf.dims})


def with_one_error(itcf: xr.Dataset, error: float | None) -> xr.Dataset:
    """Give every datum this error, in place of any that the input states."""
    if error is None:
        return itcf
    if "F_bins" in itcf:
        raise InputError(f"assume_error: {source_of(itcf)} holds bins, which give the errors themselves")
    return itcf.drop_vars(["F_err", "F_cov"], errors="ignore").assign(F_err=0 * abs(itcf["F"]) + error)
