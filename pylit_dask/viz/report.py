"""One HTML file that shows a result, and needs nothing else."""

import base64
import io
import json
from collections.abc import Callable
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._version import __version__
from ..core.flags import Status
from ..io.export import replacing
from ..io.validate import axis_of
from . import cube
from .axes import omega_scale, q_text, symbol_of, visible_range, with_units
from .findings import Finding, facts, findings, shape_in_words, which_q
from .fit import axis_label, bins, residual_parts

_MARK = '<!DOCTYPE html>\n<html lang="en" data-generator="pylit-dask">'
_MOST_SPECTRA, _MOST_POINTS = 400, 300


def _picture(draw: Callable[[Any], Any], description: str) -> str:
    figure, image = Figure(figsize=(6.0, 4.8), layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return (
        f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
    )


def _numbers(values: Any) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in np.ravel(values)]


def _thinned(S: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Few enough points to draw, among them all that a sharp peak needs."""
    places = np.flatnonzero(inside)
    if places.size <= _MOST_POINTS:
        return places
    change = np.abs(np.gradient(np.nan_to_num(S[places])))
    shares = np.cumsum(change / (change.sum() + 1e-300) + 1 / places.size)
    return places[np.unique(np.searchsorted(shares, np.linspace(0, shares[-1], _MOST_POINTS)))]


def _spectrum(one: xr.Dataset, unit: float, notes: list[Finding]) -> dict[str, Any]:
    omega, S = one["omega"].values / unit, one["S"].values
    low, high = visible_range(omega, S)
    shown, times = (
        _thinned(S, (omega >= low) & (omega <= high)),
        slice(None, None, -(-one.sizes[axis_of(one)] // _MOST_POINTS)),
    )
    residuals = residual_parts(one)
    numbers = {
        "peak at ω =": one["omega_peak"],
        "S(q) =": one["S_q"],
        "χ² per point =": one["chi2_per_point"],
    }
    texts = [f"{name} {value.item():.4g}" for name, value in numbers.items() if np.isfinite(value)]
    if "expected_error" in one and one["expected_error"].notnull():
        texts.insert(0, shape_in_words(one["expected_error"].item()))
    return {
        name: _numbers(one[name].values[shown])
        for name in ("S", "S_lo", "S_hi", "D", "S_true")
        if name in one
    } | {
        "name": f"q = {q_text(one)}",
        "facts": " · ".join(texts + [str(one[name].item()) for name in ("file",) if name in one.coords]),
        "notes": [{"warning": note.is_warning, "text": note.text} for note in notes],
        "omega": _numbers(omega[shown]),
        "tau": _numbers([one[axis_of(one)].values[times]] * len(residuals)),
        "residuals": _numbers([part[times] for part in residuals.values()]),
    }


def _browser(result: xr.Dataset, found: list[Finding]) -> dict[str, Any]:
    """The spectra to step through: all, or else an even choice with room for the flagged ones."""
    count, flagged = result.sizes["q"], np.flatnonzero(result["status"].values)[: _MOST_SPECTRA // 2]
    even = np.linspace(0, count - 1, count if count <= _MOST_SPECTRA else _MOST_SPECTRA - flagged.size)
    chosen = np.union1d(flagged, even.round().astype(int))
    names = [
        "S",
        "S_lo",
        "S_hi",
        "D",
        "S_true",
        "F",
        "F_fit",
        "F_err",
        "omega_peak",
        "S_q",
        "chi2_per_point",
        "expected_error",
    ]
    data, frequency = (
        result[[name for name in names if name in result]].isel(q=chosen).compute(),
        omega_scale(result),
    )
    return {
        "count": count,
        "axes": {
            "omega": frequency.plain,
            "S": with_units(symbol_of(result), result["S"]),
            "tau": axis_label(result),
        },
        "spectra": [
            _spectrum(data.isel(q=n), frequency.unit, [note for note in found if note.where[k]])
            for n, k in enumerate(chosen)
        ],
    }


def _section(name: str, result: xr.Dataset) -> str:
    found = findings(result)
    rows = facts(result) | ({"beta": f"{result.attrs['beta']:.6g}"} if "beta" in result.attrs else {})
    rows |= {key: str(result.attrs[key]) for key in ("source", "assumed") if key in result.attrs}
    table = "".join(f"<dt>{escape(key)}</dt><dd>{escape(text)}</dd>" for key, text in rows.items())
    notes = "".join(
        f'<li class="{"warning" if note.is_warning else "note"}">'
        f"<b>{escape(which_q(result, note.where))}:</b> {escape(note.text)}</li>"
        for note in found
    )
    if not any(note.is_warning for note in found):
        notes = f'<li class="sound">No warnings: every spectrum passed its checks.</li>{notes}'
    pictures = _picture(lambda ax: cube.heatmap(result, ax, "peak", True), "Heat map of S over q and omega")
    pictures += _picture(lambda ax: cube.slices(result, None, ax), "Stacked spectra with their error bands")
    if "bin_history" in result:
        worst = result["q"].values[np.argmax(result["status"].values & (Status.OUTLIER_BINS | Status.DRIFT))]
        pictures += _picture(lambda ax: bins(result, worst, ax), "History of the bins")
    data = json.dumps(_browser(result, found), separators=(",", ":")).replace("<", "\\u003c")
    return (
        f"<section>{f'<h2>{escape(name)}</h2>' if name else ''}<dl>{table}</dl><ul>{notes}</ul>"
        f'<div class="pair">{pictures}</div><script type="application/json">{data}</script></section>'
    )


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(_MARK)) == _MARK


def write_report(results: dict[str, xr.Dataset], title: str, path: Path, overwrite: bool) -> None:
    """An earlier report is replaced without asking."""
    style, body = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("report.css", "report.html")
    )
    with replacing(path, overwrite or _is_report(path)) as draft:
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
        page = (
            f'{_MARK}<head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            f"<title>{escape(title)}</title><style>{style}</style></head><body><h1>{escape(title)}</h1>"
            f"{''.join(_section(name, result) for name, result in results.items())}"
            f"<footer>pylit-dask {__version__}</footer>{body}</body></html>\n"
        )
        draft.write_text(page, "utf-8", errors="replace")
