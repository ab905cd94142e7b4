"""Everything that is settled before any solve: blocks, the output grid, labels and attributes."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.base import tokenize

from .._version import __version__
from ..core.numerics.jit import Floats
from ..core.problem.grid import GRID_SIZE
from ..core.transforms.domain import DETAILED_BALANCE, on_grid
from ..errors import InputError, unknown
from ..io.defaults import DefaultTable, read_defaults
from ..io.kind import settled, within
from ..io.validate import (
    arrays_of,
    axis_of,
    block_of,
    check_symmetry,
    check_zero_errors,
    is_lazy,
    spectrum_names,
    standard_form,
)
from ..kinds import KINDS
from ..physics import system
from ..physics.electron_gas import highest_frequency
from ..physics.sum_rules import check_slopes, sum_rules
from ..schema import FORMAT_VERSION, Variable
from ..settings import Settings, Span
from .labels import labels_of, labels_of_settings, variables_of
from .readings import Axis
from .survey import Survey, output_grid, survey

DEFAULT_NAMES = ("auto", "flat", "rpa", "static")
_BLOCK_BYTES = 64e6  # of input and results that a task holds
_BLOCK_WORK = 250  # in quick estimates: a few seconds, beside which Dask's own cost is small
_SAMPLING_WORK = 4
_DRAWS, _RESAMPLES_PER_TASK = 100, 250


@dataclass(frozen=True)
class Job:
    """What every task of one inversion needs to know. Small, and in the user's units."""

    settings: Settings
    default: str  # one of DEFAULT_NAMES, or "table"
    axis: Axis
    omega: Floats  # the output grid
    sizes: dict[str, int]
    variables: dict[str, Variable]
    checked: bool  # whether the values of the input have been


@dataclass(frozen=True)
class Plan:
    job: Job
    itcf: xr.Dataset
    names: list[str]  # of the spectra, for messages
    tables: list[DefaultTable] | None
    parts: dict[str, list[slice]]  # the chunks along each dimension that has several
    coords: dict[str, Any]
    attrs: dict[str, Any]
    units: dict[str, str]
    token: str
    wavenumbers: Floats | None  # in the units that go with the mass
    sum_rules: Floats  # (q, 3): norm, first moment and constant, or NaN
    truth: Floats | None = None  # of generated data, on the output grid

    def with_truth(self, spectra: list[xr.DataArray]) -> "Plan":
        omega, beta = self.job.omega, self.job.axis.beta
        rows = [
            on_grid(DETAILED_BALANCE, beta * S["omega"].values, S.values[None], beta * omega)[0]
            for S in spectra
        ]
        return replace(self, truth=np.array(rows))


def slices(size: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def _resamples(itcf: xr.Dataset, settings: Settings) -> int:
    if settings.resample != "jackknife":
        return settings.n_resamples or (_DRAWS if settings.resample else 0)
    bins = itcf.sizes.get("bin")
    if bins is None:
        raise InputError("resample 'jackknife' needs bins; with errors alone, use 'bootstrap'")
    if (settings.n_resamples or 0) > bins:
        raise InputError(f"n_resamples is {settings.n_resamples}, but there are only {bins} bins")
    return settings.n_resamples or bins


def _block_size(itcf: xr.Dataset, settings: Settings, resamples: int) -> int:
    """Spectra per task: about a second of work, yet enough blocks to share out a small run.

    It depends on the input and the settings alone, so a stored run resumes on any cluster.
    """
    count = itcf.sizes["q"]
    work = (1 + settings.anneal_steps / 50) * (1 if settings.solver == "newton" else 200)
    work *= (settings.n_kernels / 50) ** 2 * max(1, itcf.sizes[axis_of(itcf)] / 1000) + resamples / 10
    work += _SAMPLING_WORK * bool(settings.draws) * max(1, settings.draws / 500)
    size = itcf.nbytes / count + 8 * (
        40 * itcf.sizes[axis_of(itcf)] + (12 + resamples) * len(settings.omega or ())
    )
    size += 16 * GRID_SIZE * settings.draws
    most = max(1, min(_BLOCK_WORK, int(_BLOCK_WORK / work), int(_BLOCK_BYTES / size)))
    blocks = max(-(-count // most), 2 * min(4, -(-count // 32)))
    return -(-count // (blocks + blocks % 2))


def in_blocks(itcf: xr.Dataset, size: int) -> dict[str, Any]:
    """The Dask arrays of a lazy input, with one chunk for each block of q; nothing for one in memory."""
    if not is_lazy(itcf):
        return {}
    with dask.config.set({"array.rechunk.method": "tasks"}):
        return {
            name: itcf.variables[name]
            .chunk({dim: size if dim == "q" else -1 for dim in itcf[name].dims})
            .data
            for name in sorted(map(str, itcf.data_vars))
        }


def _survey(itcf: xr.Dataset, axis: Axis, blocks: list[slice], names: list[str]) -> Survey:
    if not (lazy := in_blocks(itcf, blocks[0].stop)):
        whole = arrays_of(itcf)
        steps = slices(len(names), max(blocks[0].stop, 256))
        parts = [survey(block_of(whole, step), axis, names[step]) for step in steps]
    else:
        pieces = {name: array.to_delayed(optimize_graph=False).ravel() for name, array in lazy.items()}
        parts = dask.compute(
            *(
                dask.delayed(survey)(
                    {name: piece[k % len(piece)] for name, piece in pieces.items()},
                    dask.delayed(axis, traverse=False),
                    np.array(names[block], object),
                )
                for k, block in enumerate(blocks)
            )
        )
    found = Survey(*map(np.concatenate, zip(*parts, strict=True)))
    check_symmetry(found.asymmetric, names, axis.beta)
    check_zero_errors(found.zero_error, names, axis.name)
    return found


def _table_extent(table: DefaultTable) -> float:
    cumulated = np.cumsum(np.diff(table.omega) * (table.D[1:] + table.D[:-1]))
    return float(
        np.abs(
            table.omega[np.searchsorted(cumulated, np.array([1e-4, 0.9999]) * cumulated[-1]) + np.arange(2)]
        ).max()
    )


def _default(default: Any, itcf: xr.Dataset) -> tuple[str, list[DefaultTable] | None]:
    if default is None or (isinstance(default, str) and default.lower() in DEFAULT_NAMES):
        return (default or "auto").lower(), None
    if isinstance(default, str) and default.isalpha() and not os.path.exists(default):
        raise unknown("default model, and no such file:", default, DEFAULT_NAMES)
    if isinstance(default, np.ndarray) and default.dtype.kind in "fiu":
        raise InputError("default needs its frequencies: pass a DataArray with a coordinate omega")
    return "table", read_defaults(
        default,
        itcf["q"].values,
        itcf.attrs["beta"] if itcf.attrs.get("kind", "symmetric") == "symmetric" else None,
    )


def _digest(*arrays: Any) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for array in map(np.asarray, arrays):
        digest.update(array.tobytes() if array.dtype.kind != "O" else repr(array.tolist()).encode())
    return digest.hexdigest()


def make_plan(
    itcf: xr.Dataset | xr.DataArray, settings: Settings, default: Any, always_survey: bool = False
) -> Plan:
    """Dask-backed input is read here only if the output grid must come from it, or on request."""
    gas = system.gas_of(settings)
    itcf = standard_form(itcf)
    checked = always_survey or not is_lazy(itcf) or settings.omega is None
    itcf = settled(itcf, settings.kind, system.likely_beta(settings), may_read=checked)
    kind, name = itcf.attrs.get("kind", "symmetric"), axis_of(itcf)
    default, tables = _default(default, itcf)
    settings.check_kind(kind, name, default)
    itcf, names = within(itcf, settings.tau_min, settings.tau_max), spectrum_names(itcf)
    axis = Axis(kind=kind, name=name, points=itcf[name].values, beta=itcf.attrs.get("beta", np.inf))
    system.check_state(itcf, settings, default)
    q = system.wavenumbers(itcf, settings)

    chunks, resamples = dict(settings.chunks), _resamples(itcf, settings)
    parts = {
        "q": slices(itcf.sizes["q"], chunks.get("q") or _block_size(itcf, settings, resamples)),
        "lam": slices(settings.n_lam, chunks.get("lam", settings.n_lam)),
        "resample": slices(resamples, chunks.get("resample", _RESAMPLES_PER_TASK)),
    }
    found = _survey(itcf, axis, parts["q"], names) if checked else None
    if found and q is not None:
        check_slopes(found.slope, q, settings)
    distinct = list({id(table): table for table in tables or ()}.values())
    if isinstance(settings.omega, Span):
        omega = settings.omega.grid(KINDS[kind].always_two_sided or bool(found and np.any(found.lowest < 0)))
    elif settings.omega is not None:
        omega = np.array(settings.omega)
    else:
        assert found is not None
        extent = max(map(_table_extent, distinct), default=0.0)
        if gas and q is not None and default in ("rpa", "static"):
            extent = highest_frequency(gas, q.max())
        omega = output_grid(found, extent, KINDS[kind].always_two_sided, axis.time)
    if settings.negative_omega:
        omega = np.append(-omega[omega > 0][::-1], omega)
    coords, units = labels_of(itcf, settings, q, omega)
    coords |= labels_of_settings(settings, kind, tables)
    sizes = {
        "window": len(settings.windows or ()),
        "resample": resamples,
        "bin": itcf.sizes.get("bin", 0),
        "draw": settings.draws,
        name: axis.points.size,
        "omega": omega.size,
        "order": coords["order"].size,
        "lam": settings.n_lam,
        "kernel": settings.n_kernels,
        "node": GRID_SIZE,
        "kernel_set": len(settings.kernel_sets),
        "regularizer": len(settings.regularizers),
        "selector": len(settings.selectors),
    }
    record = {"default": default, **settings.record()}
    if distinct:
        record["default_digest"] = _digest(*(array for table in distinct for array in table[:2]))
    values = found.digests if found else tokenize(itcf)
    attrs = {
        **({} if kind == "ground_state" else {"beta": axis.beta}),
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "pylit_dask_version": __version__,
        "settings": json.dumps(record),
        "input_digest": _digest(values, axis.points, axis.beta, itcf["q"].values),
    }
    attrs |= {name: str(itcf.attrs[name]) for name in ("source", "assumed") if name in itcf.attrs}
    if gas:
        attrs |= {"rs": gas.rs, "theta": gas.theta, "q_F": gas.q_F, "omega_p": gas.omega_p}
    variables = variables_of(itcf, settings)
    return Plan(
        job=Job(
            settings=settings,
            default=default,
            axis=axis,
            omega=omega,
            sizes=sizes,
            variables=variables,
            checked=checked,
        ),
        itcf=itcf,
        names=names,
        tables=tables,
        parts=parts,
        coords=coords,
        attrs=attrs,
        units=units,
        token=_digest(repr((attrs, parts)), omega),
        wavenumbers=q,
        sum_rules=sum_rules(settings, q, len(names), itcf["norm"].values if "norm" in itcf.coords else None),
    )
