"""One dimension of the cube as the horizontal axis."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from ..analysis.select import thinning, vector_texts
from ..dataset.spectra import label
from .notation import has_momentum, labelled, literal, notation_of

_MOST_TICKS = 20


class Columns(NamedTuple):
    x: np.ndarray
    label: str
    continuous: bool  # or else places in a list
    ticks: Mapping[float, str] = {}

    def mark(self, ax: Any) -> None:
        """Label the axis."""
        if self.ticks:
            listed = {} if self.continuous else {"rotation": 90 * (self.x.size > 4), "fontsize": "small"}
            ax.set_xticks(list(self.ticks), list(self.ticks.values()), **listed)
        elif self.label.startswith("index"):
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlabel(self.label)


def columns_of(data: xr.Dataset, dim: str) -> Columns:
    along = {name for name, coord in data.coords.items() if coord.dims == (dim,)}
    q = f"${notation_of(data).momentum}$" if has_momentum(data) else "$q$"
    if "distance" in along:
        named = zip(data["distance"].values, data["point"].values, strict=True)
        return Columns(data["distance"].values, q, True, {x: literal(name) for x, name in named if name})
    values = data["q_over_q_F" if "q_over_q_F" in along else dim]
    symbol = q if dim == "q" else literal(dim)
    if values.dtype.kind not in "fiu" or "qx" in along or np.unique(values).size < max(values.size, 2):
        texts = vector_texts(data) if "qx" in along else list(map(label, data[dim].values.tolist()))
        shown = range(values.size)[thinning(values.size, _MOST_TICKS)]
        return Columns(np.arange(float(values.size)), symbol, False, {k: literal(texts[k]) for k in shown})
    if values.attrs.get("long_name") == "index":
        return Columns(values.values.astype(float), f"index of {symbol}", True)
    name = r"$q\,/\,q_\mathrm{F}$" if "q_over_q_F" in along else labelled(symbol, values)
    return Columns(values.values.astype(float), name, True)
