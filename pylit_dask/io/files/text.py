"""From a file to text, however it was compressed and encoded; and from text to numbers."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ... import limits
from ...errors import InputError

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Fortran writes 1.0D-03, and drops the letter before an exponent of three digits: 1.0-100.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))[dDqQ]([+-]?\d+)|([+-]?\d*\.\d+)([+-]\d{3})")


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            start = file.peek(5)
            opener = next((opener for mark, opener in _COMPRESSIONS.items() if start.startswith(mark)), None)
            pieces, size = [], 0 if opener else path.stat().st_size
            stream = opener(file) if opener else file
            while size <= limits.TEXT_BYTES and (piece := stream.read(2**20)):
                pieces.append(piece)
                size = max(size, stream.tell()) if stream.seekable() else size + len(piece)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    limits.check_text(size, path)
    return b"".join(pieces)


def _encoding(data: bytes) -> str:
    """Without a byte-order mark, UTF-16 shows by its zeros: digits have one in every other byte."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > 0.6 * len(odd) > 0 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.6 * len(even) > 0 and not odd.count(0):
        return "utf-16-be"
    return "utf-8"


def read_text(path: Path) -> str:
    """Return the text with plain newlines. Digits are the same in every legacy code page, so any will do."""
    data = _read_bytes(path)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        kind = "a spreadsheet or an archive; save it as CSV" if data.startswith(b"PK") else "not a text file"
        raise InputError(f"{path}: is {kind}")
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u200b", "")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def to_number(word: str) -> float:
    """Read a number as Python or Fortran writes it. Raise ValueError for anything else."""
    try:
        return float(word)
    except ValueError:
        if not (parts := _FORTRAN.fullmatch(word.strip())):
            raise
        return float("e".join(filter(None, parts.groups())))


def is_number(word: str) -> bool:
    try:
        to_number(word)
    except ValueError:
        return False
    return True
