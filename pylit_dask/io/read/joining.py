"""Join the files of one state point into one Dataset, as further q, or as further bins."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...errors import InputError
from ...schema import INPUT, ORBITALS, Q_COMPONENTS, dims_along
from .options import Options
from .raw import Raw


def check_alike(path: Path, raw: Raw, first_path: Path, first: Raw) -> None:
    """Refuse files that do not belong together. Times and q need agree only to five printed digits."""
    assert raw.tau is not None
    assert first.tau is not None
    if raw.tau.size != first.tau.size or not np.allclose(raw.tau, first.tau, 1e-5, 1e-9 * first.tau[-1]):
        cause = f"its {raw.tau.size} times, up to {raw.tau[-1]:g}, differ from those"
    elif (raw.axis, raw.kind, list(raw.labels)) != (first.axis, first.kind, list(first.labels)):
        cause = "its kind of data differs from that"
    elif raw.orbitals != first.orbitals:
        cause = "its orbitals differ from those"
    elif raw.arrays.keys() != first.arrays.keys():
        cause = f"it holds {', '.join(raw.arrays)}, unlike the {', '.join(first.arrays)}"
    elif raw.run != first.run or not np.array_equal(raw.beta or 0, first.beta or 0):
        cause = "its observable or its state point differs from that"
    elif raw.run and not np.array_equal(*(np.round(0 if r.q is None else r.q, 5) for r in (raw, first))):
        cause = "its wave vectors differ from those"
    elif not raw.run and raw.values.shape[:-2] != first.values.shape[:-2]:
        cause = f"its {len(raw.values)} bins differ in number from the {len(first.values)}"
    elif not raw.run and not np.array_equal(raw.arrays.get("sign", 1), first.arrays.get("sign", 1)):
        cause = "its signs differ from those"
    else:
        return
    raise InputError(
        f"{path}: {cause} of {first_path}; name what varies in a pattern, as in 'T{{T}}/F_*.dat'"
    )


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
    counts = [len(raw.values) for raw in raws] if raws[1:] else itcf.sizes["bin"]
    run = np.repeat(np.arange(len(raws)), counts)
    numbers = np.arange(run.size) + options.skip_bins * (run + 1)
    if absent := [n for n in options.drop_bins if n > numbers.max(initial=0)]:
        raise InputError(f"{itcf.attrs['source']}: has no bin {absent[0]} to drop")
    itcf = itcf.assign_coords(bin=numbers)
    return itcf.isel(bin=~np.isin(numbers, options.drop_bins)) if options.drop_bins else itcf


def _variable(dims: tuple[str, ...], values: Any, orbitals: int) -> tuple[tuple[str, ...], Any]:
    """Give the elements of a matrix, which follow each other along q, their own two dimensions."""
    if not orbitals or "q" not in dims:
        return dims, values
    k = dims.index("q")
    shape = *values.shape[:k], values.shape[k] // orbitals**2, orbitals, orbitals, *values.shape[k + 1 :]
    return (*dims[: k + 1], *ORBITALS, *dims[k + 1 :]), values.reshape(shape)


def _from_arrays(files: list[Path], raws: list[Raw], options: Options) -> xr.Dataset:
    first = raws[0]
    if raws[1:] and not first.run and options.q is None and all(_same_spectra(raw, first) for raw in raws):
        for raw in raws:
            raw.run = "the same q"
    for path, raw in zip(files[1:], raws[1:], strict=True):
        check_alike(path, raw, files[0], first)
    variables = {}
    for name, values in first.arrays.items():
        if raws[1:] and (first.run or name != "sign"):
            axis = INPUT[name].index("bin" if first.run else "q")
            values = np.concatenate([raw.arrays[name] for raw in raws], axis)
        variables[name] = _variable(dims_along(INPUT[name], first.axis), values, len(first.orbitals))
    parts = raws[:1] if first.run else raws
    counts = [raw.values.shape[-2] // (len(raw.orbitals) ** 2 or 1) for raw in parts]
    source = str(files[0])
    q = options.q
    if q is None and all(raw.q is not None and np.shape(raw.q)[1:] == np.shape(first.q)[1:] for raw in parts):
        q = np.concatenate([raw.q for raw in parts])
    coords = _q_coords(q, sum(counts), source) | {
        first.axis: (first.axis, first.tau, {"units": first.time_units} if first.time_units else {}),
        "file": ("q", np.repeat(np.array(list(map(str, files[: len(parts)])), object), counts)),
    }
    coords |= {name: ("q", np.concatenate([raw.labels[name] for raw in parts])) for name in first.labels}
    if first.norm:
        coords["norm"] = "q", np.repeat([raw.norm for raw in parts], counts)
    if first.orbitals:
        labels = np.array(first.orbitals, object if isinstance(first.orbitals[-1], str) else None)
        coords |= dict.fromkeys(ORBITALS, labels)
    try:
        return xr.Dataset(variables, coords)
    except ValueError as error:
        raise InputError(f"{source}: the arrays do not fit together: {error}") from None


def joined(files: list[Path], raws: list[Raw], options: Options) -> xr.Dataset:
    first = raws[0]
    if (itcf := first.cube) is None and all(raw.cube is None for raw in raws):
        itcf = _from_arrays(files, raws, options)
    elif itcf is None or raws[1:]:
        raise InputError(
            f"{files[0]}: files with dimensions of their own need a pattern, as in 'run{{run}}.nc'"
        )
    elif options.q is not None:
        itcf = itcf.assign_coords(_q_coords(options.q, itcf.sizes.get("q", 0), str(files[0])))
    layout = f"{first.layout}, in {len(files)} files" if files[1:] else first.layout
    itcf.attrs = first.attrs | {"source": str(files[0]), "layout": layout}
    if kind := options.kind or first.kind:
        itcf.attrs["kind"] = kind
    if assumed := dict.fromkeys(note for raw in raws for note in raw.assumed):
        itcf.attrs["assumed"] = "; ".join(assumed)
    return _numbered_bins(itcf, raws if first.run else raws[:1], options) if "F_bins" in itcf else itcf
