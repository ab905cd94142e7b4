"""Make the Dataset of one state point, with the beta that was stated and its times in their true unit."""

from pathlib import Path

import numpy as np
import xarray as xr

from ...dataset.beta import period_of
from ...dataset.form import noting, standard_form
from ...dataset.kind import by_sign
from ...dataset.representative import representative_of, sample_of
from ...dataset.spectra import is_lazy, is_uniform
from ...dataset.symmetry import proven_beta
from ...dataset.validate import check_whole
from ...errors import InputError
from ...settings import positive_number
from .joining import joined
from .matrices import real_if_exactly
from .options import Options
from .raw import Raw


def _with_time_unit(itcf: xr.Dataset, unit: str | None, dtau: float | None, beta: float | None) -> xr.Dataset:
    source, tau = itcf.attrs["source"], itcf["tau"]
    if unit == "beta" and "beta" in itcf.coords:
        return itcf.assign_coords(tau=tau.assign_attrs(units="beta"))
    if unit == "slice" and not dtau:
        few = representative_of(itcf) if beta and tau[0] == 0 else None
        slices = None if few is None else proven_beta(few["tau"].values, *sample_of(few))
        if not (beta and slices):
            raise InputError(
                f"{source}: has time slices, not times; give their step with --dtau, or use --tau"
            )
        dtau = beta / slices
    if unit == "beta" and not beta:
        raise InputError(f"{source}: its times are fractions of beta; give it with --beta")
    factor = {"slice": dtau, "beta": beta}.get(unit or "") or 1.0
    return itcf.assign_coords(tau=("tau", tau.values * factor, tau.attrs))


def state_point(files: list[Path], raws: list[Raw], options: Options, likely: float | None) -> xr.Dataset:
    """Join the files. `likely` is the beta that rs and theta imply, if they are known.

    A beta from the user and one from the file may differ by 1e-4, since either may have been rounded.
    """
    itcf, first = real_if_exactly(standard_form(joined(files, raws, options))), raws[0]
    stated = None if first.beta is None else positive_number(f"{files[0]}: beta", first.beta)
    if options.beta and "beta" in itcf.coords:
        raise InputError(f"{files[0]}: states a beta for each spectrum, but {options.beta:g} was given")
    if options.beta and stated and not np.isclose(options.beta, stated, 1e-4, 0):
        raise InputError(f"{files[0]}: states beta = {stated:g}, but {options.beta:g} was given")
    if beta := options.beta or stated:
        itcf.attrs |= {"beta": beta, "beta_from": "the options" if options.beta else "the file"}
    unit = options.tau_unit or first.tau_unit
    if not is_lazy(itcf):
        check_whole(itcf)
        if not unit and first.axis == "tau" and stated not in (None, 1) and is_uniform(itcf):
            period = period_of(by_sign(representative_of(itcf)))
            if period and abs(period[0] - 1) < 1e-6:
                unit, itcf = "beta", noting(itcf, "the times are fractions of beta, as their period is 1")
    if first.axis == "omega_n":
        return itcf
    if options.dtau and unit != "slice" and not first.time_units:
        raise InputError(
            f"{files[0]}: has times of its own; if they count slices of dtau, add --tau-unit slice"
        )
    return _with_time_unit(itcf, unit, options.dtau, beta or likely)
