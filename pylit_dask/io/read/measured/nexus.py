"""NeXus files: the default group, or the first that marks a signal. Axes hold pixels' centres or edges."""

import re
from typing import Any

import numpy as np
import xarray as xr

from .... import limits
from ....errors import InputError
from ...files.containers import as_text, loaded
from ...files.file import File
from .axis import ENERGY, UNIT, with_axis

_MASKED = -1e29  # NXSPE marks a masked detector by NaN or by -1e30.


def _signal_of(_: str, node: Any) -> Any:
    """A group names its signal in an attribute. In older files, the array itself has signal = 1."""
    mark = as_text(node.attrs.get("signal", ""))
    if hasattr(node, "keys"):
        return node.get(mark) if mark else None
    return node if mark == "1" else None


def _default_signal(root: Any) -> Any:
    """Follow the attributes `default` from the root, or else from the entry that holds the first signal."""

    def first(group: Any) -> Any:
        return found if (found := _signal_of("", group)) is not None else group.visititems(_signal_of)

    def followed(group: Any) -> Any:
        seen = [group]
        while name := as_text(seen[-1].attrs.get("default", "")):
            if not hasattr(child := seen[-1].get(name), "keys") or child in seen or first(child) is None:
                break
            seen.append(child)
        return seen[-1]

    group = followed(root)
    if group == root:
        entry = first(root).name.split("/")[1]
        group = followed(root[entry]) if hasattr(root.get(entry), "keys") else root
    return first(group)


def recognise(file: File) -> bool:
    return file.hdf5.visititems(_signal_of) is not None


def _axis_names(data: Any) -> list[str]:
    """The attribute `axes` lists them. In older files, each axis has a number, counted from the last."""
    axes = data.parent.attrs.get("axes", data.attrs.get("axes", []))
    listed = re.split(r"[:,]", ":".join(map(as_text, np.ravel(axes))))
    if len(listed) == data.ndim and all(listed):
        return listed
    numbered = {as_text(node.attrs["axis"]): key for key, node in data.parent.items() if "axis" in node.attrs}
    return [numbered.get(str(data.ndim - n), "") for n in range(data.ndim)]


def read(file: File) -> xr.Dataset:
    data = _default_signal(file.hdf5)
    group, dims, coords = data.parent, [f"shot{n or ''}" for n in range(data.ndim)], {}
    axes = {n: key for n, key in enumerate(_axis_names(data)) if key and group.get(key) is not None}
    texts = {
        n: " ".join([key, *(as_text(group[key].attrs.get(one, "")) for one in ("long_name", "units"))])
        for n, key in axes.items()
    }
    energy = next((n for n, text in texts.items() if ENERGY.search(text) or UNIT.search(text)), data.ndim - 1)
    limits.check_points(data.shape[energy] if data.ndim else 0, what="pixels")
    limits.check_spectra(size for n, size in enumerate(data.shape) if n != energy)
    for n, key in axes.items():
        is_q = "q" not in dims and re.search(r"wave|momentum|\bq\b", texts[n], re.IGNORECASE)
        name = "q" if is_q else key
        dims[n] = "pixel" if n == energy else name
        if group[key].shape in ((data.shape[n],), (data.shape[n] + 1,)):
            values = loaded(group[key]).astype(str).astype(float)  # 0.1 in single precision stays 0.1
            coords[dims[n]] = values if values.size == data.shape[n] else (values[1:] + values[:-1]) / 2
    if (omega := coords.pop("pixel", None)) is None:
        raise InputError(f"{data.name} has no axis of energy")
    found = xr.Dataset({"signal": (dims, loaded(data))}, coords)
    for key in ("error", "errors", f"{data.name.rpartition('/')[2]}_errors"):
        if key in group and group[key].shape == data.shape:
            found["error"] = dims, loaded(group[key])
    found["signal"] = found["signal"].where(found["signal"] > _MASKED)
    return with_axis(found, omega, texts[energy])
