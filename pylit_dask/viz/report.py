"""One HTML file that shows a result, and needs nothing else."""

import base64
import io
import json
from collections.abc import Callable
from functools import partial
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .._version import __version__
from ..analysis.select import in_words, middle, names_of, only, q_dim, thinning, with_q
from ..core.flags import Status
from ..dataset.spectra import beta_of, cube_dims
from ..io.export import replacing
from ..io.store.results import loaded_if_small
from ..physics.zone import on_usual_path
from .axes import as_shown, visible_range
from .descriptions import Panel, description_of
from .findings import NO_SPECTRUM, Finding, estimates_at, facts, findings, in_figures, unknown_shapes, which
from .notation import spectrum_symbol, with_units
from .plots import Plots
from .spectra import CURVES
from .trust import flags_in_words, shape_in_words

_MARK = '<!DOCTYPE html>\n<html lang="en" data-generator="pylit-dask">'
_MOST_SPECTRA, _MOST_POINTS, _MOST_COMPARED, _MOST_ROWS = 400, 300, 8, 16
_NUMBERS = {"S_q": "weight", "chi2_per_point": "χ² per point"}


def _picture(draw: Callable[..., Any], description: str) -> str:
    figure, image = Figure(figsize=(6.0, 4.8), dpi=160, layout="constrained"), io.BytesIO()
    canvas = FigureCanvasAgg(figure)  # `savefig` would draw the figure twice
    draw(ax=figure.subplots())
    canvas.print_png(image, metadata={"Software": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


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


def _panel(panel: Panel) -> dict[str, Any]:
    curves = {"dots": list(map(_numbers, panel.dots)), "line": list(map(_numbers, panel.line))}
    return {"labels": panel.labels, "limits": _numbers(panel.limits)} | curves


def _spectrum(one: xr.Dataset, index: list[int], notes: list[Finding]) -> dict[str, Any]:
    omega, S = one["omega"].values, one["S"].values
    low, high = visible_range(omega, S)
    shown, description = _thinned(S, (omega >= low) & (omega <= high)), description_of(one)
    points, residuals = description.points(one), description.residuals(one)
    times = thinning(points.size, _MOST_POINTS)
    texts = [f"{text} = {one[name].item():.4g}" for name, text in _NUMBERS.items() if np.isfinite(one[name])]
    if shape := shape_in_words(one):
        texts.insert(0, shape)
    if "file" in one.coords:
        texts.append(str(one["file"].item()))
    return {name: _numbers(one[name].values[shown]) for name in CURVES if name in one} | {
        "at": index,
        "name": in_words(names_of(one)),
        "facts": " · ".join(texts),
        "notes": [{"warning": note.is_warning, "text": note.text} for note in notes],
        "omega": _numbers(omega[shown]),
        "tau": _numbers([points[times]] * len(residuals)),
        "residuals": _numbers([part[times] for part in residuals.values()]),
        "panels": [_panel(panel) for panel in description.panels(one, _MOST_POINTS)],
    }


def _levels(status: np.ndarray) -> list[np.ndarray]:
    """The places to step through along each dimension: all, or an even choice and the flagged ones."""
    counts = np.array(status.shape)
    while counts.prod() > _MOST_SPECTRA:
        longest = counts.argmax()
        counts[longest] = max(_MOST_SPECTRA // np.delete(counts, longest).prod(), int(0.8 * counts[longest]))
    flagged = np.nonzero(status & ~Status.ABSENT.value)
    levels = []
    for size, count, marked in zip(status.shape, counts, flagged, strict=True):
        marked = np.unique(marked)[: count // 2 if count < size else 0]
        levels.append(np.union1d(marked, np.linspace(0, size - 1, count - marked.size).round().astype(int)))
    return levels


def _browser(result: xr.Dataset, found: list[Finding]) -> dict[str, Any]:
    count, result = result["status"].size, description_of(result).browsed(result)
    dims, status = cube_dims(result), result["status"].values
    levels, description = _levels(status), description_of(result)
    data = only(result, (*CURVES, *_NUMBERS, "status", "expected_error", *description.variables))
    data = as_shown(data.isel(dict(zip(dims, levels, strict=True))).compute())
    spectra = []
    for index in np.ndindex(*map(len, levels)):
        k = np.ravel_multi_index([level[n] for level, n in zip(levels, index, strict=True)], status.shape)
        one = middle(data.isel({dim: [n] for dim, n in zip(dims, index, strict=True)}))
        spectra.append(
            _spectrum(one, list(index), [note for note in found if note.where[k * count // status.size]])
        )
    return {
        "count": status.size,
        "dims": [{"name": dim, "size": len(level)} for dim, level in zip(dims, levels, strict=True)],
        "axes": {
            "omega": with_units("ω", data["omega"]),
            "S": with_units(spectrum_symbol(data), data["S"]),
            "tau": with_units(*description.axis(data)),
            "residual": description.residual_label(data),
        },
        "spectra": spectra,
    }


def _pictures(result: xr.Dataset) -> str:
    """Draw cuts through the cube at its middle spectrum, or else at the first that has data."""
    dims, status = cube_dims(result), result["status"].values
    place = tuple((size - 1) // 2 for size in status.shape)
    if status[place] == Status.ABSENT:
        place = np.unravel_index(np.argmax(status != Status.ABSENT), status.shape)

    def line(dim: str | None, through: tuple[Any, ...] = place) -> xr.Dataset:
        some = result.isel({other: [n] for other, n in zip(dims, through, strict=True) if other != dim})
        return some.isel({dim: some["status"].values.ravel() != Status.ABSENT}) if dim else some

    description = description_of(result)
    if drawn := description.pictures(result):
        return "".join(_picture(partial(draw, result), text) for draw, text in drawn.items())
    along = line(main := q_dim(result))
    leading = description.leading_pictures(along) if along["status"].size else {}
    pictures = "".join(_picture(partial(draw, along), text) for draw, text in leading.items())
    if along["status"].size > 1:
        pictures += _picture(Plots(on_usual_path(along)).heatmap, "Heat map of S")
        pictures += _picture(Plots(along).slices, "Stacked spectra with their error bands")
    else:
        pictures += _picture(Plots(line(None)).spectrum, "The spectrum with its band")
    for dim in [dim for dim in dims if dim != main and result.sizes[dim] > 1]:
        some = line(dim).isel({dim: thinning(result.sizes[dim], _MOST_COMPARED)})
        pictures += _picture(partial(Plots(some).spectrum, hue=dim), "Spectra along one dimension")
    if "bin_history" in result:
        faulty = status & (Status.OUTLIER_BINS | Status.DRIFT)
        worst = line(None, np.unravel_index(faulty.argmax(), status.shape) if faulty.any() else place)
        pictures += _picture(Plots(worst).bins, "History of the bins")
    return pictures


def _estimates(result: xr.Dataset) -> str:
    """A table of the leading estimates, for an even choice of the spectra."""
    status = result["status"].transpose(*cube_dims(result)).values.ravel()
    present = np.flatnonzero(status & NO_SPECTRUM == 0)
    if not present.size:
        return ""
    places = present[thinning(present.size, _MOST_ROWS)]
    columns = {"": [_name(result, place) for place in places]} if status.size > 1 else {}
    for name, found in estimates_at(as_shown(result), places).items():
        columns[with_units(name, found["value"])] = [text.replace("+-", "±") for text in in_figures(found)]
    if any(flags := [flags_in_words(int(flag)) for flag in status[places]]):
        columns["flags"] = flags
    rows = "".join(
        f"<tr>{''.join(f'<td>{escape(text)}</td>' for text in row)}</tr>"
        for row in zip(*columns.values(), strict=True)
    )
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    caption = "Brackets hold 90 % intervals, and ± is a standard deviation."
    if places.size < present.size:
        caption += f" These are {places.size} of {present.size} spectra."
    return f"<table><caption>{caption}</caption><tr>{head}</tr>{rows}</table>"


def _name(result: xr.Dataset, place: int) -> str:
    dims = cube_dims(result)
    index = np.unravel_index(place, [result.sizes[dim] for dim in dims])
    one = only(result, ["S"]).isel({dim: [n] for dim, n in zip(dims, index, strict=True)})
    return in_words(names_of(middle(one)))


def _verdict(result: xr.Dataset, found: list[Finding]) -> str:
    """The report is green only if nothing was flagged, and most shapes are known."""
    unknown, count = unknown_shapes(result).sum(), np.sum(result["status"].values & NO_SPECTRUM == 0)
    if 2 * unknown > count:
        text = f"The shape of {unknown} of {count} spectra is not known. Quote estimates, and not the curves."
        return f'<li class="doubt">{text}</li>'
    if any(note.is_warning for note in found):
        return ""
    if "expected_error" not in result:
        return '<li class="note">No warnings, but how well the shapes are known was not assessed.</li>'
    return '<li class="sound">No warnings: every spectrum passed its checks.</li>'


def _section(name: str, result: xr.Dataset) -> str:
    found = findings(result)
    beta = beta_of(result)  # a joined result has several, and the attribute of its first part
    rows = facts(result) | (
        {"beta": f"{float(beta):.6g}"} if "beta" in result.attrs and not np.ndim(beta) else {}
    )
    rows |= {key: str(result.attrs[key]) for key in ("source", "assumed") if key in result.attrs}
    table = "".join(f"<dt>{escape(key)}</dt><dd>{escape(text)}</dd>" for key, text in rows.items())
    notes = "".join(
        f'<li class="{"warning" if note.is_warning else "note"}">'
        f"<b>{escape(which(result, note.where))}:</b> {escape(note.text)}</li>"
        for note in found
    )
    pictures = _pictures(result)
    data = json.dumps(_browser(result, found), separators=(",", ":")).replace("<", "\\u003c")
    return (
        f"<section>{f'<h2>{escape(name)}</h2>' if name else ''}"
        f'<div class="pair lead"><div>{_estimates(result)}</div><dl>{table}</dl></div>'
        f'<ul>{_verdict(result, found)}{notes}</ul><div class="pair">{pictures}</div>'
        f'<script type="application/json">{data}</script></section>'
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
            f"{''.join(_section(name, with_q(loaded_if_small(result))) for name, result in results.items())}"
            f"<footer>pylit-dask {__version__}</footer>{body}</body></html>\n"
        )
        draft.write_text(page, "utf-8", errors="replace")
