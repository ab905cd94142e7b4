"""The peak, the gap, the smeared spectrum, the transport coefficient and sums of spectra, as estimates.

All but the sum are taken on each spectrum's own grid, so they do not depend on the output grid. A spectrum
that is stored for omega >= 0 alone counts together with its image at negative frequencies.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from ..core.arrays import Floats
from ..core.flags import Status
from ..core.inference.observables import peak_positions
from ..core.numerics.grid import cell_edges
from ..core.transforms.domain import images
from ..dataset.spectra import is_matrix, kind_of
from ..errors import InputError, unknown
from ..kinds import MEASURED_KIND
from ..schema import ORBITALS, Dimension
from ..settings import positive_number
from .estimates import estimate_of, flags_of
from .intact import with_draws
from .masses import Observable, observed
from .matrices import element_dims, on_diagonal, orbital_dims
from .nodes import Nodes, draws_of
from .units import unit_names, unit_of

_THERMAL_BOSONS = ("symmetric", "boson", MEASURED_KIND)


def _estimate(
    result: xr.Dataset, observable: Observable, name: str, units: str | None, *, is_curve: bool = False
) -> xr.Dataset:
    """Apply an observable to the estimate of S and to the draws, on the nodes."""
    result = with_draws(result)
    result = result if is_curve else result.isel(omega=[0])
    value = observed(result, observable, draws=False).transpose(*element_dims(result), "omega")
    samples = observed(result, observable, draws=True)
    if not is_curve:
        value, samples = (one.drop_vars(_along_omega(one)).isel(omega=0) for one in (value, samples))
    return estimate_of(value, samples, result["status"], name=name, units=units, kind=kind_of(result))


def _of_positive(result: xr.Dataset, observable: Observable, name: str) -> xr.Dataset:
    """The estimate of a frequency that only a positive spectrum has. It is NaN off a matrix's diagonal."""
    if is_matrix(result):
        result, kept = with_draws(result), on_diagonal(result)
        real = {mass: result[mass].real for mass in ("node_mass", "draw_mass")}
        # A spectrum without nodes gives NaN, as one that has failed does.
        has_weight = kept & (real["node_mass"].sum("node") > 0)
        result = result.assign(real | {"node_omega": result["node_omega"].where(has_weight)})
    return _estimate(result, observable, name, unit_of(result))


def _along_omega(array: xr.DataArray) -> list[Any]:
    return [name for name, coord in array.coords.items() if "omega" in coord.dims]


def _whole_line(nodes: Nodes, masses: Floats) -> tuple[Floats, Floats]:
    """Return the frequencies and the rows of S in the user's units, with the image at omega < 0, if any."""
    grid, S = nodes.grid / nodes.time, nodes.spectra(masses)
    if not nodes.domain.mirrored:
        return grid, S
    return np.append(-grid[:0:-1], grid), np.hstack([(S * images(nodes.domain, nodes.grid))[:, :0:-1], S])


def _window(within: Any) -> tuple[float, float]:
    try:
        low, high = (-np.inf, np.inf) if within is None else (float(end) for end in within)
    except (TypeError, ValueError):
        low = high = np.nan
    if isinstance(within, str) or not low < high:
        raise InputError(f"within must be two frequencies, the lower first, as in (0.1, 0.5); not {within!r}")
    return low, high


def peak(result: xr.Dataset, within: Sequence[float] | None = None) -> xr.Dataset:
    """Return where S is greatest, from the parabola through the highest node and its neighbours."""
    low, high = _window(within)

    def position(nodes: Nodes, _: Floats, masses: Floats) -> Floats:
        grid, S = _whole_line(nodes, masses)
        # An image is never higher than its original, which is preferred if the window holds it.
        start = max(low, 0.0 if nodes.domain.mirrored and high >= -low else grid[0])
        end = min(high, grid[-1])
        if start >= end:
            return np.full(len(S), np.nan)
        inside = np.concatenate([[start], grid[(start < grid) & (grid < end)], [end]])
        rows = np.array([np.interp(inside, grid, row) for row in S])
        return peak_positions(inside, rows)

    return _of_positive(result, position, "frequency of the peak")


def gap(result: xr.Dataset, fraction: float = 0.02) -> xr.Dataset:
    """Return the d at which the integral of S from -d to d is that fraction of the whole."""
    if not (share := positive_number("fraction", fraction)) < 1:
        raise InputError(f"fraction must lie between 0 and 1, not {fraction!r}")

    def distance(nodes: Nodes, _: Floats, masses: Floats) -> Floats:
        grid, S = _whole_line(nodes, masses)
        edges = cell_edges(grid)
        below = np.pad(np.cumsum(S * np.diff(edges), axis=1), ((0, 0), (1, 0)))
        d = np.union1d(0.0, np.abs(edges))
        enclosed = (np.interp(d, edges, row) - np.interp(-d, edges, row) for row in below)
        return np.array([np.interp(share * row[-1], row, d) for row in enclosed])

    return _of_positive(result, distance, "gap")


def smeared(result: xr.Dataset, width: float) -> xr.Dataset:
    """Return the convolution of S with a normalised Gaussian. S is constant on the cell of each node."""
    width = positive_number("width", width)

    def curve(nodes: Nodes, omega: Floats, masses: Floats) -> Floats:
        grid, S = _whole_line(nodes, masses)
        return S @ np.diff(ndtr(np.subtract.outer(cell_edges(grid), omega) / width), axis=0)

    return _estimate(result, curve, "smeared spectrum", result["S"].attrs.get("units"), is_curve=True)


def transport(result: xr.Dataset) -> xr.Dataset:
    """Return the limit of Im chi / omega at 0. With Im chi = pi (1 - exp(-beta omega)) S, it is pi beta S(0).

    That is the fluctuation-dissipation theorem: Kubo, Rep. Prog. Phys. 29, 255 (1966).
    """
    if (kind := kind_of(result)) not in _THERMAL_BOSONS:
        raise InputError(
            f"transport needs a bosonic function at a finite temperature, and this is of the kind {kind}; "
            "for the spectrum near omega = 0, use smeared"
        )
    if "elastic" in (json.loads(result.attrs.get("settings", "{}")).get("expect") or ()):
        raise InputError(
            "transport is infinite with expect='elastic', which puts a delta function at omega = 0; "
            "its weight is elastic_weight"
        )

    def limit(nodes: Nodes, _: Floats, masses: Floats) -> Floats:
        if kind == MEASURED_KIND and not nodes.domain.mirrored:  # The signal has no temperature.
            return np.full(len(masses), np.nan)
        return np.array([np.pi * nodes.time * np.interp(0, nodes.grid, S) for S in nodes.spectra(masses)])

    units = unit_names(result).attrs(Dimension(F=1, omega=-2)).get("units")
    return _estimate(result, limit, "transport coefficient", units)


def _weights(result: xr.Dataset, dims: list[str], weights: Any) -> xr.DataArray:
    """Return the weights as an array with the labels of the result."""
    if not isinstance(weights, xr.DataArray):
        shape = tuple(result.sizes[dim] for dim in dims)
        try:
            values = np.asarray(1.0 if weights is None else weights, float)
        except (TypeError, ValueError):
            raise InputError(f"weights must be real numbers, not {weights!r}") from None
        if values.shape not in ((), shape):
            raise InputError(f"weights has the shape {values.shape}, but {' and '.join(dims)} has {shape}")
        weights = xr.DataArray(values, dims=dims[: values.ndim])
    for dim in map(str, weights.dims):
        if dim not in element_dims(result):
            raise unknown("dimension of weights", dim, element_dims(result))
        if dim in weights.indexes and dim in result.indexes:
            if weights.indexes[dim].equals(result.indexes[dim]):
                continue
            if not weights.indexes[dim].is_unique or not result.indexes[dim].isin(weights.indexes[dim]).all():
                raise InputError(f"weights must have one value for each {dim} of the result")
            weights = weights.isel({dim: weights.indexes[dim].get_indexer(result.indexes[dim])})
        elif weights.sizes[dim] != result.sizes[dim]:
            raise InputError(f"weights has {weights.sizes[dim]} values, but {dim} has {result.sizes[dim]}")
    if weights.dtype.kind not in "fiub" or not (weights.chunks or np.isfinite(weights.values).all()):
        raise InputError("weights must be real and finite; a weight of 0 leaves a spectrum out")
    return xr.DataArray(weights.variable)


def total(result: xr.Dataset, dim: str | Sequence[str], weights: Any = None) -> xr.Dataset:
    """Return the weighted sum of spectra. It is NaN if one that has a weight is absent or has failed.

    The sum of a matrix over `orbital` alone is its trace.
    """
    result = with_draws(result)
    dims = list(dict.fromkeys(dim)) if isinstance(dim, list | tuple) else [str(dim)]
    if not element_dims(result):
        raise InputError("total needs several spectra, and this result holds only one")
    for one in dims:
        if one not in element_dims(result):
            raise unknown("dimension", one, element_dims(result))
    factors = _weights(result, dims, weights)
    if is_trace := orbital_dims(result) == ORBITALS and len(set(dims) & set(ORBITALS)) == 1:
        factors, dims = factors * on_diagonal(result), list(dict.fromkeys([*dims, *ORBITALS]))
    flags = flags_of(result["status"]).where(factors != 0, 0)
    exists = flags & int(Status.FAILED | Status.ABSENT) == 0

    def summed(S: xr.DataArray) -> xr.DataArray:
        S = S.real if is_trace else S
        return (S.where(exists) * factors).where(factors != 0, 0).sum(dims, skipna=False)

    value, samples = summed(result["S"]), summed(draws_of(result))
    units = result["S"].attrs.get("units")
    name = "trace" if is_trace else "sum of spectra"
    return estimate_of(value, samples, flags, name=name, units=units, kind=kind_of(result))
