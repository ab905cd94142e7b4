"""The kind of problem that `invert` solves."""

import math
import os
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from ....core.arrays import Floats
from ....core.inference.poles.search import MOST_POLES
from ....core.transforms.domain import MOMENT_ORDERS
from ....dataset.aligned import aligned
from ....dataset.cuts import Cuts, with_one_error, within
from ....dataset.examined import Examined
from ....dataset.form import standard_form
from ....dataset.kind import settled
from ....dataset.spectra import axis_of, beta_of, is_lazy
from ....errors import InputError, unknown
from ....io.read.defaults import DefaultTable, read_defaults
from ....kinds import KINDS
from ....physics import system
from ....physics.sum_rules import check_slopes, recoil
from ....schema import Variable, result_along
from ....settings import Settings
from ...executor import Executor
from ...identity import fingerprint
from ...inspection import inspect_input
from ...job import OwnTasks
from ...lines import Lines
from ...source import Source
from ..base import Cost, Labels, ProblemKind, with_dimensions
from .assemble import assemble_block
from .checks import Findings, Reader, check_settings, inspect_block
from .frequency_range import FrequencyRange
from .labels import GAS_PROPERTIES, labels_of, true_spectra
from .poles import band_block, sample_block
from .prepare import describe_block, prepare_block

DEFAULT_NAMES = ("auto", "flat", "rpa", "static")
_BOOTSTRAP_SAMPLES = 100  # give an error to 7 %
_JOINT_WORK = 9  # quick estimates that take as long as one spectrum's part in a joint fit
_POLES_WORK = 20  # quick estimates that take as long as the search for poles
_SAMPLING_WORK = 2  # quick estimates that take as long as sampling the posterior


def _default_name(default: Any) -> str:
    if default is None or (isinstance(default, str) and default.lower() in DEFAULT_NAMES):
        return (default or "auto").lower()
    if isinstance(default, str) and default.isalpha() and not os.path.exists(default):
        raise unknown("default model, and no such file:", default, DEFAULT_NAMES)
    if isinstance(default, np.ndarray) and default.dtype.kind in "fiu":
        raise InputError("default needs its frequencies: pass a DataArray with a coordinate omega")
    return "table"


def _settle(itcf: xr.Dataset, settings: Settings, default: str, may_read: bool) -> tuple[Examined, Settings]:
    """The input with its kind and beta, and the settings with the state of the electron gas."""
    settings = system.with_state(settings, itcf, default)
    state = {"rs": settings.rs, "theta": settings.theta}
    rs, theta = (aligned(name, v, itcf) if isinstance(v, xr.DataArray) else v for name, v in state.items())
    settings = replace(settings, rs=rs, theta=theta)
    likely = system.likely_beta(settings)
    if settings.has_gas and likely is None and "beta" not in {*itcf.attrs, *itcf.coords}:
        itcf = itcf.assign_coords(beta=system.of_gas(settings, "beta").variable)
    itcf = settled(with_one_error(itcf, settings.assume_error), settings.kind, likely, may_read)
    check_settings(settings, itcf.attrs.get("kind", "symmetric"), axis_of(itcf), default)
    return Examined.of(within(itcf, Cuts(settings.tau_min, settings.tau_max, settings.omega_n_max))), settings


def _known(cube: Examined, settings: Settings) -> dict[str, np.ndarray]:
    """The settings of each spectrum, and its wavenumber in the units that go with the mass; or NaN."""
    itcf = cube.data
    given = settings.per_spectrum() | {"wavenumber": system.wavenumbers(itcf, settings)}
    if isinstance(settings.first_moment, str):
        given["first_moment"] = recoil(given["wavenumber"], settings.mass or 1.0)
    if settings.norm is None and "norm" in itcf.coords:
        given["norm"] = itcf["norm"]
    if np.iscomplexobj(settings.constant):  # type: ignore[arg-type]
        raise InputError("constant must be real; only that of a matrix may be complex")
    if settings.constant is None and "s_oo" in itcf.coords:  # as eDMFT's files state it
        given["constant"] = itcf["s_oo"]
    known = {
        name: np.nan if values is None else aligned(name, values, itcf) for name, values in given.items()
    }
    return {name: cube.spread(values) for name, values in known.items()} | {"label": cube.label_codes()}


def _count_resamples(settings: Settings, bins: int | None) -> int:
    if settings.resample != "jackknife":
        return (settings.n_resamples or _BOOTSTRAP_SAMPLES) if settings.resample else 0
    if bins is None:
        raise InputError("resample 'jackknife' needs bins; with errors alone, use 'bootstrap'")
    if (settings.n_resamples or 0) > bins:
        raise InputError(f"n_resamples is {settings.n_resamples}, but there are only {bins} bins")
    return settings.n_resamples or bins


def _highest_frequency(table: DefaultTable) -> float:
    """The |omega| within which a default model has all but 10^-4 of its weight on either side."""
    cumulated = np.cumsum(np.diff(table.omega) * (table.D[1:] + table.D[:-1]))
    ends = np.searchsorted(cumulated, np.array([1e-4, 0.9999]) * cumulated[-1]) + np.arange(2)
    return float(np.abs(table.omega[ends]).max())


class Correlations(ProblemKind):
    """With `may_defer`, input that Dask holds is not read before the solves, unless the grid needs it."""

    cube: Examined

    def __init__(
        self,
        itcf: xr.Dataset | xr.DataArray,
        settings: Settings,
        default: Any = None,
        may_defer: bool = False,
    ) -> None:
        itcf, self.default = standard_form(itcf), _default_name(default)
        self.deferred = may_defer and is_lazy(itcf) and settings.omega is not None
        self.cube, self.settings = _settle(itcf, settings, self.default, may_read=not self.deferred)
        itcf, self.kind = self.cube.data, self.cube.kind
        self._table_numbers: Any
        tables, self._table_numbers = read_defaults(default, itcf) if self.default == "table" else ([], 0)
        known = _known(self.cube, self.settings) | {"table": self.cube.spread(self._table_numbers)}
        lines = Lines.of(self.cube, settings.joint) if settings.joint else None
        if lines:
            known["position"] = self.cube.spread(xr.Variable((settings.joint,), lines.positions))
        self.source = Source(self.cube.spectra, known, tables, lines)
        cuts = Cuts() if self.cube.is_uniform else Cuts(*map(itcf.attrs.get, Cuts._fields))
        self._reader = Reader(self.kind, cuts, self.default)
        self.tasks = OwnTasks(
            partial(prepare_block, self._reader),
            describe_block,
            assemble_block,
            band_block,
            sample_block if settings.expects_poles else None,
        )
        self._resamples = _count_resamples(settings, itcf.sizes.get("bin"))
        self._orders = MOMENT_ORDERS if self.kind == "symmetric" else MOMENT_ORDERS[MOMENT_ORDERS >= 0]
        self.frequencies = FrequencyRange(two_sided=KINDS[self.kind].always_two_sided)  # `inspect` widens it
        self.truth: list[xr.DataArray] | None = None  # a workflow that generates the data sets it

    def inspect(self, executor: Executor) -> np.ndarray:
        look = partial(inspect_block, self._reader, self.settings.mass)
        parts, digests = inspect_input(self.cube, self.source, look, executor)
        found = reduce(Findings.plus, parts, Findings())
        found.asymmetric.refuse_if_common(found.present)
        found.zero_errors.report(found.present)
        check_slopes(np.array(found.slopes), self.settings)
        top = max(map(_highest_frequency, self.source.tables), default=math.nan)
        self.frequencies = found.frequencies.plus(self.frequencies._replace(top=top))
        return digests

    def identity(self) -> list[Any]:
        itcf, axis, dims = self.cube.data, self.cube.axis, tuple(self.cube.sizes)
        arrays = [itcf.coords.get(f"{axis}_value", itcf[axis]).values, beta_of(itcf)]
        arrays += [itcf[dim].values for dim in dims]
        if dims != ("q",) or not self.cube.is_uniform:  # the stores of format 1 knew no other input
            arrays.append(repr((dims, itcf[axis].attrs.get("units"))))
        return arrays

    def record(self) -> dict[str, Any]:
        record = {"default": self.default, **self.settings.record()}
        if tables := self.source.tables:
            if self.kind == "symmetric" and (beta := self.cube.data.attrs.get("beta")):
                tables = [table.from_zero(beta) for table in tables]
            arrays = [array for table in tables for array in (table.omega, table.D)]
            if not np.array_equal(np.ravel(self._table_numbers), np.arange(len(tables))):
                arrays.append(np.asarray(self._table_numbers))
            record["default_digest"] = fingerprint(*arrays)
        return record

    def attrs(self) -> dict[str, Any]:
        """The state of the electron gas, where it is the same for all spectra."""
        state = {name: system.of_gas(self.settings, name) for name in GAS_PROPERTIES if self.settings.has_gas}
        return {name: value for name, value in state.items() if isinstance(value, float)}

    def cost(self) -> Cost:
        """The factors are rough, and from profiles."""
        settings, times = self.settings, self.cube.data.sizes[self.cube.axis]
        methods = len(settings.kernel_sets) * len(settings.regularizers) * settings.n_lam / 40
        solving = methods * (1 if settings.solver == "newton" else 200) * (settings.n_kernels / 50) ** 2
        work = (
            max(1, times / 1000) * (0.7 + 0.3 * solving + settings.anneal_steps / 50) + self._resamples / 10
        )
        if settings.draws:
            work += _SAMPLING_WORK * max(1, settings.draws / 500)
        if settings.expects_poles:
            work += _POLES_WORK
        if settings.joint:
            work += _JOINT_WORK
        return Cost(work, memory=8 * (40 * times + (12 + self._resamples) * len(settings.omega or ())))

    def output_grid(self) -> Floats:
        omega = self.settings.output_grid(self.frequencies.two_sided)
        omega = self.frequencies.grid() if omega is None else omega
        return np.append(-omega[omega > 0][::-1], omega) if self.settings.negative_omega else omega

    def labels(self, omega: Floats) -> Labels:
        dataset, units = labels_of(self.cube, self.settings, self.source, omega)
        if self.truth:
            dataset["S_true"] = true_spectra(self.truth, self.cube.data.attrs["beta"], omega, units)
        return Labels(with_dimensions(dataset, {"order": self._orders}), units)

    def sizes(self) -> dict[str, int]:
        sizes, axis = self.cube.data.sizes, self.cube.axis
        more = {"pole": MOST_POLES} if self.settings.expects_poles else {}
        return (
            more
            | {
                axis: sizes[axis],
                "bin": sizes.get("bin", 0),
                "order": self._orders.size,
                "resample": self._resamples,
            }
            | ({"joint_line": sizes[self.settings.joint]} if self.settings.joint else {})
        )

    def variables(self) -> dict[str, Variable]:
        variables = {
            name: variable
            for name, variable in result_along(self.cube.axis).items()
            if variable.exists(self.settings, self.kind, self.cube.data)
        }
        variables["S"] = variables["S"]._replace(meaning=KINDS[self.kind].meaning)
        if self.cube.axis == "tau":
            del variables["tail_from"]
        else:
            for name in ("F", "F_err", "F_fit"):
                variables[name] = variables[name]._replace(is_complex=self.cube.is_complex)
        return variables
