"""Name the axes of bare arrays: as the user says with `dims`, or else by their shape and their values."""

import re
from typing import Any

import numpy as np

from .... import limits
from ....dataset.roles import ERROR_ROLES, role_of
from ....dataset.symmetry import roughness
from ....errors import InputError
from ....schema import ORBITALS
from ...files.containers import Container, Item, loaded
from ..matrices import as_one_pair, diagonal_of
from ..options import Options
from ..raw import Raw

_FEWEST_BINS = 4  # two spins or three orbitals may be degenerate, and then differ only by noise too
_F_SHELL = 14  # orbitals; two equal axes up to this length are a matrix, and not q and times
_MANY_ROWS = 10  # from here on, the order of the rows is evidence
_MOST_ROWS, _MOST_SPECTRA = 200, 8  # that are looked at


def _differ_by_noise(rows: np.ndarray) -> bool:
    """Tell whether the rows of an array over (row, point) are samples of one function.

    They are if their scatter is white: no more than twice what its roughness along the points implies.
    Monte Carlo noise may be smooth instead. Then there must be many rows, which stay within a fifth of their
    mean and have no order: the mean square of successive differences is twice the variance for independent
    samples (von Neumann, 1941), and far less along a parameter.
    """
    mean = rows.mean(axis=0)
    deviations = rows - mean
    scatter = np.median(np.abs(deviations), axis=1).mean() * 1.48  # as `roughness` measures it
    variance = np.mean(deviations**2)
    if np.sqrt(variance) <= 1e-12 * np.abs(mean).max() or scatter < 2 * roughness(deviations).mean():
        return True
    unordered = np.mean(np.diff(rows, axis=0) ** 2) > 0.7 * variance
    return bool(len(rows) >= _MANY_ROWS and unordered and variance < 0.2**2 * np.mean(mean**2))


def _are_bins(item: Item, axis: int, time: int) -> bool:
    shape, other = item.array.shape, 3 - axis - time
    if shape[axis] < _FEWEST_BINS or not all(shape):
        return False
    limits.check_points(shape[time])
    index = [slice(None)] * 3
    index[axis], index[other] = slice(_MOST_ROWS), slice(None, None, -(-shape[other] // _MOST_SPECTRA))
    sample = loaded(item.array[tuple(index)]).transpose(other, axis, time)
    return all(map(_differ_by_noise, sample.imag if np.iscomplexobj(sample) else sample))


def _guessed(found: dict[str, Item], raw: Raw, points: int | None, matrix: bool) -> tuple[str, ...] | None:
    """Name the axes of an F that has three. Fewer need no names, and more need the user's."""
    item = found.get("F")
    if item is None or "F_bins" in found or len(shape := item.array.shape) != 3:
        return None
    if item.dims and not any(re.fullmatch(r"(phony_)?dim_\d+", dim) for dim in item.dims):
        return None
    if any(role_of(dim) == "bin" for dim in item.dims or ()):
        return None
    fitting = [k for k in range(3) if points in (None, shape[k])]
    if not fitting:
        raise InputError(f"F has the shape {shape}, which has no axis for {points} times")
    time = fitting[-1]
    first, second = (k for k in range(3) if k != time)
    has_errors = bool(found.keys() & {"F_cov", *ERROR_ROLES})
    names = {first: "bin", second: "q", time: raw.axis}
    is_square = 0 in fitting and shape[0] > shape[1] == shape[2]
    if is_square and (matrix or time == 0 or shape[2] <= _F_SHELL or not _are_bins(item, 0, time)):
        names = {0: raw.axis, 1: "orbital", 2: "orbital2"}
    elif matrix and shape[first] == shape[second]:
        names |= {first: "orbital", second: "orbital2"}
    elif "sign" not in found and (has_errors or not _are_bins(item, first, time)):
        if shape[first] >= _MANY_ROWS and not has_errors:
            raise InputError(
                f"F has the shape {shape}, and its {shape[first]} rows differ by more than noise. Name its "
                f"axes, as in --dims {','.join(names[k] for k in range(3))} if they are bins all the same"
            )
        names |= {first: f"axis_{first}", second: "q" if "q" in found else f"axis_{second}"}
    dims = tuple(names[k] for k in range(3))
    raw.assumed.append(f"the axes are {', '.join(dims)}, in this order (else use --dims)")
    return dims


def _checked(dims: tuple[str, ...], shape: tuple[int, ...], raw: Raw) -> tuple[str, ...]:
    """Check the user's names, and give the axis of the times or frequencies its usual one."""
    if len(dims) != len(shape) or len(set(dims)) != len(dims):
        raise InputError(f"F has the shape {shape}, so dims needs {len(shape)} different names, not {dims}")
    along = [dim for dim in dims if dim in ("tau", "omega_n")]
    along = along or [dim for dim in dims if role_of(dim) in ("tau", "omega_n")]
    if len(along) != 1:
        raise InputError(f"one of the dims must be tau or omega_n; they are {', '.join(dims)}")
    raw.axis = "omega_n" if role_of(along[0]) == "omega_n" else raw.axis
    return tuple(raw.axis if dim == along[0] else dim for dim in dims)


def _named(item: Item, dims: tuple[str, ...], raw: Raw, matrix: bool) -> tuple[Item, list[Any]]:
    """Join real and imaginary parts along `part`, and make one matrix of pairs like spin and spin2.

    Unless `matrix`, only the diagonal of each pair is kept. The list holds the labels of a whole matrix.
    """
    array, names = item.array, list(dims)
    if "part" in names:
        parts = np.moveaxis(loaded(array), names.index("part"), 0)
        if len(parts) != 2:
            raise InputError(f"the axis part has {len(parts)} entries, not a real and an imaginary one")
        array = parts[0] + 1j * parts[1]
        names.remove("part")
    paired = [name for name in dims if name != raw.axis and f"{name}2" in names]
    if matrix and paired:
        array, names, orbitals = as_one_pair(loaded(array) if paired[1:] else array, names, paired)
        return Item(array, tuple(names)), orbitals
    for name in paired:
        rows, columns = sorted((names.index(name), names.index(f"{name}2")))
        array = diagonal_of(loaded(array), rows, columns, raw)
        names[rows] = name
        del names[columns]
    is_reduced = len(names) < len(dims)
    return Item(array.real if is_reduced and raw.axis == "tau" and not matrix else array, tuple(names)), []


def with_named_axes(
    container: Container, found: dict[str, Item], known: dict[str, str], raw: Raw, options: Options
) -> Container:
    """Name the axes of the arrays in `found`. Return the container with labels for each new dimension."""
    data = found["F_bins" if "F_bins" in found else "F"]
    shape = data.array.shape
    points = found["tau"].array if "tau" in found else options.tau
    if points is None and not options.dtau and data.array.dtype.kind == "c":
        raw.axis = "omega_n"
    count = None if points is None else int(np.prod(points.shape))
    if options.dims:
        dims = _checked(options.dims, shape, raw)
    elif not (dims := _guessed(found, raw, count, options.matrix) or ()):
        return container
    known[raw.axis] = "tau"
    for role in found.keys() & {"F", "F_bins", *ERROR_ROLES}:
        if found[role].array.shape != shape:
            raise InputError(f"{role} has the shape {found[role].array.shape}, but the data have {shape}")
        found[role], orbitals = _named(found[role], dims, raw, options.matrix)
    data = found["F_bins" if "F_bins" in found else "F"]
    sizes = dict(zip(data.dims or (), data.array.shape, strict=True))
    if "F_cov" in found:
        found["F_cov"] = _named(found["F_cov"], (*dims, f"{raw.axis}2"), raw, options.matrix)[0]
    for role, dim in (("tau", raw.axis), ("sign", "bin")):
        if role in found:
            found[role] = Item(loaded(found[role].array).ravel(), (dim,))
    labels, apart = {}, [dim for dim in sizes if dim != raw.axis and role_of(dim) != "bin"]
    limits.check_spectra(sizes[dim] for dim in apart)
    for dim in apart:
        own = found.get(dim) or container.items.get(dim)
        if own and own.array.shape == (sizes[dim],):
            labels[dim] = Item(own.array, (dim,))
        elif role_of(dim) != "q":
            labels[dim] = Item(np.arange(sizes[dim]), (dim,))
    if orbitals:
        is_named = isinstance(orbitals[0], str)
        rows = np.array(orbitals, object) if is_named else labels[ORBITALS[0]].array
        labels |= {dim: Item(rows, (dim,)) for dim in ORBITALS}
    found |= {role: labels[role] for role in found.keys() & labels.keys()}
    return container._replace(items=container.items | labels, coords={*container.coords, *labels})
