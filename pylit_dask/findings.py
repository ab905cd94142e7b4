"""The flags of a result in plain words, with what to do about each."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .core.flags import NoiseNote, Status

WARNINGS = {
    Status.FAILED: (
        "No spectrum: F is zero, negative beyond its noise, or not symmetric about beta/2. "
        "Look at the data of this q."
    ),
    Status.NOT_CONVERGED: (
        "A solve did not converge, so S is not the optimum. Use the solver 'newton', or fewer kernels."
    ),
    Status.POOR_FIT: (
        "The fit to F is poor. Check beta and the errors; with Gaussian or uniform kernels, use a "
        "default model that covers the spectrum."
    ),
    Status.DEFAULT_ONLY: (
        "The data say little about the shape of S: it is mostly the default model. Sample more."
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
}
NOTES = {
    NoiseNote.ESTIMATED: "No errors were given: the noise was estimated from the data (see F_err).",
    NoiseNote.MIRRORED: "The two halves of F are copies, and count once.",
    NoiseNote.CORRELATED: "The residuals point to noise that is correlated in tau, which was allowed for.",
    NoiseNote.TOO_LARGE: "The residuals are smaller than the stated errors, which was allowed for.",
    NoiseNote.FEW_BINS: "There are too few bins for a full covariance, so it was regularized.",
    NoiseNote.AUTOCORRELATED: "The bins are autocorrelated, and the errors were raised for it.",
}


class Finding(NamedTuple):
    is_warning: bool
    text: str
    where: np.ndarray  # a mask over q


def findings(result: xr.Dataset) -> list[Finding]:
    """Warnings about S, then notes on the other methods and on the noise."""
    status, notes = result["status"].values, result["noise_notes"].values
    methods = result["status_method"].values
    others = np.bitwise_or.reduce(methods.reshape(-1, status.size), axis=0) & ~status
    elsewhere = "In another method of S_method: "
    found = [Finding(True, text, status & flag > 0) for flag, text in WARNINGS.items()]
    found += [Finding(False, elsewhere + text, others & flag > 0) for flag, text in WARNINGS.items()]
    found += [Finding(False, text, notes & flag > 0) for flag, text in NOTES.items()]
    return [finding for finding in found if finding.where.any()]


def label(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def some_labels(values: np.ndarray, most: int = 6) -> str:
    shown = ", ".join(map(label, values[:most].tolist()))
    return shown + (f", ... ({values.size} in all)" if values.size > most else "")


def which_q(q: np.ndarray, where: np.ndarray) -> str:
    return "every q" if where.all() else f"q = {some_labels(q[where])}"
