"""Spectra as CSV."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...dataset.spectra import cube_dims, spread
from ...schema import BAND_SIGMAS, Q_COMPONENTS

_LEFT_OUT = ("file", "default_file", "q_length", "q_over_q_F")  # so that q.csv stays numeric


def as_text(value: object) -> object:
    """Quote text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") else value


def _spectra(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return S and dS as rows. dS is the band as one standard deviation, or else the spread over lam."""
    if "S_lo" in result:
        dS = (result["S_hi"] - result["S_lo"]) / (2 * BAND_SIGMAS)
    elif "S_method_std" in result:
        dS = result["S_method_std"].isel(kernel_set=0, regularizer=0, selector=0, missing_dims="ignore")
    else:  # matrices have no such spread
        dS = result["S"] * np.nan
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
    first = [*dims, *(name for name in (*Q_COMPONENTS, "omega_peak", "S_q", "status") if name in result)]
    more = [
        str(name)
        for name, coord in result.coords.items()
        if name not in first and set() < set(coord.dims) <= set(dims) and name not in _LEFT_OUT
    ]
    columns = {"file_k" if "k" in dims else "k": range(len(S))} | _each(result, first + more)
    with (folder / "q.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        csv.writer(file, lineterminator="\n").writerows([map(as_text, row) for row in rows])
