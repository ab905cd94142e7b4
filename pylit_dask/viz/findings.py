"""A result in plain words: its facts, and its flags with what to do about each."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.matrices import element_dims
from ..analysis.select import METHOD_DIMS, only, some_labels, vector_texts, with_q
from ..core.flags import UNEXPLAINED, BinFault, Status
from ..dataset.spectra import axis_of, cube_dims, kind_of, label
from .axes import with_bounds, with_error
from .descriptions import description_of
from .notation import unit_text
from .poles import POLE_VARIABLES, pole_facts
from .sharing import joint_dim, steps_of
from .trust import SHAPES, is_unknown

_WEIGHT_TOLERANCE = 0.05
ODD_WEIGHT = "The weight (S_q) is far from the 1 of a Green function of one orbital. Check its normalisation."
NO_SPECTRUM = Status.FAILED | Status.ABSENT
ABSENT = "There are no data, so S is NaN."
NO_BOUNDS = "No spectrum fits the data, so there are no bounds on the weights of the windows."
NOT_SHARED = (
    "The joint fit gained nothing: the neighbours are too few, or do not change smoothly. S is the separate "
    "estimate."
)
LEFT_OUT = (
    "No spectrum explains the data, so they were left out of the joint fit. S is the separate estimate."
)
_NAMED = 6  # spectra that a finding names
_LISTED = 3  # spectra whose numbers a summary gives
_UNUSED = ("S_method", "S_method_std", "S_resampled", "bin_history", "bin_fault")  # large, and in no estimate
_EXAMINED = 50  # spectra from which a text takes its particulars
UNKNOWN_SHAPE = (
    "The data do not fix the shape of S: spectra that look very different fit them too. Trust only the "
    "moments, the weights of wide windows (see windows), and estimates with their intervals, such as smeared."
)


class Finding(NamedTuple):
    is_warning: bool
    text: str
    where: np.ndarray  # a mask over the spectra, counted through the cube


def _which_methods(methods: xr.DataArray, flagged: np.ndarray) -> str:
    places = np.nonzero(flagged)
    return ", ".join(
        "/".join(methods[dim].values[np.unique(at)])
        for dim, at in zip(methods.dims[:3], places, strict=False)
    )


def _particulars(result: xr.Dataset, text: str, where: np.ndarray) -> str:
    """Fill in what a text names, from the first spectra that it is about."""
    if "{" not in text or not where.any():
        return text
    named = only(
        result, ("S", "noise_scale", "bad_point", "mean_sign", "mean_sign_err", "bin_fault", "tail_from")
    )
    some = at(named, np.flatnonzero(where)[:_EXAMINED])
    if "{size}" in text:
        return text.format(size=f"{np.median(some['noise_scale'].values):.2g}")
    if "{point}" in text:
        return text.format(point=f"{axis_of(result)} = {some_labels(np.unique(some['bad_point'].values))}")
    if "{tail}" in text:
        return text.format(tail=some_labels(np.unique(some["tail_from"].values)))
    if "{sign}" in text:
        return text.format(sign=f"{some['mean_sign'].values[0]:.2g} +- {some['mean_sign_err'].values[0]:.2g}")
    return text.format(**bins_in_words(np.bitwise_or.reduce(some["bin_fault"].values), some["bin"].values))


def bins_in_words(faults: np.ndarray, labels: np.ndarray) -> dict[str, object]:
    """The words for the warnings on outliers and drift. Skipped bins still count in the numbering."""
    early = int(np.sum(faults & BinFault.UNTHERMALISED > 0))
    skipped = int(labels[0]) if labels.dtype.kind in "iu" else 0
    outliers = some_labels(labels[faults & BinFault.OUTLIER > 0], 12)
    return {"outliers": f"bin {outliers}, counted from 0", "early": early, "skip": skipped + early}


def findings(result: xr.Dataset) -> list[Finding]:
    """Warnings about S, then notes on the other methods and on the noise."""
    status, notes = _each(result, "status"), _each(result, "noise_notes")
    # Faulty bins make the others look like copies, or correlated.
    notes = np.where(status & (Status.OUTLIER_BINS | Status.DRIFT), 0, notes)
    methods = result.get("status_method", result["status"])  # matrices have one method only
    methods = methods.expand_dims([dim for dim in METHOD_DIMS if dim not in methods.dims])
    methods = methods.transpose(*METHOD_DIMS, *cube_dims(result))
    others = methods.values.reshape(*methods.shape[:3], -1)
    others = others & ~status & ~others[0, 0, 0]
    description, found = description_of(result), []
    warnings = description.warnings_of(result)
    for flag, text in warnings.items():
        found.append(Finding(True, _particulars(result, text, status & flag > 0), status & flag > 0))
    for flag, text in warnings.items():
        if (flagged := others & flag > 0).any():
            note = f"In S_method with {_which_methods(methods, flagged)}: {text}"
            found.append(Finding(False, note, flagged.any(axis=(0, 1, 2))))
    if result.attrs.get("kind") == "fermion":
        usual = [1, 2] if result.attrs.get("code") == "ALF" else [1]  # ALF sums over spin
        weights = _each(description.browsed(only(result, ("S", "S_q"))), "S_q").reshape(status.size, -1)
        distance = np.abs(weights[..., None] / usual - 1).min(axis=2).max(axis=1)
        found.append(Finding(False, ODD_WEIGHT, distance > _WEIGHT_TOLERANCE))
    found.append(Finding(False, ABSENT, status == Status.ABSENT))
    if "weight_lo" in result:
        withheld = result["weight_lo"].isnull().any("window").values.ravel() & (status & NO_SPECTRUM == 0)
        found.append(Finding(False, NO_BOUNDS, withheld))
    if "expected_error" in result:
        found.append(Finding(False, UNKNOWN_SHAPE, unknown_shapes(result) & (status & UNEXPLAINED == 0)))
    if "joint_shared" in result:
        found += _of_joint_fit(result, status)
    for fact, text in description.notes.items():
        found.append(Finding(False, _particulars(result, text, notes & fact > 0), notes & fact > 0))
    return [finding for finding in found if finding.where.any()]


def _of_joint_fit(result: xr.Dataset, status: np.ndarray) -> list[Finding]:
    shared, steps, places = _each(result, "joint_shared"), steps_of(result), np.arange(status.size)
    named = [" and ".join(which(result, places == side) for side in step) for step in steps[:_NAMED]]
    more = f"; ... ({len(steps)} in all)" if len(steps) > _NAMED else ""
    text = (
        f"The spectra change in a step between {'; between '.join(named)}{more}. Nothing is shared across it."
    )
    return [
        Finding(False, text, np.isin(places, steps)),
        Finding(False, NOT_SHARED, shared == 0),
        Finding(False, LEFT_OUT, np.isnan(shared) & (status & NO_SPECTRUM == 0)),
    ]


def unknown_shapes(result: xr.Dataset) -> np.ndarray:
    """A mask of the spectra whose shape the data leave open."""
    status = _each(result, "status")
    expected = _each(result, "expected_error") if "expected_error" in result else np.zeros(status.size)
    return is_unknown(status, expected)


def _shapes(expected: np.ndarray, status: np.ndarray) -> str:
    """Count the shapes by how well they are known. A poor fit counts as an error of 100 % at least."""
    expected = np.nan_to_num(np.where(status & UNEXPLAINED, np.maximum(expected, 1.0), expected), nan=2.0)
    counts = np.histogram(expected, [*SHAPES, np.inf])[0]
    words = ", ".join(
        f"{count} {known}" for count, known in zip(counts, SHAPES.values(), strict=True) if count
    )
    median, greatest = 100 * np.median(expected), 100 * expected.max()
    return f"{words}; expected error: median {median:.0f} %, greatest {greatest:.0f} %"


def at(result: xr.Dataset, places: np.ndarray) -> xr.Dataset:
    """The spectra at these places, counted through the cube, along a dimension `spectrum`."""
    dims = cube_dims(result)
    index = np.unravel_index(places, [result.sizes[dim] for dim in dims])
    plain = result.reset_index([dim for dim in dims if isinstance(result.indexes.get(dim), pd.MultiIndex)])
    return plain.isel({dim: xr.Variable("spectrum", row) for dim, row in zip(dims, index, strict=True)})


def which(result: xr.Dataset, where: np.ndarray) -> str:
    """The spectra of a mask, in words."""
    dims, places = cube_dims(result), np.flatnonzero(where)
    if "lone" in result.attrs:
        return "this signal"
    if where.all():
        return f"every {dims[0] if len(dims) == 1 else 'spectrum'}"
    index = np.unravel_index(places[:_NAMED], [result.sizes[dim] for dim in dims])
    columns = [
        list(map(label, result[dim].values[row].tolist())) for dim, row in zip(dims, index, strict=True)
    ]
    if "qx" in result.coords and result["qx"].dims == ("q",):
        vectors = vector_texts(result.isel(q=index[n := dims.index("q")]))
        columns[n] = [f"{text} at {vector}" for text, vector in zip(columns[n], vectors, strict=True)]
    name, *texts = (label(row if len(dims) > 1 else row[0]) for row in (dims, *zip(*columns, strict=True)))
    more = f", ... ({places.size} in all)" if places.size > _NAMED else ""
    return f"{name} = {', '.join(texts)}{more}"


def _each(result: xr.Dataset, name: str) -> np.ndarray:
    return result[name].transpose(*cube_dims(result)).values.ravel()


def facts(result: xr.Dataset) -> dict[str, str]:
    """The size of a result, how it was found, and how well it fits."""
    settings, status = json.loads(result.attrs["settings"]), _each(result, "status")
    failed, absent = status & NO_SPECTRUM > 0, np.sum(status == Status.ABSENT)
    sizes = " by ".join(f"{result.sizes[dim]} {dim}" for dim in (*element_dims(result), "omega"))
    warned = np.sum((status != 0) & ~failed)
    rows = {
        "S": f"{sizes}, up to {result['omega'].values[-1]:.4g}",
        "kind": kind_of(result),
        "method": description_of(result).method(settings),
        "status": f"{np.sum(status == 0)} sound, {warned} with warnings, {failed.sum() - absent} failed",
    }
    if absent:
        rows["status"] += f", {absent} without data"
    if "joint_shared" in result:
        shared, steps = np.sum(_each(result, "joint_shared") == 1), np.sum(_each(result, "joint_step") == 1)
        rows["joint"] = (
            f"along {joint_dim(result)}: {shared} shared, {np.sum(~failed) - shared} left separate, "
            f"{steps or 'no'} step{'s' * int(steps > 1)}"
        )
    if not failed.all():
        chi2 = _each(result, "chi2_per_point")[~failed]
        rows["fit"] = f"chi2 per point: median {np.median(chi2):.2f}, greatest {chi2.max():.2f}"
        if "expected_error" in result:
            rows["shape"] = _shapes(_each(result, "expected_error")[~failed], status[~failed])
        elif settings.get("draws") == 0:
            rows["shape"] = "not assessed: this is the quick estimate, without a posterior"
        rows |= description_of(result).fit_facts(result, ~failed)
        if "pole" in result.dims:
            places = np.flatnonzero(~failed)
            rows |= pole_facts(at(only(with_q(result), POLE_VARIABLES), places[:1]), places.size)
    return rows


def leading_facts(result: xr.Dataset) -> dict[str, str]:
    """The numbers that suit the kind of result, for its first spectra."""
    result = with_q(result)
    places = np.flatnonzero(_each(result, "status") & NO_SPECTRUM == 0)
    if not places.size:
        return {}
    rows, more = {}, f", ... ({places.size} in all)" if places.size > _LISTED else ""
    for name, found in estimates_at(result, places[:_LISTED]).items():
        unit = unit_text(found["value"])
        rows[name] = ", ".join(in_figures(found)) + more + (f"; in {unit}" if unit else "")
    if any("[" in text for text in rows.values()):
        rows[""] = "brackets hold 90 % intervals"
    return rows


def estimates_at(result: xr.Dataset, places: np.ndarray) -> dict[str, xr.Dataset]:
    """The leading estimates of the spectra at these places, in memory, along a dimension `spectrum`."""
    some = at(result.drop_vars(_UNUSED, errors="ignore"), places).compute()
    return description_of(result).estimates(some)


def in_figures(found: xr.Dataset) -> list[str]:
    """Each value of an estimate as text: with its standard deviation if it is stored so, or its interval."""
    if "std" in found:
        return list(map(with_error, found["value"].values, found["std"].values))
    return list(map(with_bounds, found["value"].values, found["lo"].values, found["hi"].values))
