"""From text to a table of numbers, with its header if it has one."""

import csv
import io
import re
from array import array
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...dataset.roles import ERROR_ROLES, role_of
from ...errors import InputError
from .text import is_number, read_text, to_number

_COMMENT_MARKS = "#%!@/"
_TRAILING_COMMENT = re.compile(r"\s(?:#|!|//).*|#\s.*")
_LOOKALIKES = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u3000", "--    ")  # of the minus and the space
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[+-]?(?:\d|[.,]\d|nan\b|inf\b)""", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[+-]?(?:\d+|\d{1,3}(?:\.\d{3})+(?=,))(?:,\d*)?(?:[eEdD]?[+-]?\d+)?")
_FROM_COMMA = str.maketrans(",", ".", ". ")
_USUAL_START = re.compile(r"(?:#.*\n)*((?:(?=.*\.)[-+.\deE]+(?:(?:, ?| +)-?\d\.[-+\deE]+)+\n){3})")
_STATEMENT = re.compile(r"(?:beta|β|[qk])\s*[=:\s][-+\d.,eE\s()\[\]]+", re.IGNORECASE)  # is no header
_LETTER = re.compile(r"[^\W\d_eEdD]|(?<![\d.])[eEdD]")  # that is no exponent
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:,\d{3})+\.\d*")
_UNITS = re.compile(r"\s+(?=[(\[])|(?<=,)\s+(?=[^()]*\))")
Line = tuple[int, str, bool]  # its number, its text, and whether it is a comment


class Table(NamedTuple):
    path: Path
    values: Floats  # (row, column)
    names: list[str] | None
    remarks: tuple[str, ...] = ()  # the lines above the numbers
    empty: tuple[str, ...] = ()  # the names of columns at the end that hold nothing
    words: Mapping[str, list[str]] = {}  # the columns of words, by their names
    in_brackets: tuple[bool, ...] = ()  # for each column, whether it holds errors that stood in brackets


class Dialect(NamedTuple):
    split: Callable[[str], list[str]]
    decimal_comma: bool
    wordy: tuple[int, ...] = ()  # columns of words, which `split` leaves out ...
    split_all: Callable[[str], list[str]] = str.split  # ... and this does not

    def numbers(self, words: list[str]) -> list[float]:
        if self.decimal_comma:
            return [to_number(w.translate(_FROM_COMMA) if "," in w else _ungrouped(w)) for w in words]
        try:
            return list(map(float, words))
        except ValueError:
            return [to_number(w.replace(",", "") if _GROUPED.fullmatch(w.strip()) else w) for w in words]

    def reads(self, word: str) -> bool:
        try:
            self.numbers([word])
        except ValueError:
            return False
        return True


def _ungrouped(word: str) -> str:
    if re.fullmatch(r"\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*", word):  # beside decimal commas: a thousand, or one?
        raise ValueError(word)
    return word


def _splitter(delimiter: str | None) -> Callable[[str], list[str]]:
    def split(line: str) -> list[str]:
        if delimiter is None:
            return line.replace('"', "").replace("'", "").split()
        if '"' in line:
            words = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            words = line.replace("'", "").split(delimiter)
        while words and not words[-1].strip():
            words.pop()
        return words

    return split


def _dialect(sample: list[str]) -> Dialect:
    """Find the delimiter and the decimal mark from lines of numbers."""
    text = "\n".join(sample)
    delimiter = next((mark for mark in ";|" if mark in text), None)
    if delimiter is None and "," in text:
        spaced = [line.split() for line in sample]
        apart = all(len(words) > 1 and not any(w.endswith(",") for w in words) for words in spaced)
        decimal = all(_COMMA_NUMBER.fullmatch(w.strip("\"'")) for w in chain(*spaced) if "," in w)
        if not (apart and decimal):
            delimiter = ","
    split = _splitter(delimiter)
    words = [word.strip() for line in sample for word in split(line)]
    return Dialect(split, any("," in word and _COMMA_NUMBER.fullmatch(word) for word in words))


def _lines(text: str) -> Iterator[Line]:
    """Yield each line that is not empty, without its comment marks or a trailing comment."""
    for number, match in enumerate(re.finditer(r"[^\n]*\n?", text), 1):
        line = match[0].strip()
        if not line.isascii():
            line = line.translate(_LOOKALIKES).strip()
        if not line.strip(",;| \t\"'"):
            continue
        if _SPREADSHEET_ERROR.search(line):
            yield number, line, False
        elif line.lstrip('"')[0] in _COMMENT_MARKS:
            yield number, line.lstrip('"' + _COMMENT_MARKS).strip(), True
        elif "#" in line or "!" in line or "/" in line:
            yield number, _TRAILING_COMMENT.sub("", line), False
        else:
            yield number, line, False


def _header(line: str, dialect: Dialect, count: int) -> list[str] | None:
    line = _UNITS.sub("", re.sub(r"^\s*(columns?|cols?)\s*:", "", line, flags=re.IGNORECASE))
    protected = re.sub(r"\([^()]*\)", lambda match: match[0].replace(",", " "), line)
    for words in (
        dialect.split(line),
        *(_splitter(mark)(protected) for mark in ",;\t"),
        re.split(r"\s{2,}", line),
        re.sub(r"\s*=\s*", "=", line).split(),
    ):
        if len(words) == count and "=" not in words:
            return [word.strip() for word in words]
    return None


def _row(path: Path, number: int, words: list[str], dialect: Dialect) -> list[float]:
    try:
        return dialect.numbers(words)
    except ValueError:
        column, word = next((k, word.strip()) for k, word in enumerate(words, 1) if not dialect.reads(word))
    cause = f"{word[:40]!r} is not a number" if word else "a value is missing"
    if dialect.decimal_comma and is_number(word):
        cause = f"{word!r} is ambiguous beside decimal commas; use one decimal mark throughout"
    raise InputError(f"{path}, line {number}, column {column}: {cause}")


def _find_dialect(path: Path, text: str) -> Dialect:
    """Judge by the first 80 lines with digits. Titles have digits too, and may be most of a short file."""
    if usual := _USUAL_START.match(text):
        return Dialect(_splitter("," if "," in usual[1] else None), False)
    lines = (line[:2000] for _, line, comment in _lines(text) if not comment and re.search(r"\d", line))
    sample = list(islice(lines, 80))
    plain = [line for line in sample if _STARTS_WITH_NUMBER.match(line) and not _LETTER.search(line)]
    if 2 * len(plain) > len(sample) or (plain and len(sample) < 12):
        return _dialect(plain)
    if not sample:
        raise InputError(f"{path}: holds no table of numbers")
    # Columns of words, such as labels or remarks, are set aside.
    sample = sample[len(sample) // 4 :]
    dialect = _dialect([re.sub(r'"[^"]*[^\W\d_eE][^"]*"', "text", line) for line in sample])
    columns = zip_longest(*map(dialect.split, sample), fillvalue="")
    wordy = {k for k, column in enumerate(columns) if any(column) and not any(map(dialect.reads, column))}
    return dialect._replace(
        split=lambda line: [w for k, w in enumerate(dialect.split(line)) if k not in wordy],
        wordy=tuple(sorted(wordy)),
        split_all=dialect.split,
    )


def parse_table(path: Path, text: str, masks: bool = False) -> Table:
    """The numbers start at the first line that holds no words; all above is titles and the header.

    With `masks`, NaN is allowed.
    """
    dialect = _find_dialect(path, text)
    above: list[Line] = []
    values, numbers, count, indent = array("d"), array("q"), 0, 0
    lines: list[str] = []
    for number, line, comment in _lines(text):
        words = [] if comment else dialect.split(line)
        if not count:
            filled = [word for word in words if word.strip()]
            if not (filled and all(map(dialect.reads, filled))):
                above.append((number, line, comment))
                continue
            count = len(words)
            indent = next(k for k, word in enumerate(words) if word.strip())  # empty columns at the left
            if not dialect.decimal_comma and (plain := _plain_table(text, number, line, count)) is not None:
                return _with_names(path, plain, above, dialect, indent)
        elif comment or (above and line == above[-1][1]):  # the header again, in joined files
            continue
        if "".join(words[:indent]).strip():
            raise InputError(f"{path}, line {numbers[0]}, column 1: a value is missing")
        if len(words) != count:
            if not any(map(dialect.reads, words)):
                _row(path, number, words, dialect)
            raise InputError(
                f"{path}, line {number}: has {len(words)} columns, where line {numbers[0]} has {count}"
            )
        values.extend(_row(path, number, words[indent:], dialect))
        numbers.append(number)
        if dialect.wordy:
            lines.append(line)
    if not count:
        for number, line, comment in above:
            if _STARTS_WITH_NUMBER.match(line) and not comment:
                _row(path, number, dialect.split(line), dialect)
        raise InputError(f"{path}: holds no table of numbers")
    table = np.frombuffer(values).reshape(-1, count - indent)
    if (wrong := np.isinf(table) if masks else ~np.isfinite(table)).any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(f"{path}, line {numbers[row]}, column {column + 1}: is NaN or infinite")
    return _with_names(path, table, above, dialect, indent)._replace(words=_words(lines, above, dialect))


def _words(lines: list[str], above: list[Line], dialect: Dialect) -> dict[str, list[str]]:
    rows = [dialect.split_all(line) for line in lines]
    names = _names(above, Dialect(dialect.split_all, False), len(rows[0])) if rows else None
    if not names or set(map(len, rows)) != {len(names)}:
        return {}
    return {names[k]: [row[k].strip() for row in rows] for k in dialect.wordy if k < len(names) and names[k]}


def _plain_table(text: str, first: int, line: str, count: int) -> Floats | None:
    """Read the rest of the file with NumPy, which is ten times as fast. Return None if it is not plain."""
    delimiter = "," if "," in line else None
    try:
        table = np.loadtxt(io.StringIO(text), comments=None, delimiter=delimiter, skiprows=first - 1, ndmin=2)
    except ValueError:
        return None
    return table if table.shape[1] == count and np.isfinite(table).all() else None


def _with_names(path: Path, table: Floats, above: list[Line], dialect: Dialect, indent: int) -> Table:
    count = table.shape[1] + indent
    _refuse_damaged_rows(path, above, dialect, count)
    names = _names(above, dialect, count)
    empty: list[str] = []
    if not names and (longer := _names(above, dialect, count + 1)) and role_of(longer[-1]) in ERROR_ROLES:
        names, empty = longer[:-1], longer[-1:]
    return Table(path, table, names and names[indent:], tuple(line for _, line, _ in above), tuple(empty))


def _refuse_damaged_rows(path: Path, above: list[Line], dialect: Dialect, count: int) -> None:
    """A first row with a fault in it must not pass for a title."""
    for number, line, comment in above[-1:]:
        words = dialect.split(line)
        if not comment and len(words) == count:
            named = role_of(words[0]) or re.search(r"omega|ω|freq|energy|^\W*w\W*$", words[0], re.IGNORECASE)
            fractions = any(dialect.reads(word) and re.search(r"[.,]", word) for word in words[1:])
            if dialect.reads(words[0]) or (fractions and not named):
                _row(path, number, words, dialect)


def _names(above: list[Line], dialect: Dialect, count: int) -> list[str] | None:
    """Find the nearest line above that names every column, passing over rules and rows of units."""
    for _, line, comment in sorted(above[-4:], key=lambda entry: (entry[2], -entry[0])):
        names = None if comment and _STATEMENT.fullmatch(line) else _header(line, dialect, count)
        only_units = all(re.fullmatch(r"[(\[].*[)\]]|-*", name) for name in names or ())
        if names and re.search(r"[^\W\d_]", line) and not only_units:
            if comment and dialect.reads(names[0]):  # a row that was commented out
                continue
            return [name.replace(",", ".") if dialect.decimal_comma else name for name in names]
    return None


def read_table(path: Path) -> Table:
    return parse_table(path, read_text(path))


def parse_numbers(path: Path, text: str) -> Floats:
    """Return all numbers of a file whose layout a code fixes. A complex number counts as two."""
    values = array("d")
    plain = Dialect(str.split, False)
    for number, match in enumerate(re.finditer(r"[^\n]*\n?", text), 1):
        words = match[0].replace(",", " ").replace("(", " ").replace(")", " ").split()
        if words and words[0][0] not in _COMMENT_MARKS:
            values.extend(_row(path, number, words, plain))
    return np.frombuffer(values) if values else np.empty(0)
