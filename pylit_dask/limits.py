"""Sizes past which input is refused, before anything is allocated. All lie far above real use."""

import math
from collections.abc import Iterable

from .errors import InputError

TEXT_BYTES = 2**30  # of one text file, after decompression
LOADED_BYTES = 2**33  # of arrays that cannot be read lazily
SPECTRUM_BYTES = 2**31  # of the bins or the covariance of one q
SPECTRA = 2_000_000
TIMES = 100_000  # or Matsubara frequencies, or pixels of a signal
FREQUENCIES = 200_000


def _check(source: object, size: int, limit: int, what: str, advice: str = "") -> None:
    if size > limit:
        cause = f"has {size:,} {what}; the limit is {limit:,}{advice}"
        raise InputError(f"{source}: {cause}" if source else cause)


def _bytes(shape: Iterable[int], itemsize: int) -> int:
    """Shorter numbers count as the double precision to which they will be converted."""
    return math.prod(map(int, shape)) * max(itemsize, 8)


def check_text(size: int, source: object) -> None:
    if size > TEXT_BYTES:
        raise InputError(f"{source}: is over the limit of {TEXT_BYTES:,} bytes of text; use HDF5 or Zarr")


def check_loaded(shape: Iterable[int], itemsize: int = 8, source: object = "") -> None:
    """Refuse an array that is too large to hold. The source may be left to `File`, here and below."""
    _check(source, _bytes(shape, itemsize), LOADED_BYTES, "bytes to load at once")


def check_archive(size: int) -> None:
    _check("", size, LOADED_BYTES, "bytes to load at once", "; use HDF5 or Zarr")


def check_spectra(shape: Iterable[int], source: object = "") -> None:
    """`shape` holds the sizes of the dimensions that tell spectra apart."""
    sizes = [int(size) for size in shape]
    grid = f" ({' x '.join(map(str, sizes))})" if sizes[1:] else ""
    _check(source, math.prod(size or 1 for size in sizes), SPECTRA, f"spectra{grid}")


def check_points(count: int, source: object = "", what: str = "times") -> None:
    _check(source, count, TIMES, what)


def check_one_spectrum(shape: Iterable[int], source: object = "") -> None:
    """`shape` is that of the data of one spectrum, with their bins or their covariance."""
    _check(source, _bytes(shape, 8), SPECTRUM_BYTES, "bytes for each q")
