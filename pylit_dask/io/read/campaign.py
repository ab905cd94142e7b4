"""Combine state points into one cube. They may differ in beta, in their times and bins, and in their q."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ... import limits
from ...dataset.spectra import axis_of, cube_dims, is_lazy, is_uniform, source_of
from ...errors import InputError
from ..files.patterns import Place, followers

_CELL = "the cell"


class Cell(NamedTuple):
    place: Place
    state: Place  # coordinates that go with the place
    itcf: xr.Dataset


def _check_alike(cell: Cell, first: Cell) -> None:
    def traits(one: Cell) -> dict[str, object]:
        kind = one.itcf.attrs.get("kind", "symmetric").replace("boson", "symmetric")
        return {
            "further dimensions": (set(one.place), cube_dims(one.itcf)),
            "kind of data": (kind, axis_of(one.itcf)),
            "kind of errors": set(one.itcf.data_vars) - {"F_err", "sign"},
        }

    if not is_uniform(cell.itcf):
        raise InputError(
            f"{source_of(cell.itcf)}: has several beta or times of its own, so it cannot be joined"
        )
    if differing := [name for name, trait in traits(cell).items() if trait != traits(first)[name]]:
        raise InputError(
            f"{source_of(cell.itcf)}: differs from {source_of(first.itcf)} in its {differing[0]}"
        )


def _padded(itcf: xr.Dataset, sizes: dict[str, int], names: set[str], lone: bool) -> xr.Dataset:
    """Pad the times and the bins with NaN. Missing errors become zeros, which count as none."""
    itcf = itcf.drop_vars([axis_of(itcf), "bin"], errors="ignore")
    if "F_err" in names - set(itcf.data_vars):
        itcf["F_err"] = xr.zeros_like(itcf["F"].real)
    if "sign" in names - set(itcf.data_vars):
        itcf["sign"] = "bin", np.ones(itcf.sizes["bin"])
    itcf = itcf.pad({dim: (0, size - itcf.sizes[dim]) for dim, size in sizes.items()})
    return itcf.isel(q=0).drop_vars("q") if lone else itcf


def _as_labels(values: np.ndarray) -> np.ndarray:
    return values.astype(object) if values.dtype.kind == "U" else values


class _Grid:
    """The place of each state point along the further dimensions."""

    def __init__(self, cells: list[Cell]) -> None:
        along = followers([cell.place for cell in cells])
        self.dims = [name for name in cells[0].place if name not in along]
        columns = {dim: np.unique([c.place[dim] for c in cells], return_inverse=True) for dim in self.dims}
        self.levels = {dim: _as_labels(levels) for dim, (levels, _) in columns.items()}
        self.index = {dim: index for dim, (_, index) in columns.items()}
        self.followers: dict[str, xr.Variable] = {}
        for name, dim in along.items():
            values = _as_labels(np.array([cell.place[name] for cell in cells]))
            self.followers[name] = xr.Variable(dim, self.spread(values, [dim], values[0]))

    def spread(self, values: np.ndarray, dims: list[str], fill: Any) -> np.ndarray:
        grid = np.full([*(self.levels[dim].size for dim in dims), *values.shape[1:]], fill, values.dtype)
        grid[tuple(self.index[dim] for dim in dims)] = values if dims else values[0]
        return grid

    def coordinate(self, values: np.ndarray, *trailing: str) -> xr.Variable:
        """Make a coordinate from a value for each cell, over only the dimensions on which it depends."""
        dims, is_text = self.dims, values.dtype.kind in "UO"
        values, fill = (values.astype(object), "") if is_text else (values.astype(float), np.nan)
        for dim in reversed(self.dims):
            fewer = [other for other in dims if other != dim]
            back = self.spread(values, fewer, fill)[tuple(self.index[other] for other in fewer)]
            if np.all((back == values) | (values != values) & (back != back)):
                dims = fewer
        return xr.Variable([*dims, *trailing], self.spread(values, dims, fill))


def _times(cells: list[Cell], grid: _Grid, axis: str) -> dict[str, Any]:
    """Use one list of times if each cell has its first entries. Otherwise keep each cell's own."""
    times = [cell.itcf[axis].values for cell in cells]
    longest, attrs = max(times, key=len), cells[0].itcf[axis].attrs
    if all(np.allclose(one, longest[: one.size], 1e-9, 0) for one in times):
        return {axis: (axis, longest, attrs)}
    rows = np.array([np.pad(one, (0, longest.size - one.size), constant_values=np.nan) for one in times])
    return {axis: (axis, np.arange(float(longest.size)), attrs), f"{axis}_value": grid.coordinate(rows, axis)}


def _check_limits(everything: list[xr.Dataset], grid: _Grid, sizes: dict[str, int], lone: bool) -> None:
    """The cube has a place for each combination of labels, however few of them the files fill."""
    first, shape = everything[0], [levels.size for levels in grid.levels.values()]
    for dim in cube_dims(first):
        if not (lone and dim == "q"):
            labels = {label for one in everything for label in one[dim].values.tolist()}
            shape.append(max(len(labels), first.sizes[dim]))
    source = f"{source_of(first)}, joined with the rest along {', '.join(grid.dims)}"
    limits.check_spectra(shape, source)
    if not any(map(is_lazy, everything)):
        each = sum(math.prod(sizes.get(str(dim), 1) for dim in one.dims) for one in first.data_vars.values())
        limits.check_loaded([*shape, each], source=source)


def combined(cells: list[Cell]) -> xr.Dataset:
    """Combine cells whose kind and beta are settled. Places that no cell fills hold NaN."""
    for cell in cells:
        _check_alike(cell, cells[0])
    first, grid, everything = cells[0].itcf, _Grid(cells), [cell.itcf for cell in cells]
    axis, source = axis_of(first), source_of(first)
    lone = all(
        one.sizes.get("q") == 1 and ("q" in grid.dims or one["q"].attrs.get("long_name") == "index")
        for one in everything
    )
    if taken := set(cells[0].place) & {*map(str, first.dims), *first.data_vars} - ({"q"} if lone else set()):
        raise InputError(
            f"{source}: has a {min(taken)} of its own; give the field in the pattern another name"
        )
    ragged = [dim for dim in (axis, f"{axis}2", "bin") if dim in first.dims]
    sizes = {dim: max(one.sizes[dim] for one in everything) for dim in ragged}
    names = {str(name) for one in everything for name in one.data_vars}
    _check_limits(everything, grid, sizes, lone)
    try:
        parts = [_padded(one, sizes, names, lone) for one in everything]
        stack = xr.concat(parts, _CELL, "all", coords="different", compat="equals", join="outer")
    except ValueError as error:
        raise InputError(f"{source}: the files' spectra cannot be matched by their labels: {error}") from None
    number = xr.DataArray(grid.spread(np.arange(len(cells)), grid.dims, -1), dims=grid.dims)
    cube = stack.isel({_CELL: number.clip(0)}).where(number >= 0)
    if "file" in cube.coords:
        files = cube["file"].where(number >= 0) if _CELL in stack["file"].dims else cube["file"]
        cube = cube.assign_coords(file=files.fillna("").astype(object).variable)
    states = [c.state | ({"beta": c.itcf.attrs["beta"]} if "beta" in first.attrs else {}) for c in cells]
    coords = {name: grid.coordinate(np.array([state[name] for state in states])) for name in states[0]}
    cube = cube.assign_coords(coords | grid.followers | grid.levels | _times(cells, grid, axis))
    if "bin" in sizes:
        cube = cube.assign_coords(bin=max((one["bin"].values for one in everything), key=len))
    notes = [note for one in everything for note in one.attrs.get("assumed", "").split("; ") if note]
    cube.attrs = {name: value for name, value in first.attrs.items() if name not in ("beta", "assumed")}
    cube.attrs |= {"beta_from": "the labels"} if "beta" in cells[0].place else {}
    cube.attrs |= {"assumed": "; ".join(dict.fromkeys(notes))} if notes else {}
    cube.attrs |= {"kind": "boson"} if any(one.attrs.get("kind") == "boson" for one in everything) else {}
    return cube.assign_attrs(layout=f"{first.attrs['layout']}, for each {' and '.join(grid.dims)}")
