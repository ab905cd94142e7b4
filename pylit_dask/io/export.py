"""Results as CSV and NetCDF."""

import csv
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from ..errors import InputError
from ..schema import BAND_SIGMAS, Q_COMPONENTS
from .store import with_text_as


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A draft that replaces `path` only once it is whole. A folder with content is never replaced."""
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


def _columns(result: xr.Dataset) -> tuple[list[str], np.ndarray, np.ndarray]:
    """A name for each q, S, and dS: the band as one standard deviation, or else the spread over lam."""
    if "S_lo" in result:
        dS = (result["S_hi"] - result["S_lo"]) / (2 * BAND_SIGMAS)
    else:
        dS = result["S_method_std"][0, 0, 0]
    vectors = [result[name].values for name in Q_COMPONENTS if name in result.coords]
    names = [" ".join(map(str, one)) for one in zip(*(vectors or [result["q"].values]), strict=True)]
    return names, result["S"].values, dS.values


def _write_table(path: Path, header: list[str], columns: np.ndarray) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(header)
        np.savetxt(file, columns.T, fmt="%.12g", delimiter=",")


def to_csv(result: xr.Dataset, path: Path) -> None:
    """One table: omega, then S and dS for each q."""
    names, S, dS = _columns(result)
    header = ["omega", *(f"{kind}(q={name})" for name in names for kind in ("S", "dS"))]
    _write_table(
        path, header, np.vstack([result["omega"], np.stack([S, dS], axis=1).reshape(-1, S.shape[1])])
    )


def to_csv_files(result: xr.Dataset, folder: Path) -> None:
    """S_k0.csv and so on, with omega, S and dS, and q.csv to say which is which and how sound."""
    names, S, dS = _columns(result)
    folder.mkdir()
    for k in range(len(names)):
        _write_table(folder / f"S_k{k}.csv", ["omega", "S", "dS"], np.array([result["omega"], S[k], dS[k]]))
    numeric = [
        name for name in ("q", *Q_COMPONENTS) if name in result.coords and result[name].dtype.kind in "fiu"
    ]
    index = [*numeric, "omega_peak", "S_q", "status"]
    _write_table(
        folder / "q.csv", ["k", *index], np.array([np.arange(len(names)), *(result[name] for name in index)])
    )


def to_netcdf(result: xr.Dataset, path: Path) -> None:
    """The whole result."""
    for name in [name for name, variable in result.data_vars.items() if variable.dtype.kind == "c"]:
        parts = {f"{name}_real": result[name].real, f"{name}_imag": result[name].imag}
        result = result.drop_vars([name]).assign(parts)  # NetCDF has no complex numbers
    with_text_as(str, result).drop_encoding().to_netcdf(path, engine="h5netcdf")


FORMATS = {"csv": to_csv, "csv-files": to_csv_files, "netcdf": to_netcdf}
