"""Everything that is settled before any solve: blocks, the output grid, labels and attributes."""

import hashlib
import json
import math
import os
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from .._version import __version__
from ..core.arrays import Floats
from ..core.transforms.domain import DETAILED_BALANCE, on_grid
from ..dataset.aligned import aligned
from ..dataset.form import standard_form
from ..dataset.kind import settled, within
from ..dataset.spectra import Spectra, axis_of, beta_of, cube_dims, is_lazy, is_uniform, spread
from ..errors import InputError, unknown
from ..io.read.defaults import DefaultTable, read_defaults
from ..kinds import KINDS
from ..physics import system
from ..physics.sum_rules import check_slopes, recoil
from ..schema import FORMAT_VERSION, Variable
from ..settings import Measuring, Settings, Span
from .blocks import Blocks, slices
from .inspection import Reach, look_at_correlations, survey
from .problems.correlation.labels import Labels, kept_attrs, labels_of, sizes_of, variables_of
from .sizing import solve_blocks, survey_blocks
from .source import Known, Source
from .stream import Stream, in_waves

DEFAULT_NAMES = ("auto", "flat", "rpa", "static")
_DRAWS, _RESAMPLES_PER_TASK = 100, 250
_VARYING = ("rs", "theta", "norm", "first_moment", "constant")  # settings that may differ between spectra


@dataclass(frozen=True)
class Job:
    """What every task of one inversion needs to know. Small, and in the user's units."""

    settings: Settings  # without those that each `Block` brings
    default: str  # one of DEFAULT_NAMES, or "table"
    omega: Floats  # the output grid
    sizes: dict[str, int]
    variables: dict[str, Variable]
    parts: dict[str, list[slice]]  # the tasks along "lam" and "resample"
    checked: bool  # whether the values of the input have been
    token: str
    measuring: Measuring | None = None  # for measured signals


@dataclass(frozen=True)
class Plan:
    itcf: xr.Dataset
    settings: Settings
    default: str
    source: Source
    blocks: Blocks
    resamples: int
    attrs: dict[str, Any]
    reach: Reach | None  # unless the input was not read
    truth: list[xr.DataArray] | None = None  # of generated data

    @property
    def count(self) -> int:
        return math.prod(self.blocks.shape)

    @cached_property
    def omega(self) -> Floats:
        given, reach = (
            self.settings.omega,
            self.reach or Reach(two_sided=KINDS[self.source.kind].always_two_sided),
        )
        omega = (
            given.grid(reach.two_sided)
            if isinstance(given, Span)
            else np.array(given)
            if given
            else reach.grid()
        )
        return np.append(-omega[omega > 0][::-1], omega) if self.settings.negative_omega else omega

    @cached_property
    def labels(self) -> Labels:
        labels = labels_of(self.itcf, self.settings, self.source, self.omega)
        labels.dataset.attrs = self.attrs
        if self.truth:
            beta, omega = self.attrs["beta"], self.omega
            rows = [
                on_grid(DETAILED_BALANCE, beta * S["omega"].values, S.values[None], beta * omega)
                for S in self.truth
            ]
            return labels.with_truth(np.vstack(rows))
        return labels

    def _sizes(self) -> dict[str, int]:
        return sizes_of(self.itcf, self.settings, self.resamples, self.omega.size)

    def _variables(self) -> dict[str, Variable]:
        return variables_of(self.itcf, self.settings)

    @cached_property
    def job(self) -> Job:
        settings, chunks = self.settings, dict(self.settings.chunks)
        parts = {
            "lam": slices(settings.n_lam, chunks.get("lam", settings.n_lam)),
            "resample": slices(self.resamples, chunks.get("resample", _RESAMPLES_PER_TASK)),
        }
        identity = [self.attrs[name] for name in ("settings", "input_digest", "kind")]
        return Job(
            settings=replace(settings, rs=None, theta=None, norm=None, first_moment=None, constant=None),
            default=self.default,
            omega=self.omega,
            sizes=self._sizes(),
            variables=self._variables(),
            parts=parts,
            checked=self.reach is not None,
            token=fingerprint(repr((identity, parts, self.blocks, self.source.cuts)), self.omega),
        )

    def dims_of(self, variable: Variable) -> tuple[str, ...]:
        return tuple(name for dim in variable.dims for name in (self.blocks.dims if dim == "q" else (dim,)))


def _resamples(itcf: xr.Dataset, settings: Settings) -> int:
    if settings.resample != "jackknife":
        return settings.n_resamples or (_DRAWS if settings.resample else 0)
    bins = itcf.sizes.get("bin")
    if bins is None:
        raise InputError("resample 'jackknife' needs bins; with errors alone, use 'bootstrap'")
    if (settings.n_resamples or 0) > bins:
        raise InputError(f"n_resamples is {settings.n_resamples}, but there are only {bins} bins")
    return settings.n_resamples or bins


def _table_extent(table: DefaultTable) -> float:
    cumulated = np.cumsum(np.diff(table.omega) * (table.D[1:] + table.D[:-1]))
    ends = np.searchsorted(cumulated, np.array([1e-4, 0.9999]) * cumulated[-1]) + np.arange(2)
    return float(np.abs(table.omega[ends]).max())


def _default_name(default: Any) -> str:
    if default is None or (isinstance(default, str) and default.lower() in DEFAULT_NAMES):
        return (default or "auto").lower()
    if isinstance(default, str) and default.isalpha() and not os.path.exists(default):
        raise unknown("default model, and no such file:", default, DEFAULT_NAMES)
    if isinstance(default, np.ndarray) and default.dtype.kind in "fiu":
        raise InputError("default needs its frequencies: pass a DataArray with a coordinate omega")
    return "table"


def fingerprint(*arrays: Any) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for array in map(np.asarray, arrays):
        digest.update(
            np.ascontiguousarray(array).view("u1").data.cast("B")
            if array.dtype.kind not in "OT"
            else repr(array.tolist()).encode()
        )
    return digest.hexdigest()


def _known(itcf: xr.Dataset, settings: Settings, table: Any) -> Known:
    q = system.wavenumbers(itcf, settings)
    given = {name: getattr(settings, name) for name in _VARYING} | {"wavenumber": q}
    if isinstance(settings.first_moment, str):
        given["first_moment"] = recoil(q, settings.mass or 1.0)
    if settings.norm is None and "norm" in itcf.coords:
        given["norm"] = itcf["norm"]
    each = {name: spread(itcf, np.nan if v is None else aligned(name, v, itcf)) for name, v in given.items()}
    label = xr.Variable(itcf["q"].dims, itcf["q"].values) if "q" in itcf.coords else 0
    return Known(q=spread(itcf, label), table=spread(itcf, table), **each)


def _input_digest(itcf: xr.Dataset, values: Any) -> str:
    axis, dims = axis_of(itcf), cube_dims(itcf)
    points = itcf.coords.get(f"{axis}_value", itcf[axis]).values
    names = [] if dims == ("q",) and is_uniform(itcf) else [repr((dims, itcf[axis].attrs.get("units")))]
    return fingerprint(values, points, beta_of(itcf), *(itcf[dim].values for dim in dims), *names)


def _prepared(itcf: Any, settings: Settings, default: str, may_read: bool) -> tuple[xr.Dataset, Settings]:
    """The input with its kind and beta, and the settings with their state."""
    settings = system.with_state(settings, itcf, default)
    state = {"rs": settings.rs, "theta": settings.theta}
    rs, theta = (aligned(name, v, itcf) if isinstance(v, xr.DataArray) else v for name, v in state.items())
    settings = replace(settings, rs=rs, theta=theta)
    likely = system.likely_beta(settings)
    if settings.has_gas and likely is None and "beta" not in {*itcf.attrs, *itcf.coords}:
        itcf = itcf.assign_coords(beta=system.of_gas(settings, "beta").variable)
    itcf = settled(itcf, settings.kind, likely, may_read)
    settings.check_kind(itcf.attrs.get("kind", "symmetric"), axis_of(itcf), default)
    if default in ("rpa", "static") and not settings.has_gas:
        raise InputError(f"the default model {default!r} needs rs and theta (--rs, --theta)")
    return within(itcf, (settings.tau_min, settings.tau_max)), settings


def make_plan(
    itcf: xr.Dataset | xr.DataArray,
    settings: Settings,
    default: Any,
    always_survey: bool = False,
    stream: Stream = in_waves,
) -> Plan:
    """Dask-backed input is read only if the output grid must come from it, or on request."""
    itcf, name = standard_form(itcf), _default_name(default)
    checked = always_survey or not is_lazy(itcf) or settings.omega is None
    itcf, settings = _prepared(itcf, settings, name, checked)
    tables, numbers = read_defaults(default, itcf) if name == "table" else ([], 0)
    kind, resamples = itcf.attrs.get("kind", "symmetric"), _resamples(itcf, settings)
    cuts = (None, None) if is_uniform(itcf) else (itcf.attrs.get("tau_min"), itcf.attrs.get("tau_max"))
    source = Source(kind, cuts, Spectra.of(itcf), _known(itcf, settings, numbers), tables)
    blocks = solve_blocks(itcf, settings, resamples)
    reach, values = None, np.array(tokenize(itcf) if not checked else "")
    if checked:
        look = partial(look_at_correlations, name, settings.mass)
        found, values = survey(source, survey_blocks(itcf), look, stream)
        found.asymmetric.refuse_if_common(found.present)
        found.zero_errors.report(found.present)
        check_slopes(np.array(found.slopes), settings)
        extent = max(map(_table_extent, tables), default=math.nan)
        reach = found.reach.plus(Reach(top=extent, two_sided=KINDS[kind].always_two_sided))
    record = {"default": name, **settings.record()}
    if tables:
        whole = [
            table.from_zero(itcf.attrs["beta"]) if kind == "symmetric" and "beta" in itcf.attrs else table
            for table in tables
        ]
        order = [] if np.array_equal(np.ravel(numbers), np.arange(len(tables))) else [numbers]
        record["default_digest"] = fingerprint(*(array for table in whole for array in table[:2]), *order)
    attrs = kept_attrs(itcf, settings) | {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "pylit_dask_version": __version__,
        "settings": json.dumps(record),
        "input_digest": _input_digest(itcf, values),
    }
    return Plan(itcf, settings, name, source, blocks, resamples, attrs, reach)
