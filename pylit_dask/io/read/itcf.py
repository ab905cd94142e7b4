"""Open imaginary-time correlation functions: read the files, join them, and settle q, tau and beta."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...dataset.beta import period_of
from ...dataset.form import noting, standard_form
from ...dataset.kind import by_sign, settled, within
from ...dataset.representative import representative_of, sample_of
from ...dataset.spectra import is_lazy, is_uniform
from ...dataset.symmetry import proven_beta
from ...dataset.validate import check_whole
from ...errors import InputError, unknown
from ...kinds import KINDS, kind_name
from ...physics.zone import along_path
from ...settings import finite_numbers, one_number, positive_number, whole_number
from .. import formats
from ..files.paths import PathLike, Paths, expand
from ..files.patterns import Place, placed
from ..files.table import read_table
from ..formats.arrays import NAMES
from ..formats.base import Options, Raw
from .campaign import Cell, combined
from .joining import joined
from .second_file import errors_beside, with_errors

INPUT_KEYWORDS = tuple(Options.__dataclass_fields__)


def open_itcf(
    paths: Paths,
    q: ArrayLike | PathLike | None = None,
    beta: float | None = None,
    *,
    layout: str | None = None,
    columns: Sequence[str] | None = None,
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
) -> xr.Dataset:
    """Read F(q, tau) from a path, a pattern or a list of paths. docs/input.md has the layouts.

    Fields in a pattern, as in "T{T}/F_k{k}.csv", and further columns of a long table become dimensions.

    q: a wavenumber or a wave vector for each spectrum, or a file of them.
    beta: needed unless the file states it or the symmetry of F proves it.
    layout, columns: settle what a text table holds, where that cannot be told.
    names: the file's names for F, F_err, F_cov, F_bins, sign, tau, q, bin and beta.
    tau: the times, or a file of them, for data that have none.
    tau_unit: "beta" if times are fractions of it, or "slice" if they count steps of `dtau`.
    skip_bins: bins to drop from the start of each file.
    drop_bins: further bins to drop, counted from 0 through all files, with those that are skipped.
    kind: "symmetric", "boson", "fermion", "self_energy" or "ground_state", where the file does not tell.
    errors: a second file that holds the errors.
    tau_min, tau_max: leave out the times beyond these.
    path: keep the wave vectors on this path through the Brillouin zone, such as "G-X-M-G".

    Whatever had to be assumed is in `attrs["assumed"]`.
    """
    keywords = {
        "q": q,
        "beta": beta,
        "layout": layout,
        "columns": columns,
        "names": names,
        "tau": tau,
        "tau_unit": tau_unit,
        "dtau": dtau,
        "skip_bins": skip_bins,
        "drop_bins": drop_bins,
        "kind": kind,
        "errors": errors,
        "path": path,
    }
    first, last = (
        None if cut is None else one_number("tau_min or tau_max", cut) for cut in (tau_min, tau_max)
    )
    itcf = within(settled(read_itcf(paths, keywords), None), (first, last))
    return itcf.transpose("bin", ...) if "bin" in itcf.dims else itcf


def _numbers_or_file(name: str, value: Any) -> Floats | None:
    if isinstance(value, str | os.PathLike):
        value = read_table(expand(value)[0]).values
        return value.ravel() if 1 in value.shape else value
    return None if value is None else finite_numbers(name, value)


def _options(keywords: Mapping[str, Any]) -> Options:
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in given.keys() & {"q", "tau"}:
        given[name] = _numbers_or_file(name, given[name])
    for name in given.keys() & {"beta", "dtau"}:
        given[name] = positive_number(name, given[name])
    if "columns" in given:
        words = given["columns"]
        given["columns"] = tuple(
            words.replace(",", " ").split() if isinstance(words, str) else map(str, np.ravel(words))
        )
    if not isinstance(names := given.get("names", {}), Mapping):
        raise InputError(f"names must map our names to the file's, like {{'F': 'corr'}}, not {names!r}")
    for ours in names:
        if ours not in NAMES:
            raise unknown("name", ours, NAMES)
    if given.get("tau_unit", "beta") not in ("beta", "slice"):
        raise unknown("tau_unit", given["tau_unit"], ("beta", "slice"))
    if "kind" in given:
        given["kind"] = kind_name(given["kind"])
    if "errors" in given:
        given["errors"] = expand(given["errors"])[0]
    given["names"] = {ours: str(theirs) for ours, theirs in names.items()}
    given["skip_bins"] = whole_number("skip_bins", given.get("skip_bins", 0), 0)
    given["drop_bins"] = tuple(
        whole_number("drop_bins", n, 0) for n in np.ravel(given.get("drop_bins", ())).tolist()
    )
    return Options(**given)


def _frequencies(path: Path, raw: Raw, options: Options) -> Floats:
    """For complex values alone: the first Matsubara frequencies, or as many to either side of zero."""
    beta, kind = options.beta or raw.beta, options.kind or raw.kind
    if beta is None:
        raise InputError(f"{path}: holds complex values without their Matsubara frequencies; give --beta")
    row = np.asarray(raw.values[(0,) * (raw.values.ndim - 1)])
    both_signs = np.abs(row - row[::-1].conj()).max() < 0.1 * np.abs(row.imag).max()
    if kind in KINDS:
        fermions = KINDS[kind].fermions
    else:  # bosons have a datum at zero, which is real
        fermions = row.size % 2 == 0 if both_signs else abs(row[0].imag) > 0.01 * abs(row[1].imag)
    raw.assumed.append(
        f"the values lie at the first Matsubara frequencies of {'fermions' if fermions else 'bosons'}"
    )
    return (2 * (np.arange(row.size) - both_signs * (row.size // 2)) + fermions) * np.pi / float(beta)


def _read(path: Path, options: Options) -> list[Raw]:
    raws = formats.read(path, options)
    if second := options.errors or (errors_beside(path) if list(raws[0].arrays) == ["F"] else None):
        if raws[1:]:
            raise InputError(f"{second}: cannot hold the errors of a table with further dimensions")
        raws = [with_errors(raws[0], second)]
    for raw in raws:
        if (
            raw.axis == "omega_n"
            and not raw.kind
            and re.search(r"self.?en|sigma|^siw", path.name, re.IGNORECASE)
        ):
            raw.kind = "self_energy"
    return [raw if raw.cube is not None else _tidy(path, raw, options) for raw in raws]


def _tidy(path: Path, raw: Raw, options: Options) -> Raw:
    """Give the file its times, in ascending order, and drop the bins to be skipped."""
    if "F_bins" in raw.arrays:
        raw.arrays = {n: raw.arrays[n][options.skip_bins :] for n in ("F_bins", "sign") if n in raw.arrays}
    elif options.skip_bins or options.drop_bins:
        raise InputError(f"{path}: holds no bins to skip")
    times = raw.values.shape[-1]
    if raw.axis == "omega_n" and raw.tau is None:
        raw.tau = _frequencies(path, raw, options)
    elif options.tau is not None:
        raw.tau, raw.tau_unit = options.tau.ravel(), None
    elif raw.tau is None:
        raw.tau, raw.tau_unit = np.arange(float(times)), "slice"
    if raw.tau.size != times:
        raise InputError(f"{path}: has {times} values for each spectrum, but {raw.tau.size} times")
    if np.any(np.diff(raw.tau) < 0):
        order = np.argsort(raw.tau)
        raw.tau = raw.tau[order]
        for name in raw.arrays.keys() - {"sign"}:
            raw.arrays[name] = raw.arrays[name][..., order]
        if "F_cov" in raw.arrays:
            raw.arrays["F_cov"] = raw.arrays["F_cov"][:, order]
    return raw


def _with_time_unit(itcf: xr.Dataset, unit: str | None, dtau: float | None, beta: float | None) -> xr.Dataset:
    source, tau = itcf.attrs["source"], itcf["tau"]
    if unit == "beta" and "beta" in itcf.coords:
        return itcf.assign_coords(tau=tau.assign_attrs(units="beta"))
    if unit == "slice" and not dtau:
        probe = representative_of(itcf) if beta and tau[0] == 0 else None
        slices = None if probe is None else proven_beta(probe["tau"].values, *sample_of(probe))
        if not (beta and slices):
            raise InputError(
                f"{source}: has time slices, not times; give their step with --dtau, or use --tau"
            )
        dtau = beta / slices
    if unit == "beta" and not beta:
        raise InputError(f"{source}: its times are fractions of beta; give it with --beta")
    factor = {"slice": dtau, "beta": beta}.get(unit or "") or 1.0
    return itcf.assign_coords(tau=("tau", tau.values * factor, tau.attrs))


def _state_point(
    files: list[Path], raws: list[Raw], options: Options, likely_beta: float | None
) -> xr.Dataset:
    itcf, first = standard_form(joined(files, raws, options)), raws[0]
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
    return _with_time_unit(itcf, unit, options.dtau, beta or likely_beta)


def _at(options: Options, place: Place) -> Options:
    """A field named beta gives it."""
    return replace(options, beta=positive_number("beta", place["beta"])) if "beta" in place else options


def read_itcf(
    paths: Paths, keywords: Mapping[str, Any], likely_beta: Callable[[Place], float | None] = lambda _: None
) -> xr.Dataset:
    """`open_itcf`, but for one state point beta is set only if it was stated.

    `likely_beta` gives it for a place in the cube, where the physics does.
    """
    options, files = _options(keywords), placed(paths)
    seconds = {errors_beside(path) for path, _ in files}
    files = [(path, place) for path, place in files if path not in seconds]
    if options.errors and files[1:]:
        raise InputError(
            f"{options.errors}: can hold the errors of one file only; name the others' NAME_error"
        )
    groups: dict[tuple[Any, ...], list[tuple[Path, Raw]]] = {}
    for path, place in files:
        for raw in _read(path, _at(options, place)):
            groups.setdefault(tuple((place | raw.place).items()), []).append((path, raw))
    cells = []
    for key, group in groups.items():
        (own, raws), place = map(list, zip(*group, strict=True)), dict(key)
        likely = likely_beta(place | raws[0].state)
        itcf = _state_point(own, raws, _at(options, place), likely)
        cells.append(Cell(place, raws[0].state, settled(itcf, None, likely) if place else itcf))
    itcf = standard_form(combined(cells)) if any(cell.place for cell in cells) else cells[0].itcf
    return along_path(itcf, options.path) if options.path else itcf
