"""A path through the Brillouin zone, with named points."""

import re
from contextlib import suppress
from itertools import pairwise, product

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import Floats
from ..errors import InputError
from ..schema import Q_COMPONENTS

# In units of pi, for a lattice constant of 1. A path with K is taken to be on a triangular lattice.
_CUBIC = {"Γ": (0, 0, 0), "X": (1, 0, 0), "Y": (0, 1, 0), "Z": (0, 0, 1), "M": (1, 1, 0), "R": (1, 1, 1)}
_TRIANGULAR = {"Γ": (0, 0, 0), "K": (4 / 3, 0, 0), "M": (1, 3**-0.5, 0)}
_USUAL = ("Γ-X-M-Γ-R", "Γ-X-M-Γ", "Γ-K-M-Γ", "Γ-X")
ROUNDED = 0.012  # file names give wave vectors to two decimals
_POINT = re.compile(r"\s*([^\W\d][\w']*)\s*(?:=?\s*\(([^()]*)\))?\s*(?:[-–,>\s]+|$)")
_NUMBER = re.compile(r"([+-]?)(\d*\.?\d*)\*?(pi|π)?(?:/(\d+\.?\d*))?")


def _number(word: str) -> float:
    if not (found := _NUMBER.fullmatch(word.replace(" ", ""))) or not (found[2].strip(".") or found[3]):
        raise InputError(f"path: {word!r} is no number; write 1.57, pi or 2pi/3")
    return float(found[1] + (found[2] or "1")) * (np.pi if found[3] else 1) / (float(found[4] or 1) or np.nan)


def corners(path: str) -> list[tuple[str, Floats]]:
    """From "G-X-M-G" or "GXMG". A point may bring its wave vector, as in "G-K(4pi/3, 0)"."""
    text = "-".join(path) if re.fullmatch(r"[A-ZΓ]+", path) else path
    if _POINT.sub("", text) or len(named := _POINT.findall(text)) < 2:
        raise InputError(f"path: {path!r} is not a list of points such as G-X-M-G or G-K(4pi/3,0)")
    named = [("Γ" if name.lower() in ("g", "gamma", "γ") else name, vector) for name, vector in named]
    usual = _TRIANGULAR if "K" in dict(named) else _CUBIC
    known = {name: np.pi * np.array(vector) for name, vector in usual.items()}
    known |= {
        name: np.array([*map(_number, vector.split(",")), 0, 0][:3]) for name, vector in named if vector
    }
    for name in dict(named).keys() - known.keys():
        raise InputError(
            f"path: {name} is not one of {', '.join(usual)}; give its wave vector, as in {name}(pi,0)"
        )
    return [(name, known[name]) for name, _ in named]


def _vectors(data: xr.Dataset) -> tuple[str, Floats]:
    """Their dimension, and three components for each. Whole numbers count steps of the reciprocal lattice."""
    components = [data[name] for name in Q_COMPONENTS if name in data.coords]
    components = components or [data["q"]] * (
        "q" in data.coords and data["q"].attrs.get("long_name") != "index"
    )
    if not components or any(c.ndim != 1 or c.dtype.kind not in "fiu" for c in components):
        raise InputError("path: needs wave vectors that are the same for all states; give them with --q")
    vectors = np.column_stack([component.values for component in components]).astype(float)
    if np.all(vectors == vectors.round()):
        vectors *= 2 * np.pi / (np.ptp(vectors, axis=0) + 1)
    return str(components[0].dims[0]), np.pad(vectors, ((0, 0), (0, 3 - len(components))))


def _shifts(vectors: Floats) -> Floats:
    """Those that leave S the same, as far as the wave vectors show it: 2 pi, on a rectangular grid."""
    spacings = [np.diff(np.unique(column.round(2))) for column in vectors.T]
    sites = [round(2 * np.pi / gaps.min()) if gaps.size else 0 for gaps in spacings]
    steps = vectors * sites / (2 * np.pi)
    if np.any(np.abs(steps - steps.round()) > ROUNDED * np.array(sites) / (2 * np.pi)):
        return np.zeros((1, 3))
    return 2 * np.pi * np.array(list(product(*([0, -1, 1] if count else [0] for count in sites))))


def along_path(data: xr.Dataset, path: str) -> xr.Dataset:
    """The spectra on the path, in its order, with the coordinates `distance` and `point`."""
    points, (dim, vectors) = corners(path), _vectors(data)
    images = (_shifts(vectors)[:, None] + vectors).reshape(-1, 3)
    for name, corner in points:
        if not np.linalg.norm(images - corner, axis=1).min() <= ROUNDED:
            place = ", ".join(f"{x:.3g}" for x in corner[: 2 + bool(vectors[:, 2].any())])
            raise InputError(
                f"path: the data have no wave vector at {name} = ({place}); give its own, as {name}(x,y)"
            )
    found: dict[float, int] = {}
    named, start = {0.0: points[0][0]}, 0.0
    for (_, first), (name, last) in pairwise(points):
        length = float(np.linalg.norm(last - first))
        along = np.clip((images - first) @ (last - first) / (length + 1e-300), 0, length)
        off = np.linalg.norm(images - first - np.outer(along / (length + 1e-300), last - first), axis=1)
        along = np.where(along < ROUNDED, 0.0, np.where(along > length - ROUNDED, length, along))
        for n in np.flatnonzero(off <= ROUNDED):
            if all(abs(start + along[n] - other) > ROUNDED for other in found):
                found[start + along[n]] = int(n) % len(vectors)
        named[start := start + length] = name
    distance = sorted(found)
    return _labelled(data.isel({dim: [found[x] for x in distance]}), dim, distance, named)


def place_of_point(data: xr.Dataset, name: str) -> int:
    """The position among the wave vectors of one named point, such as "M" or "K(4pi/3, 0)"."""
    vectors = _vectors(data)[1]
    images = (_shifts(vectors)[:, None] + vectors).reshape(-1, 3)
    try:
        # After K, the name M means the point of the triangular lattice.
        places = [corners(f"{first}-{name}")[1][1] for first in "GK" if first == "G" or name == "M"]
    except InputError:
        known = ", ".join(_CUBIC | _TRIANGULAR)
        raise InputError(f"there is no q = {name!r}; give a wave vector, or one of {known}") from None
    for place in places:
        if (distance := np.linalg.norm(images - place, axis=1)).min() <= ROUNDED:
            return int(distance.argmin()) % len(vectors)
    shown = ", ".join(f"{x:.3g}" for x in places[0][: 2 + bool(vectors[:, 2].any())])
    raise InputError(f"the data have no wave vector at {name} = ({shown})")


def _labelled(data: xr.Dataset, dim: str, distance: list[float], named: dict[float, str]) -> xr.Dataset:
    """A path may visit a wave vector twice, so its places are counted anew."""
    names = np.array([named.get(x, "") for x in distance], object)
    data = data.assign_coords(distance=(dim, distance), point=(dim, names))
    if "qx" not in data.coords:
        return data
    if isinstance(data.indexes.get(dim), pd.MultiIndex):
        data = data.reset_index(dim)
    return data.assign_coords({dim: (dim, np.arange(len(distance)), {"long_name": "index"})})


def on_usual_path(data: xr.Dataset) -> xr.Dataset:
    """For lattice data, the first of the usual paths that they allow. Other data come back as they are."""
    for path in _USUAL if "qy" in data.coords and "distance" not in data.coords else ():
        with suppress(InputError):
            return along_path(data, path)
    return data
