"""A result in plain words: its facts, and its flags with what to do about each."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.select import some_labels, vector_texts
from ..core.flags import BinFault, NoiseNote, Status
from ..dataset.spectra import axis_of, cube_dims, is_measured, label

WARNINGS = {
    Status.FAILED: (
        "No spectrum: F is zero, negative beyond its noise or not symmetric about beta/2, or an error is "
        "zero. Look at the data of this q."
    ),
    Status.NOT_CONVERGED: (
        "A solve did not converge, so S is not the optimum. Use the solver 'newton', or fewer kernels."
    ),
    Status.POOR_FIT: (
        "The fit to F is poor. Check beta and the errors; contact terms call for --tau-min. Gaussian and "
        "uniform kernels need a default model that covers the spectrum, and chi2_kink "
        "often stops short of a good fit."
    ),
    Status.DEFAULT_ONLY: (
        "The data say little about the shape of S: it is mostly the default model. Sample more, unless F "
        "is conserved and flat in tau: then S is a delta at omega = 0, and only its weight counts."
    ),
    Status.WEIGHT_AT_EDGE: (
        "Weight lies at or beyond the end of the frequency grid. Extend omega and the default model; "
        "if it stays, the time step is too coarse for this spectrum."
    ),
    Status.KINK_FAILED: (
        "chi2 shows no kink, so the rule of 'auto' chose lam instead. Widen lam, or leave it out."
    ),
    Status.POSTERIOR_AT_EDGE: (
        "Gull's posterior peaks at an end of the lam grid. Widen lam; at the top of the automatic "
        "grid it means that the default model already fits."
    ),
    Status.ERRORS_TOO_SMALL: (
        "The residuals exceed the stated errors, which were scaled up (see noise_scale). Check the "
        "error analysis, and beta."
    ),
    Status.UNITS_SUSPECT: (
        "The slope of F at tau = 0 disagrees with the f-sum rule, the usual sign of wrong units. "
        "Check q, its unit (--q-unit), the mass, and that F is per particle."
    ),
    Status.CHAINS_DISAGREE: (
        "Independent chains of the posterior disagree, so the band and the errors may be too small. Compare "
        "another seed; if S has a delta, say so with expect."
    ),
    Status.OUTLIER_BINS: (
        "Outlying bins pull the mean and swell the errors: {outliers}. Look at pylit.bins(); if they are "
        "faulty, leave them out with --drop-bins."
    ),
    Status.DRIFT: (
        "The first {early} bins drift, as before a run has thermalised. Leave them out with --skip-bins "
        "{skip}; if the drift stays, run for longer."
    ),
    Status.SIGN_VANISHES: (
        "The average sign, {sign}, is consistent with zero, so neither F nor its errors mean anything. "
        "Sample more."
    ),
    Status.BAD_POINT: (
        "One point spoils the fit, at {point}: without it, a spectrum fits. Mend it or leave it out; at an "
        "end, with --tau-min or --tau-max."
    ),
    Status.ASYMMETRIC: (
        "F fits only without detailed balance. Either beta is wrong, or these are other data: say --kind "
        "fermion for a fermionic Green function, or --kind boson."
    ),
    Status.DEFAULT_AMISS: (
        "The default model lies far outside the range of S, and was of no use. Check its unit of frequency."
    ),
}
# Of a measured signal, in place of the above where they have the same flag.
MEASURED_WARNINGS = {
    Status.FAILED: "No spectrum: the signal or its instrument function is empty, or has too few points.",
    Status.POOR_FIT: (
        "The fit to the signal is poor. Check the instrument function; perhaps fit a background."
    ),
    Status.WEIGHT_AT_EDGE: (
        "The spectrum goes on beyond the measured range. S_q and F hold only the part that was seen."
    ),
    Status.ERRORS_TOO_SMALL: (
        "The residuals exceed the errors, which were scaled up (see noise_scale). Check the instrument "
        "function and the probe's energy; perhaps fit a background."
    ),
    Status.NO_UPSHIFT: (
        "No up-shifted signal stands clear of the noise, so there is no temperature, and no F. Gather more "
        "counts, or give beta."
    ),
    Status.RANGE_TOO_NARROW: (
        "The range is too narrow to give a temperature: it must hold the spectrum, and about T, on both "
        "sides of the "
        "elastic line. Give beta."
    ),
    Status.NO_TEMPERATURE: (
        "No temperature fits this signal, or the given one does not. Check the sign of the axis, the "
        "probe's energy, the background and the detector's efficiency; or the sample is not in equilibrium."
    ),
    Status.INSTRUMENT_CUT_OFF: (
        "The instrument function ends above 2 % of its peak. Its missing tails pass for inelastic signal, "
        "and can make the temperature wrong. Measure it further out."
    ),
}
MEASURED_NOTES = {
    NoiseNote.ESTIMATED: (
        "No errors were given: they were estimated, as growing with the signal (see signal_err)."
    ),
    NoiseNote.CORRELATED: "Neighbouring pixels err alike, and the errors were raised for it.",
}
NOTES = {
    NoiseNote.ESTIMATED: "No errors were given, or only zeros: the noise was estimated (see F_err).",
    NoiseNote.MIRRORED: "The two halves of F are copies, and count once.",
    NoiseNote.CORRELATED: "The residuals point to noise that is correlated in tau, which was allowed for.",
    NoiseNote.TOO_LARGE: "The stated errors are too large: the noise is {size} times as much.",
    NoiseNote.FEW_BINS: "There are too few bins for a full covariance, so it was regularized.",
    NoiseNote.AUTOCORRELATED: "The bins are autocorrelated, and the errors were raised for it.",
    NoiseNote.CLOSED_PATH: "The noise follows the law of a closed path, which gave its covariance.",
    NoiseNote.EVEN: "The data have particle-hole symmetry within their errors, so the spectrum is even.",
}
# How well a shape is known, by the least `expected_error` for which it is said.
SHAPES = {0.0: "well known", 0.25: "known in outline", 0.5: "not known"}
_WEIGHT_TOLERANCE = 0.05
ODD_WEIGHT = "The weight (S_q) is far from the 1 of a Green function of one orbital. Check its normalisation."
_METHODS = ("kernel_set", "regularizer", "selector")
NO_SPECTRUM = Status.FAILED | Status.ABSENT
ABSENT = "There are no data, so S is NaN."
NO_BOUNDS = "No spectrum fits the data, so there are no bounds on the weights of the windows."
_NAMED = 6  # spectra that a finding names
_EXAMINED = 50  # spectra from which a text takes its particulars
UNKNOWN_SHAPE = (
    "The data do not fix the shape of S: spectra that look very different fit them too. Trust only the "
    "weights of wide windows (see windows) and the moments."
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


def _particulars(result: xr.Dataset, text: str, where: np.ndarray) -> Finding:
    """Fill in what a text names, from the first spectra that it is about."""
    if "{" not in text or not where.any():
        return Finding(False, text, where)
    named = [
        name
        for name in ("S", "noise_scale", "bad_point", "mean_sign", "mean_sign_err", "bin_fault")
        if name in result
    ]
    some, axis = at(result[named], np.flatnonzero(where)[:_EXAMINED]), axis_of(result)
    words: dict[str, object] = {}
    if "{size}" in text:
        words["size"] = f"{np.median(some['noise_scale'].values):.2g}"
    elif "{point}" in text:
        words["point"] = f"{axis} = {some_labels(np.unique(some['bad_point'].values))}"
    elif "{sign}" in text:
        words["sign"] = f"{some['mean_sign'].values[0]:.2g} +- {some['mean_sign_err'].values[0]:.2g}"
    else:
        words = bins_in_words(np.bitwise_or.reduce(some["bin_fault"].values), some["bin"].values)
    return Finding(False, text.format(**words), where)


def bins_in_words(faults: np.ndarray, labels: np.ndarray) -> dict[str, object]:
    """For the texts on outliers and drift. Bins that were skipped still count in their numbers."""
    early = int(np.sum(faults & BinFault.UNTHERMALISED > 0))
    skipped = int(labels[0]) if labels.dtype.kind in "iu" else 0
    outliers = some_labels(labels[faults & BinFault.OUTLIER > 0], 12)
    return {"outliers": f"bin {outliers}, counted from 0", "early": early, "skip": skipped + early}


def findings(result: xr.Dataset) -> list[Finding]:
    """Warnings about S, then notes on the other methods and on the noise."""
    status, notes = _each(result, "status"), _each(result, "noise_notes")
    # Faulty bins make the others look like copies, or correlated.
    notes = np.where(status & (Status.OUTLIER_BINS | Status.DRIFT), 0, notes)
    methods = result["status_method"]
    methods = methods.expand_dims([dim for dim in _METHODS if dim not in methods.dims])
    methods = methods.transpose(*_METHODS, *cube_dims(result))
    others = methods.values.reshape(*methods.shape[:3], -1)
    others = others & ~status & ~others[0, 0, 0]
    warnings = WARNINGS | (MEASURED_WARNINGS if is_measured(result) else {})
    found = [
        _particulars(result, text, status & flag > 0)._replace(is_warning=True)
        for flag, text in warnings.items()
    ]
    for flag, text in warnings.items():
        if (flagged := others & flag > 0).any():
            found.append(
                Finding(
                    False,
                    f"In S_method with {_which_methods(methods, flagged)}: {text}",
                    flagged.any(axis=(0, 1, 2)),
                )
            )
    if result.attrs.get("kind") == "fermion":
        found.append(Finding(False, ODD_WEIGHT, np.abs(_each(result, "S_q") - 1) > _WEIGHT_TOLERANCE))
    found.append(Finding(False, ABSENT, status == Status.ABSENT))
    if "weight_lo" in result:
        withheld = result["weight_lo"].isnull().any("window").values.ravel() & (status & NO_SPECTRUM == 0)
        found.append(Finding(False, NO_BOUNDS, withheld))
    if "expected_error" in result:
        found.append(Finding(False, UNKNOWN_SHAPE, _each(result, "expected_error") >= max(SHAPES)))
    texts = MEASURED_NOTES if is_measured(result) else NOTES
    found += [_particulars(result, text, notes & flag > 0) for flag, text in texts.items()]
    return [finding for finding in found if finding.where.any()]


def shape_in_words(expected_error: float) -> str:
    known = SHAPES[max(least for least in SHAPES if least <= expected_error)]
    return f"shape {known}: expected error {100 * expected_error:.0f} %"


def _shapes(expected: np.ndarray) -> str:
    counts = np.histogram(expected, [*SHAPES, np.inf])[0]
    words = ", ".join(
        f"{count} {known}" for count, known in zip(counts, SHAPES.values(), strict=True) if count
    )
    median, greatest = 100 * np.median(expected), 100 * expected.max()
    return f"{words}; expected error: median {median:.0f} %, greatest {greatest:.0f} %"


def with_error(value: float, error: float) -> str:
    return "unknown" if np.isnan(value) else f"{value:.5g}" + f" +- {error:.2g}" * bool(error)


def _with_errors(result: xr.Dataset, name: str) -> str:
    values = _each(result, name)
    errors = _each(result, f"{name}_err") if f"{name}_err" in result else np.zeros(values.size)
    return some_labels(np.array([with_error(*pair) for pair in zip(values, errors, strict=True)]), 3)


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
    texts = [row[0] if len(dims) == 1 else f"({', '.join(row)})" for row in zip(*columns, strict=True)]
    more = f", ... ({places.size} in all)" * (places.size > _NAMED)
    return f"{dims[0] if len(dims) == 1 else '(' + ', '.join(dims) + ')'} = {', '.join(texts)}{more}"


def _each(result: xr.Dataset, name: str) -> np.ndarray:
    return result[name].transpose(*cube_dims(result)).values.ravel()


def facts(result: xr.Dataset) -> dict[str, str]:
    """The size of a result, how it was found, and how well it fits."""
    settings, status, omega = (
        json.loads(result.attrs["settings"]),
        _each(result, "status"),
        result["omega"].values,
    )
    failed, absent = status & NO_SPECTRUM > 0, np.sum(status == Status.ABSENT)
    sizes = " by ".join(f"{result.sizes[dim]} {dim}" for dim in (*cube_dims(result), "omega"))
    method = ", ".join(settings[name][0] for name in ("kernel_sets", "regularizers", "selectors"))
    warned = np.sum((status != 0) & ~failed)
    rows = {
        "S": f"{sizes}, up to {omega[-1]:.4g}",
        "kind": result.attrs.get("kind", "symmetric"),
        "method": f"{method}; default model: {settings['default']}",
        "status": f"{np.sum(status == 0)} sound, {warned} with warnings, {failed.sum() - absent} failed"
        + f", {absent} without data" * bool(absent),
    }
    if not failed.all():
        chi2 = _each(result, "chi2_per_point")[~failed]
        rows["fit"] = f"chi2 per point: median {np.median(chi2):.2f}, greatest {chi2.max():.2f}"
        if "expected_error" in result:
            rows["shape"] = _shapes(np.nan_to_num(_each(result, "expected_error")[~failed], nan=2.0))
        elif settings.get("draws") == 0:
            rows["shape"] = "not assessed: this is the quick estimate, without a posterior"
        if "mode_energy" in result:
            rows["mode"] = (
                f"omega = {_with_errors(result, 'mode_energy')}; weight {_with_errors(result, 'mode_weight')}"
            )
        if "constant" in result:
            rows["constant"] = some_labels(_each(result, "constant"))
        if "temperature" in result:
            unit = str(result["temperature"].attrs.get("units", "[omega]"))
            rows["T"] = _with_errors(result, "temperature") + f" ({unit})" * (unit != "[omega]")
        if settings.get("background"):
            rows["flat"] = f"background {_with_errors(result, 'background')}"
        if "elastic_weight" in result:
            rows["elastic"] = f"weight {_with_errors(result, 'elastic_weight')}"
        rows["peak"] = f"omega = {some_labels(_each(result, 'omega_peak')[status != Status.ABSENT])}"
    return rows
