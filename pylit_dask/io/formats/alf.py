"""Output of ALF (Algorithms for Lattice Fermions): raw time-displaced bins, and its analysis of them."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..table import parse_numbers, parse_table
from .base import Options, Raw

_REAL = r"[-+.\deEdD]+"
_BIN_START = re.compile(rf"\s*{_REAL}\s+(\d+)\s+(\d+)\s+(\d+)\s+{_REAL}\s*\n(?:\s*\(.*\n)+(.*)")
_MEANS_START = re.compile(rf"\s*(\d+)[ \t]+\d+[ \t]+({_REAL})[ \t]+\d+[ \t]+([A-Za-z_]\w*)[ \t]*\n")
_VECTOR = re.compile(r"(?:_-?\d*\.\d+){1,3}(?=(?:\.gz)?$)")


def is_bins(path: Path, start: str) -> bool:
    return bool(_BIN_START.match(start))


def read_bins(path: Path, text: str, options: Options) -> Raw:
    """Each bin: sign, Norb, Nk, Ntau, dtau; Norb backgrounds; then each k, and its Ntau * Norb^2 values."""
    start = _BIN_START.search(text[:100_000])
    if not start:
        raise InputError(f"{path}: does not start like ALF's bins, with 'sign Norb Nk Ntau dtau'")
    orbitals, count, times = map(int, start.groups()[:3])
    dimensions = len(start[4].split())
    per_k = dimensions + 2 * times * orbitals**2
    numbers, per_bin = parse_numbers(path, text), 5 + 2 * orbitals + count * per_k
    if numbers.size % per_bin or not count * times * orbitals:
        raise InputError(
            f"{path}: bin {numbers.size // per_bin + 1} is incomplete; remove it, or let the run finish"
        )
    rows = numbers.reshape(-1, per_bin)
    if not (same := np.all(rows[:, 1:5] == rows[0, 1:5], axis=1)).all():
        raise InputError(
            f"{path}: the sizes or dtau of bin {same.argmin() + 1} differ from those of the first"
        )
    sign, background = rows[:, 0], rows[:, 5 : 5 + 2 * orbitals : 2]
    blocks = rows[:, 5 + 2 * orbitals :].reshape(len(rows), count, per_k)
    q = blocks[0, :, :dimensions]
    bins = np.einsum(
        "bqtoo->bqt", blocks[..., dimensions::2].reshape(len(rows), count, times, orbitals, orbitals)
    )
    raw = Raw("ALF's raw bins", {}, rows[0, 4] * np.arange(times), q, rows[0, 4] * (times - 1))
    if orbitals > 1:
        raw.assumed.append(f"the trace over the {orbitals} orbitals is wanted")
    if background.any():
        # The disconnected part Nk <O>^2, linearised about the mean so that each bin keeps its scatter.
        kept = slice(min(options.skip_bins, len(rows) - 1), None)
        mean = background[kept].sum(axis=0) / sign[kept].sum()
        disconnected = count * (2 * background @ mean - sign * (mean @ mean))
        bins = bins - disconnected[:, None, None] * (np.abs(q).max(axis=1) < 1e-6)[:, None]
        raw.assumed.append("the background is to be subtracted at q = 0, leaving the connected part")
    raw.arrays = {"F_bins": bins, "sign": sign}
    return raw


def is_means(path: Path, start: str) -> bool:
    named = (
        path.name.startswith("g_")
        and _VECTOR.search(path.name)
        and len(start.partition("\n")[0].split()) == 3
    )
    return bool(named or _MEANS_START.match(start))


def read_means(path: Path, text: str, options: Options) -> Raw:
    """Rows of tau, mean and error; newer files add 'Ntau Nbins beta Norb Channel' and a covariance."""
    vector = _VECTOR.search(path.name) or _VECTOR.search(path.absolute().parent.name)
    raw = Raw("ALF's means", {}, q=np.array([vector[0].split("_")[1:]], float) if vector else None)
    if start := _MEANS_START.match(text.lstrip()):
        if start[3].upper() in ("P", "P_PH"):
            raise InputError(
                f"{path}: channel {start[3]} is a fermionic Green function, which cannot be inverted here"
            )
        times, numbers = int(start[1]), parse_numbers(path, "\n" + text.lstrip()[start.end() :])
        if numbers.size not in (3 * times, 3 * times + times**2):
            raise InputError(
                f"{path}: expected {times} rows of tau, mean and error, and perhaps a covariance"
            )
        raw.beta, rows = float(parse_numbers(path, start[2])[0]), numbers[: 3 * times].reshape(times, 3)
        if numbers.size > 3 * times:
            raw.arrays["F_cov"] = numbers[3 * times :].reshape(1, times, times)
    else:
        rows = parse_table(path, text).values
        if rows.shape[1] != 3:
            raise InputError(f"{path}: expected the columns tau, mean and error")
    raw.tau = rows[:, 0]
    raw.arrays |= {"F": rows[None, :, 1], "F_err": rows[None, :, 2]}
    return raw
