"""Results as CSV and NetCDF."""

import csv
import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.spectra import cube_dims, spread
from ..errors import InputError
from ..schema import BAND_SIGMAS, Q_COMPONENTS
from .store.shards import storable

_LEFT_OUT = ("file", "default_file", "q_length", "q_over_q_F")  # so that q.csv stays numeric


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a draft that replaces `path` only once it is whole. A folder with content is never replaced."""
    if path.is_dir() and any(path.iterdir()):
        raise InputError(f"{path}: is a folder that is not empty; choose another output")
    if path.is_file() and not overwrite:
        raise InputError(f"{path}: already exists; choose another output, or use --overwrite")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".pylit-", dir=path.parent))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        yield folder / "draft"
        (folder / "draft").replace(path)
    finally:
        shutil.rmtree(folder)


def as_text(value: object) -> object:
    """Quote text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") else value


def _spectra(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return S and dS as rows. dS is the band as one standard deviation, or else the spread over lam."""
    if "S_lo" in result:
        dS = (result["S_hi"] - result["S_lo"]) / (2 * BAND_SIGMAS)
    else:
        dS = result["S_method_std"].isel(kernel_set=0, regularizer=0, selector=0, missing_dims="ignore")
    S, dS = (one.transpose(*cube_dims(result), "omega") for one in (result["S"], dS))
    return S.values.reshape(-1, result.sizes["omega"]), dS.values.reshape(-1, result.sizes["omega"])


def _each(result: xr.Dataset, names: list[str]) -> dict[str, list[Any]]:
    """Return the values of these variables, with an entry for each spectrum."""
    return {name: np.ravel(spread(result, result[name].compute())).tolist() for name in names}


def _write_table(path: Path, header: list[str], columns: np.ndarray) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(header)
        np.savetxt(file, columns.T, fmt="%.12g", delimiter=",")


def to_csv(result: xr.Dataset, path: Path) -> None:
    """Write one table: omega, then S and dS for each spectrum."""
    (S, dS), labels = _spectra(result), _each(result, list(cube_dims(result)))
    if components := _each(result, [name for name in Q_COMPONENTS if name in result.coords]):
        labels["q"] = [" ".join(map(str, vector)) for vector in zip(*components.values(), strict=True)]
    names = [" ".join(f"{dim}={values[k]}" for dim, values in labels.items()) for k in range(len(S))]
    header = ["omega", *(f"{kind}({name})" for name in names for kind in ("S", "dS"))]
    pairs = np.stack([S, dS], axis=1).reshape(-1, S.shape[1])
    _write_table(path, header, np.vstack([result["omega"], pairs]))


def to_csv_files(result: xr.Dataset, folder: Path) -> None:
    """Write omega, S and dS to S_k0.csv and so on, and the labels and the status of each to q.csv."""
    (S, dS), dims = _spectra(result), cube_dims(result)
    folder.mkdir()
    for k in range(len(S)):
        _write_table(folder / f"S_k{k}.csv", ["omega", "S", "dS"], np.array([result["omega"], S[k], dS[k]]))
    first = [*dims, *(name for name in Q_COMPONENTS if name in result.coords), "omega_peak", "S_q", "status"]
    more = [
        str(name)
        for name, coord in result.coords.items()
        if name not in first and set() < set(coord.dims) <= set(dims) and name not in _LEFT_OUT
    ]
    columns = {"file_k" if "k" in dims else "k": range(len(S))} | _each(result, first + more)
    with (folder / "q.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        csv.writer(file, lineterminator="\n").writerows([map(as_text, row) for row in rows])


def _as_attribute(value: Any) -> Any:
    """NetCDF holds only text, numbers and lists of numbers, so anything else becomes JSON."""
    numbers = all(type(x) in (int, float) for x in (value if isinstance(value, list) and value else [value]))
    return value if numbers or isinstance(value, str | np.generic | np.ndarray) else json.dumps(value)


def to_netcdf(result: xr.Dataset, path: Path) -> None:
    """Write the whole result to one file."""
    result = result.copy()
    for name in [name for name, variable in result.data_vars.items() if variable.dtype.kind == "c"]:
        parts = {f"{name}_real": result[name].real, f"{name}_imag": result[name].imag}
        result = result.drop_vars([name]).assign(parts)  # NetCDF has no complex numbers
    result.attrs = {name: _as_attribute(value) for name, value in result.attrs.items()}
    storable(result, str).drop_encoding().to_netcdf(path, engine="h5netcdf")


FORMATS = {"csv": to_csv, "csv-files": to_csv_files, "netcdf": to_netcdf}
