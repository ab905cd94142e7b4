"""Output of ALF (Algorithms for Lattice Fermions): raw time-displaced bins, and its analysis of them."""

import re
import warnings
from pathlib import Path

import numpy as np

from ....core.arrays import Floats
from ....dataset.kind import BOSONIC
from ....errors import InputError, InputWarning
from ...files.file import File
from ...files.table import parse_numbers, parse_table
from ...files.text import read_text
from ..matrices import diagonal_of
from ..options import Options
from ..raw import Raw

_REAL = r"[-+.\deEdD]+"
_BIN_START = re.compile(rf"\s*{_REAL}\s+(\d+)\s+(\d+)\s+(\d+)\s+{_REAL}\s*\n(?:\s*\(.*\n)+(.*)")
_MEANS_START = re.compile(
    rf"\s*(\d+)[ \t]+\d+[ \t]+({_REAL})[ \t]+(\d+)(?:[ \t]+([A-Za-z_]\w*|--))?[ \t]*\n"
    r"(?=[ \t]*\S+(?:[ \t]+\S+){2}[ \t]*\n)"
)
_CHANNELS = {"P": "fermion", "P_PH": "fermion", "PP": BOSONIC, "T0": "ground_state"}
_ROUNDING = 1e-6  # of a printed time, relative to beta
_VECTOR = re.compile(r"(?:_-?\d*\.\d+){1,3}(?=(?:\.gz)?$)")


def kind_of(name: str, channel: str | None) -> str | None:
    """Tell the kind by ALF's channel or, without one, by the name of the observable."""
    channel = (channel or "").strip().upper()
    is_green = channel != "PH" and re.search(r"(^|/)green", name, re.IGNORECASE)
    return _CHANNELS.get(channel, "fermion" if is_green else None)


def _channel_beside(path: Path) -> str | None:
    info = path.with_name(f"{path.name}_info")
    found = re.search(r"Channel\s*:\s*(\S+)", read_text(info)) if info.is_file() else None
    return found[1] if found else None


def is_bins(file: File) -> bool:
    return bool(_BIN_START.match(file.start))


def read_bins(file: File, options: Options) -> Raw:
    """A bin holds sign, Norb, Nk, Ntau and dtau; Norb backgrounds; then each k with Ntau Norb^2 values."""
    start = _BIN_START.search(file.text[:100_000])
    if not start:
        raise InputError("does not start like ALF's bins, with 'sign Norb Nk Ntau dtau'")
    orbitals, count, times = map(int, start.groups()[:3])
    dimensions = len(start[4].split())
    per_k = dimensions + 2 * times * orbitals**2
    numbers, per_bin = parse_numbers(file.path, file.text), 5 + 2 * orbitals + count * per_k
    if numbers.size % per_bin or not count * times * orbitals:
        raise InputError(f"bin {numbers.size // per_bin + 1} is incomplete; remove it, or let the run finish")
    rows = numbers.reshape(-1, per_bin)
    if not (same := np.all(rows[:, 1:5] == rows[0, 1:5], axis=1)).all():
        raise InputError(f"the sizes or dtau of bin {same.argmin() + 1} differ from those of the first")
    sign, background = rows[:, 0], rows[:, 5 : 5 + 2 * orbitals : 2]
    blocks = rows[:, 5 + 2 * orbitals :].reshape(len(rows), count, per_k)
    q = blocks[0, :, :dimensions]
    values = blocks[..., dimensions::2]
    if options.matrix:
        values = values + 1j * blocks[..., dimensions + 1 :: 2]
    values = np.moveaxis(values.reshape(len(rows), count, times, orbitals, orbitals), 2, 4)
    raw = Raw("ALF's raw bins", {"sign": sign}, rows[0, 4] * np.arange(times), q, rows[0, 4] * (times - 1))
    raw.kind = kind_of(file.path.name, _channel_beside(file.path))
    named = re.search(r"[A-Za-z]+_tau", file.path.name)
    raw.run = named[0] if named else "ALF"
    if options.matrix and orbitals > 1:
        return with_matrix_bins(raw, values, background, options)
    return with_bins(raw, diagonal_of(values.real, 2, 3, raw), background, options)


def _disconnected(raw: Raw, background: Floats, options: Options) -> Floats:
    """Return Nk <O_i> <O_j> over (bin, i, j), linearised about the mean so that bins keep their scatter."""
    sign = raw.arrays["sign"]
    kept = slice(min(options.skip_bins, len(sign) - 1), None)
    mean = background[kept].sum(axis=0) / sign[kept].sum()
    mixed = background[:, :, None] * mean
    raw.assumed.append("the background is to be subtracted at q = 0, leaving the connected part")
    return len(raw.q) * (mixed + mixed.swapaxes(1, 2) - sign[:, None, None] * np.outer(mean, mean))


def _at_origin(raw: Raw) -> np.ndarray:
    return np.abs(raw.q).max(axis=1) < 1e-6  # q = 0, to rounding


def with_matrix_bins(raw: Raw, bins: np.ndarray, background: Floats, options: Options) -> Raw:
    """Add the bins of <O_i(tau) O_j(0)>, over (bin, q, i, j, tau). Of bosons, the connected part is kept."""
    raw.attrs["code"], raw.orbitals = "ALF", list(range(bins.shape[2]))
    if (options.kind or raw.kind) != "fermion" and background.any():
        bins[:, _at_origin(raw)] -= _disconnected(raw, background, options)[:, None, :, :, None]
    raw.arrays["F_bins"] = bins.reshape(len(bins), -1, bins.shape[-1])
    return raw


def with_bins(raw: Raw, diagonal: Floats, background: Floats, options: Options) -> Raw:
    """Add the bins: each orbital for fermions, and otherwise the connected part of the trace.

    `diagonal` lies over (bin, q, orbital, tau), and `background` over (bin, orbital).
    """
    (_, count, orbitals, times), sign = diagonal.shape, raw.arrays["sign"]
    raw.attrs["code"] = "ALF"
    if (options.kind or raw.kind) == "fermion":
        if orbitals > 1:
            raw.q = raw.q.repeat(orbitals, axis=0)
            raw.labels["orbital"] = np.tile(np.arange(orbitals), count)
        raw.arrays["F_bins"] = diagonal.reshape(len(sign), -1, times)
        return raw
    bins = diagonal.sum(axis=2)
    if orbitals > 1:
        raw.assumed.append(f"the trace over the {orbitals} orbitals is wanted")
    if background.any():
        bins[:, _at_origin(raw)] -= np.einsum("bii->b", _disconnected(raw, background, options))[
            :, None, None
        ]
    raw.arrays["F_bins"] = bins
    return raw


def _pyalf_vector(path: Path) -> re.Match[str] | None:
    """pyALF writes res/<name>/<kx>_<ky>/dat."""
    return _VECTOR.fullmatch(f"_{path.absolute().parent.name}") if path.name.split(".")[0] == "dat" else None


def is_means(file: File) -> bool:
    name, first_line = file.path.name, file.start.partition("\n")[0]
    named = name.startswith("g_") and _VECTOR.search(name) and len(first_line.split()) == 3
    return bool(named or _MEANS_START.match(file.start) or _pyalf_vector(file.path))


def read_means(file: File, options: Options) -> Raw:
    """Rows hold tau, mean and error. Newer files add 'Ntau Nbins beta Norb Channel' and a covariance."""
    path, text = file.path, file.text
    vector = _VECTOR.search(path.name) or _pyalf_vector(path) or _VECTOR.search(path.absolute().parent.name)
    raw = Raw("ALF's means", {}, q=np.array([vector[0].split("_")[1:]], float) if vector else None)
    if start := _MEANS_START.match(text.lstrip()):
        raw.kind = kind_of(f"{path.absolute().parent.name}/{path.name}", start[4])
        times, numbers = int(start[1]), parse_numbers(path, "\n" + text.lstrip()[start.end() :])
        if numbers.size not in (3 * times, 3 * times + times**2):
            raise InputError(f"expected {times} rows of tau, mean and error, and perhaps a covariance")
        raw.beta, rows = float(parse_numbers(path, start[2])[0]), numbers[: 3 * times].reshape(times, 3)
        if numbers.size > 3 * times:
            raw.arrays["F_cov"] = numbers[3 * times :].reshape(1, times, times)
    else:
        rows = parse_table(path, text).values
        raw.kind = kind_of(path.absolute().parent.parent.name, None) if _pyalf_vector(path) else None
        if rows.shape[1] != 3:
            raise InputError("expected the columns tau, mean and error")
    if not (raw.kind or options.kind or (start and start[4])) and abs(rows[0, 1] + rows[-1, 1] - 2) < 1e-6:
        warnings.warn(
            f"{path}: names no channel, and is taken as bosonic. But F(0) + F(beta) = 2, as for a Green "
            "function summed over spin. Say which with --kind fermion or --kind symmetric",
            InputWarning,
            stacklevel=6,
        )
    raw.tau, raw.attrs["code"] = rows[:, 0], "ALF"
    raw.arrays |= {"F": rows[None, :, 1], "F_err": rows[None, :, 2]}
    if start and (start[4] or "").upper() == "P_PH" and raw.tau[-1] < raw.beta * (0.5 + _ROUNDING):
        _add_mirror_image(raw, rows[:, 0])
    return raw


def _add_mirror_image(raw: Raw, tau: Floats) -> None:
    """With particle-hole symmetry G(beta - tau) = G(tau), and ALF writes only the first half."""
    images = np.flatnonzero(tau < raw.beta * (0.5 - _ROUNDING))[::-1]
    source = np.append(np.arange(tau.size), images)
    raw.tau = np.append(tau, raw.beta - tau[images])
    raw.arrays = {name: values[..., source] for name, values in raw.arrays.items()}
    if "F_cov" in raw.arrays:
        raw.arrays["F_cov"] = raw.arrays["F_cov"][:, source]
    raw.assumed.append("the second half of G mirrors the first, as the channel is P_PH")
