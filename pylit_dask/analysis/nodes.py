"""Spectra from the kernels, coefficients and draws that a result stores on each spectrum's own grid."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.regularized.kernels import FAMILIES
from ..core.regularized.kernels.base import Shapes
from ..core.transforms.domain import Domain, mass_weights, on_grid, spectrum_of
from ..dataset.spectra import as_numbers, beta_of, is_matrix, kind_of
from ..errors import InputError, unknown
from ..graph.draws import decoded
from ..graph.problems.matrix.output import output_map
from ..kinds import RESULT_KINDS
from .intact import check_codes, check_intact, with_draws
from .units import check_one_unit

SHAPE_VARIABLES = ("kernel_center", "kernel_width", "reference")
_COLDEST = 1e12  # beta times the end of a grid, beyond which nothing changes


class Nodes(NamedTuple):
    """A stored spectrum's own grid, without units."""

    domain: Domain
    time: float
    grid: Floats

    @classmethod
    def of(cls, kind: str, beta: float, nodes: Floats) -> "Nodes":
        time = 1.0 if np.isnan(beta) else min(beta, _COLDEST / np.ptp(nodes))  # unknown for some signals
        return cls(RESULT_KINDS[kind].domain(nodes[0]), time, nodes * time)

    def spectra(self, masses: Floats) -> Floats:
        """S at the nodes, in the user's units."""
        return spectrum_of(self.domain, self.grid, masses) * self.time

    def on(self, omega: Floats, masses: Floats) -> Floats:
        return on_grid(self.domain, self.grid, self.spectra(np.atleast_2d(masses)), omega * self.time)

    def kernels(self, kernel_set: str, center: Floats, width: Floats, reference: Floats) -> Floats:
        """Masses over (kernel, node), from `SHAPE_VARIABLES`."""
        masses = reference * mass_weights(self.domain, self.grid)
        return FAMILIES[kernel_set].masses(
            self.domain, Shapes(center * self.time, width * self.time, self.grid, masses)
        )


def method_of(result: xr.Dataset, kernel_set: str | None, regularizer: str | None) -> xr.Dataset:
    """Select one kernel set and one regularizer; the first, where none is named."""
    if is_matrix(result):
        raise InputError("matrices are solved by one method, which has no kernels and no path along lam")
    for dim, name in (("kernel_set", kernel_set), ("regularizer", regularizer)):
        known = np.atleast_1d(result[dim].values).tolist()
        if name is not None and name not in known:
            raise unknown(f"{dim} in this result:", name, known)
        result = result.isel({dim: known.index(name or known[0])}, missing_dims="ignore")
    return result


def for_each_spectrum(
    result: xr.Dataset,
    function: Callable[..., np.ndarray],
    *inputs: Any,
    rows: tuple[str, ...] = (),
    dtype: type = float,
    omega: xr.DataArray | None = None,
) -> xr.DataArray:
    """Apply function(nodes, omega, *inputs) lazily. An input is a DataArray, or the name of a variable."""
    kind, own = kind_of(result), ("draw", "node", "lam", "kernel")
    omega = result["omega"] if omega is None else omega
    shape = (*(result.sizes[dim] for dim in rows), omega.size)
    check_one_unit(result)

    def one(beta: float, nodes: Floats, *values: np.ndarray) -> np.ndarray:
        if np.isnan(nodes[0]):
            return np.full(shape, np.nan, dtype)
        return function(Nodes.of(kind, beta, nodes), omega.values, *values).reshape(shape)

    arrays = [result[item] if isinstance(item, str) else item for item in ("node_omega", *inputs)]
    cores = [
        [dim for dim in own if dim in result[item].dims] if isinstance(item, str) else []
        for item in ("node_omega", *inputs)
    ]
    S = xr.apply_ufunc(
        one,
        beta_of(result),
        *arrays,
        input_core_dims=[[], *cores],
        output_core_dims=[[*rows, "omega"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": {"omega": omega.size}, "allow_rechunk": True},
    )
    return S.assign_coords(omega=omega).rename("S").drop_attrs(deep=False).assign_attrs(result["S"].attrs)


def spectrum_at(
    result: xr.Dataset, lam: Any, kernel_set: str | None, regularizer: str | None
) -> xr.DataArray:
    if not isinstance(lam, xr.DataArray):
        values = np.asarray(lam, float)
        if not np.all(values > 0):
            raise InputError(f"lam must be positive, not {lam!r}")
        lam = xr.DataArray(values, {"at_lam": values} if values.ndim else None)
    chosen = method_of(result, kernel_set, regularizer)
    name = chosen["kernel_set"].item()

    def spectrum(
        nodes: Nodes, omega: Floats, lam: float, lams: Floats, path: Floats, *shapes: Floats
    ) -> Floats:
        if np.isnan(lams[0]):
            return np.full(omega.size, np.nan)
        place = np.interp(np.log(lam), np.log(lams), np.arange(lams.size))
        coefficients = np.maximum(1 - np.abs(np.arange(lams.size) - place), 0) @ path
        return nodes.on(omega, coefficients @ nodes.kernels(name, *shapes))

    S = for_each_spectrum(chosen, spectrum, lam, "lam_value", "coefficients", *SHAPE_VARIABLES)
    return S.transpose(*lam.dims, ...)


def drawn_masses(code: np.ndarray, weight: Floats) -> Floats:
    """Masses over (draw, node), from one spectrum's `draw_code` and `draw_weight`, if these are valid."""
    check_codes(code)
    return decoded(code, weight)


def over_elements(
    result: xr.Dataset, function: Callable[..., np.ndarray], name: str, **output: Any
) -> xr.DataArray:
    """Apply a linear function(nodes, omega, masses over (row, node)) to each element of the matrices."""
    check_intact(result)

    def of_element(nodes: Nodes, omega: Floats, masses: np.ndarray, seal: np.ndarray) -> np.ndarray:
        check_codes(np.atleast_1d(seal))
        masses = as_numbers(np.atleast_2d(masses))
        found = function(nodes, omega, masses.real)
        return found + 1j * function(nodes, omega, masses.imag) if np.iscomplexobj(masses) else found

    if result[name].dtype.kind == "c":
        output["dtype"] = complex
    return for_each_spectrum(result, of_element, name, "seal", **output)


def over_draws(result: xr.Dataset, function: Callable[..., np.ndarray], **output: Any) -> xr.DataArray:
    """Apply function(nodes, omega, masses over (draw, node)) to each spectrum."""

    def of_codes(nodes: Nodes, omega: Floats, code: np.ndarray, weight: Floats) -> np.ndarray:
        return function(nodes, omega, drawn_masses(code, weight))

    if is_matrix(result):
        found = over_elements(result, function, "draw_mass", rows=("draw",), **output)
    else:
        found = for_each_spectrum(result, of_codes, "draw_code", "draw_weight", rows=("draw",), **output)
    return found.transpose("draw", ...)


def draws_of(result: xr.Dataset) -> xr.DataArray:
    def of_matrix(nodes: Nodes, omega: Floats, masses: Floats) -> Floats:
        return masses @ output_map(nodes.domain, nodes.grid, omega * nodes.time) * nodes.time

    return over_draws(with_draws(result), of_matrix if is_matrix(result) else Nodes.on)
