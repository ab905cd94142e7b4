"""Export a result: as it is, or as the retarded function on a grid of the user's choice."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.flags import Status
from ..dataset.spectra import cube_dims, is_matrix, kind_of, spread
from ..errors import InputError, InputWarning, unknown
from ..io.export import FORMATS, OF_RESULT, OF_RETARDED, format_of, replacing
from ..io.export.retarded import Retarded
from ..io.export.triqs import even_mesh
from ..io.files.paths import PathLike, local_output
from ..io.files.table import read_table
from ..settings.checks import Span, grid, one_number
from ..settings.flags import GRID
from .estimates import flags_of
from .intact import check_intact, with_draws
from .leading import retarded_parts
from .matrices import as_elements, check_square, element_dims, in_parts, orbital_dims
from .poles import has_real_poles
from .real_axis import retarded
from .units import OWN, in_units, unit_of

_SYMBOLS = {"self_energy": "Sigma", "fermion": "G", "ground_state": "G"}
_EVEN_POINTS = 4001  # for TRIQS; so many, since the result's own grid may be finer near omega = 0
_NAMED = 5  # spectra in one message


def _frequencies(result: xr.Dataset, omega: Any) -> Floats:
    """Return the grid that numbers, "MIN:MAX:POINTS" or the first column of a file stand for."""
    own = result["omega"].values
    if not isinstance(omega, str | os.PathLike):
        return np.array(grid("omega", own if omega is None else omega))
    if (file := Path(omega).expanduser()).is_file():
        column = read_table(file).values[:, 0]
        try:
            return np.array(grid("omega", column))
        except InputError as error:
            raise InputError(f"{file}, column 1: {error}") from None
    try:
        span: Span = GRID.convert("--omega", os.fspath(omega))
    except InputError as error:
        raise InputError(f"{error}; nor is there a file of that name") from None
    return span.grid(two_sided=own.min() < 0)


def _constants(result: xr.Dataset) -> dict[str, Floats]:
    """Return eDMFT's s_oo and Edc for each spectrum. If the input had no s_oo, it is the fitted constant."""
    if kind_of(result) != "self_energy" or is_matrix(result):
        return {}
    sources = {"s_oo": "s_oo" if "s_oo" in result.variables else "constant", "Edc": "Edc"}
    return {
        name: np.ravel(spread(result, result[source].compute()))
        for name, source in sources.items()
        if source in result.variables
    }


def _labels(result: xr.Dataset) -> list[dict[str, Any]]:
    """Return the place of each spectrum. Where orbitals lie along q, their names replace its count."""
    names = list(cube_dims(result))
    if "orbital" in result.coords and "orbital" not in names:
        orbital = result["orbital"]
        are_distinct = np.unique(orbital.values).size == orbital.size
        names = [*(dim for dim in names if not (are_distinct and orbital.dims == (dim,))), "orbital"]
    names += ["orbital2"] if "orbital2" in result.coords and "orbital2" not in names else []
    columns = {name: np.ravel(spread(result, result[name].compute())).tolist() for name in names}
    return [
        {name: column[k] for name, column in columns.items()}
        for k in range(result["S"].size // result.sizes["omega"])
    ]


def _on_real_axis(own: xr.Dataset, result: xr.Dataset, omega: Floats, eta: float, band: bool) -> Retarded:
    """Evaluate `result`, which is `own` in the unit of the file."""
    dims, listed = element_dims(result), as_elements(result)

    def rows(values: xr.DataArray) -> np.ndarray:
        return values.transpose(*dims, "omega").values.reshape(-1, omega.size)

    edges: dict[str, Floats] = {}
    if band:
        for part, estimate in retarded_parts(with_draws(result), eta, True, omega).items():
            interval = estimate[["lo", "hi"]].compute()
            edges |= {f"{part}_{edge}": rows(interval[edge]) for edge in ("lo", "hi")}
    status = np.ravel(spread(listed, flags_of(result["status"]).compute()))
    unit_ratio = np.abs(result["omega"].values).max() / np.abs(own["omega"].values).max()
    return Retarded(
        symbol=_SYMBOLS.get(kind_of(result), "chi"),
        omega=omega,
        eta=eta,
        unit=unit_of(result),
        values=rows(retarded(result, omega, eta)),
        band=edges,
        labels=_labels(listed),
        flags=[" ".join(str(flag.name).lower() for flag in Status(int(code))) for code in status],
        constants={name: unit_ratio * values for name, values in _constants(own).items()},
        size=result.sizes.get("orbital", 1) if is_matrix(result) else 0,
    )


def _listed(function: Retarded, spectra: Any) -> str:
    named = [f"{function.name(k)} ({function.flags[k] or 'not finite'})" for k in spectra[:_NAMED]]
    return "; ".join(named) + (f"; and {len(spectra) - _NAMED} more" if len(spectra) > _NAMED else "")


def _remarks(function: Retarded, format: str) -> list[str]:
    """Return what the user must know before another code reads the file."""
    remarks = []
    if flagged := np.flatnonzero(function.flags).tolist():
        remarks.append(f"holds flagged spectra: {_listed(function, flagged)}")
    if format == "edmft":
        varied = function.varied()
        if len(varied) > 1:
            remarks.append(f"its columns run over {' and '.join(varied)}, and fastest over {varied[-1]}")
        if function.symbol == "Sigma" and "Edc" not in function.constants:
            remarks.append("has no line '# Edc=', since the input stated no double counting")
    return remarks


def export_result(
    result: xr.Dataset,
    path: PathLike,
    format: str | None = None,
    *,
    omega: Any = None,
    eta: float = 0,
    unit: str | None = None,
    band: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write a result; `Accessor.export` describes the arguments."""
    path, eta = local_output(path), one_number("eta", eta)
    if (format := format or format_of(path)) not in FORMATS:
        raise unknown("format", format, FORMATS)
    if band and format != "text":
        raise InputError(f"{path}: --band is for the format text, not {format}")
    converted = in_units(result, unit or OWN)
    if format in OF_RESULT:
        if omega is not None or eta:
            raise InputError(
                f"{path}: --omega and --eta are for the formats text, edmft and triqs, not {format}"
            )
        if format != "netcdf":
            converted = in_parts(as_elements(converted), ("S", "S_lo", "S_hi", "S_q"))
        with replacing(path, overwrite) as draft:
            OF_RESULT[format](converted, draft)
        return path

    check_intact(result)
    if is_matrix(result) and format == "edmft":
        raise InputError(f"{path}: the format edmft holds no matrices; use text or triqs")
    if is_matrix(result) and format == "triqs" and orbital_dims(result):
        check_square(result, "the format triqs")
    mesh = _frequencies(converted, omega)
    if format == "triqs":
        mesh = np.linspace(mesh[0], mesh[-1], _EVEN_POINTS) if omega is None else even_mesh(mesh)
    with replacing(path, overwrite) as draft:
        function = _on_real_axis(result, converted, mesh, eta, band)
        missing = np.flatnonzero(~np.isfinite(function.values).all(axis=1))
        if missing.size and format != "text":  # one NaN would spread through the other code's whole run
            raise InputError(
                f"{path}: not written, since there is no {function.symbol} for {_listed(function, missing)}. "
                "Select the other spectra, or use --format text, which writes nan"
            )
        OF_RETARDED[format](function, draft)
    unseen = ["has poles on the real axis, whose weight shows only with an eta above 0 (--eta)"]
    for remark in _remarks(function, format) + (unseen if not eta and has_real_poles(result) else []):
        warnings.warn(f"{path}: {remark}", InputWarning, stacklevel=3)
    return path
