"""Open imaginary-time correlation functions: read the files, join them, and settle q, tau and beta."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.numerics.jit import Floats
from ..errors import InputError, unknown
from ..kinds import KINDS, kind_name
from ..schema import INPUT, Q_COMPONENTS, dims_along
from ..settings import finite_numbers, one_number, positive_number, whole_number
from . import formats
from .beta import period_of, sample_of
from .formats.arrays import NAMES
from .formats.base import Options, Raw
from .kind import by_sign, settled, within
from .paths import PathLike, Paths, expand
from .second_file import errors_beside, with_errors
from .symmetry import proven_beta
from .table import read_table
from .validate import (
    arrays_of,
    check_values,
    check_zero_errors,
    is_lazy,
    noting,
    spectrum_names,
    standard_form,
    zero_errors,
)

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
) -> xr.Dataset:
    """Read F(q, tau) from a path, a pattern or a list of paths. docs/input.md has the layouts.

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
    }
    cuts = (None if cut is None else one_number("tau_min or tau_max", cut) for cut in (tau_min, tau_max))
    itcf = within(settled(read_itcf(paths, keywords), None), *cuts)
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
    row = np.asarray(_values(raw)[(0,) * (_values(raw).ndim - 1)])
    both_signs = np.abs(row - row[::-1].conj()).max() < 0.1 * np.abs(row.imag).max()
    if kind in KINDS:
        fermions = KINDS[kind].fermions
    else:  # bosons have a datum at zero, which is real
        fermions = row.size % 2 == 0 if both_signs else abs(row[0].imag) > 0.01 * abs(row[1].imag)
    raw.assumed.append(
        f"the values lie at the first Matsubara frequencies of {'fermions' if fermions else 'bosons'}"
    )
    return (2 * (np.arange(row.size) - both_signs * (row.size // 2)) + fermions) * np.pi / float(beta)


def _read(path: Path, options: Options) -> Raw:
    raw = formats.read(path, options)
    if second := options.errors or (errors_beside(path) if list(raw.arrays) == ["F"] else None):
        raw = with_errors(raw, second)
    if raw.axis == "omega_n" and not raw.kind and re.search(r"self.?en|sigma|^siw", path.name, re.IGNORECASE):
        raw.kind = "self_energy"
    return _tidy(path, raw, options)


def _tidy(path: Path, raw: Raw, options: Options) -> Raw:
    """Give the file its times, in ascending order, and drop the bins to be skipped."""
    if "F_bins" in raw.arrays:
        raw.arrays = {n: raw.arrays[n][options.skip_bins :] for n in ("F_bins", "sign") if n in raw.arrays}
    elif options.skip_bins or options.drop_bins:
        raise InputError(f"{path}: holds no bins to skip")
    times = _values(raw).shape[-1]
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


def _values(raw: Raw) -> Any:
    return raw.arrays["F_bins" if "F_bins" in raw.arrays else "F"]


def _check_alike(path: Path, raw: Raw, first_path: Path, first: Raw) -> None:
    assert raw.tau is not None
    assert first.tau is not None
    if raw.tau.size != first.tau.size or not np.allclose(raw.tau, first.tau, 1e-5, 1e-9 * first.tau[-1]):
        cause = f"its {raw.tau.size} times, up to {raw.tau[-1]:g}, differ from those"
    elif (raw.axis, raw.kind, list(raw.labels)) != (first.axis, first.kind, list(first.labels)):
        cause = "its kind of data differs from that"
    elif raw.arrays.keys() != first.arrays.keys():
        cause = f"it holds {', '.join(raw.arrays)}, unlike the {', '.join(first.arrays)}"
    elif raw.run != first.run or not np.array_equal(raw.beta or 0, first.beta or 0):
        cause = "its observable or its state point differs from that"
    elif raw.run and not np.array_equal(
        np.round(raw.q if raw.q is not None else 0, 5), np.round(first.q if first.q is not None else 0, 5)
    ):
        cause = "its wave vectors differ from those"
    elif not raw.run and _values(raw).shape[:-2] != _values(first).shape[:-2]:
        cause = f"its {len(_values(raw))} bins differ in number from the {len(_values(first))}"
    elif not raw.run and not np.array_equal(raw.arrays.get("sign", 1), first.arrays.get("sign", 1)):
        cause = "its signs differ from those"
    else:
        return
    raise InputError(f"{path}: {cause} of {first_path}; give each its own dataset in a workflow file")


def _q_coords(q: Any, count: int, source: str) -> dict[str, Any]:
    if q is None:
        return {}
    q = np.asarray(q)
    if len(q) != count or q.ndim > 2 or q[0].size > len(Q_COMPONENTS):
        raise InputError(f"{source}: {len(q)} values of q were given for {count} spectra")
    if q.ndim == 1 or q.shape[1] == 1:
        return {"q": q.ravel() if q.dtype.kind in "fiu" else q.ravel().astype(str).astype(object)}
    components = {name: ("q", column) for name, column in zip(Q_COMPONENTS, q.T, strict=False)}
    return components | {"q_length": ("q", np.linalg.norm(q, axis=1))}


def _same_spectra(raw: Raw, first: Raw) -> bool:
    """Whether both hold bins, and state the same q: then they are runs of one simulation."""
    return "F_bins" in raw.arrays and raw.q is not None and np.array_equal(raw.q, first.q)


def _numbered_bins(itcf: xr.Dataset, raws: list[Raw], options: Options) -> xr.Dataset:
    """Bins keep their numbers when others are left out, so that a message can name them."""
    run = np.repeat(np.arange(len(raws)), [len(raw.arrays["F_bins"]) for raw in raws])
    numbers = np.arange(run.size) + options.skip_bins * (run + 1)
    if absent := [n for n in options.drop_bins if n > numbers.max(initial=0)]:
        raise InputError(f"{itcf.attrs['source']}: has no bin {absent[0]} to drop")
    itcf = itcf.assign_coords(bin=numbers)
    return itcf.isel(bin=~np.isin(numbers, options.drop_bins)) if options.drop_bins else itcf


def _joined(files: list[Path], raws: list[Raw], options: Options) -> xr.Dataset:
    first = raws[0]
    if raws[1:] and not first.run and options.q is None and all(_same_spectra(raw, first) for raw in raws):
        for raw in raws:
            raw.run = "the same q"
    for path, raw in zip(files[1:], raws[1:], strict=True):
        _check_alike(path, raw, files[0], first)
    variables = {}
    for name, values in first.arrays.items():
        if raws[1:] and (first.run or name != "sign"):
            values = np.concatenate(
                [raw.arrays[name] for raw in raws], INPUT[name].index("bin" if first.run else "q")
            )
        variables[name] = dims_along(INPUT[name], first.axis), values
    parts = raws[:1] if first.run else raws
    counts, source = [_values(raw).shape[-2] for raw in parts], str(files[0])
    q = options.q
    if q is None and all(raw.q is not None and np.shape(raw.q)[1:] == np.shape(first.q)[1:] for raw in parts):
        q = np.concatenate([raw.q for raw in parts])
    coords = _q_coords(q, sum(counts), source) | {
        first.axis: (first.axis, first.tau, {"units": first.time_units} if first.time_units else {}),
        "file": ("q", np.repeat(np.array(list(map(str, files[: len(parts)])), object), counts)),
    }
    coords |= {name: ("q", np.concatenate([raw.labels[name] for raw in parts])) for name in first.labels}
    attrs: dict[str, Any] = {
        "source": source,
        "layout": first.layout + f", in {len(files)} files" * bool(files[1:]),
    }
    if kind := options.kind or first.kind:
        attrs["kind"] = kind
    if first.norm:
        coords["norm"] = "q", np.repeat([raw.norm for raw in parts], counts)
    if assumed := dict.fromkeys(note for raw in raws for note in raw.assumed):
        attrs["assumed"] = "; ".join(assumed)
    try:
        itcf = xr.Dataset(variables, coords, attrs)
    except ValueError as error:
        raise InputError(f"{source}: the arrays do not fit together: {error}") from None
    return _numbered_bins(itcf, raws if first.run else raws[:1], options) if "F_bins" in itcf else itcf


def _with_time_unit(itcf: xr.Dataset, unit: str | None, dtau: float | None, beta: float | None) -> xr.Dataset:
    source, tau = itcf.attrs["source"], itcf["tau"]
    if unit == "slice" and not dtau:
        slices = proven_beta(tau.values, *sample_of(itcf)) if beta and tau[0] == 0 else None
        if not (beta and slices):
            raise InputError(
                f"{source}: has time slices, not times; give their step with --dtau, or use --tau"
            )
        dtau = beta / slices
    if unit == "beta" and not beta:
        raise InputError(f"{source}: its times are fractions of beta; give it with --beta")
    factor = {"slice": dtau, "beta": beta}.get(unit or "") or 1.0
    return itcf.assign_coords(tau=("tau", tau.values * factor, tau.attrs))


def read_itcf(paths: Paths, keywords: Mapping[str, Any], likely_beta: float | None = None) -> xr.Dataset:
    """`open_itcf`, but beta is set only if it was stated. `likely_beta` may serve to scale the times."""
    options, files = _options(keywords), expand(paths)
    seconds = {errors_beside(path) for path in files}
    files = [path for path in files if path not in seconds]
    if options.errors and files[1:]:
        raise InputError(
            f"{options.errors}: can hold the errors of one file only; name the others' NAME_error"
        )
    raws = [_read(path, options) for path in files]
    itcf, first = standard_form(_joined(files, raws, options)), raws[0]
    if not is_lazy(itcf):
        arrays, points, names = arrays_of(itcf), itcf[first.axis].values, spectrum_names(itcf)
        check_values(arrays, points, names, first.axis)
        check_zero_errors(zero_errors(arrays, points, first.axis), names, first.axis, warn=False)
        itcf = by_sign(itcf)
    beta = options.beta or (None if first.beta is None else positive_number(f"{files[0]}: beta", first.beta))
    if options.beta and first.beta is not None and not np.isclose(options.beta, first.beta, 1e-4, 0):
        raise InputError(
            f"{files[0]}: states beta = {np.asarray(first.beta).item():g}, but {options.beta:g} was given"
        )
    if first.axis == "omega_n":
        return itcf.assign_attrs(
            {"beta": beta, "beta_from": "the options" if options.beta else "the file"} if beta else {}
        )
    unit = options.tau_unit or first.tau_unit
    if (
        not unit
        and first.beta
        and beta != 1
        and not is_lazy(itcf)
        and abs((period_of(itcf) or [0])[0] - 1) < 1e-6
    ):
        unit, itcf = "beta", noting(itcf, "the times are fractions of beta, as their period is 1")
    if options.dtau and unit != "slice" and not first.time_units:
        raise InputError(
            f"{files[0]}: has times of its own; if they count slices of dtau, add --tau-unit slice"
        )
    itcf = _with_time_unit(itcf, unit, options.dtau, beta or likely_beta)
    if beta:
        itcf.attrs |= {"beta": beta, "beta_from": "the options" if options.beta else "the file"}
    return itcf
