"""One table, saved in every way that users save it."""

import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylit_dask as pld
from pylit_dask import limits
from pylit_dask.io.files.table import parse_table
from tests.support import peaks

DATA = peaks([1.0], times=21)
COLUMNS = np.column_stack([DATA.tau, DATA.F[0], DATA.F_err[0]])


def lines(delimiter=",", rows=COLUMNS):
    return "".join(delimiter.join(f"{x:.12e}" for x in row) + "\n" for row in rows)


def comma(delimiter):
    return lines(delimiter).replace(".", ",")


FORMS = {
    "comma": lines(),
    "comma and space": lines(", "),
    "semicolon": lines(";"),
    "tab": lines("\t"),
    "spaces": "  " + lines("   "),
    "decimal comma, semicolon": "tau;F;dF\n" + comma(";"),
    "decimal comma, tab": comma("\t"),
    "decimal comma, spaces": comma(" "),
    "decimal comma, quoted": re.sub(r"[^;\n]+", r'"\g<0>"', comma(";")).replace(";", ","),
    "fortran D": lines(" ").replace("e", "D"),
    "fortran without a letter": re.sub(r"e([+-])", r"\g<1>0", lines(" ")),
    "byte-order mark": ("tau,F,dF\n" + lines()).encode("utf-8-sig"),
    "utf-16": ("τ\tF\tδF\n" + lines("\t")).encode("utf-16"),
    "utf-16 without a mark": lines().encode("utf-16-le"),
    "greek code page": ("τ,F,dF\n" + lines()).encode("cp1253"),
    "western code page": ("# Größe µ\n" + lines()).encode("cp1252"),
    "crlf": lines().replace("\n", "\r\n"),
    "cr": lines().replace("\n", "\r"),
    "comments": "# a, b\n% c\n" + lines().replace("\n", " # checked\n! note\n", 2),
    "title": "Run 7, 2024\n\nsep=,\nTAU,f,Error\n" + lines(),
    "blank rows": ",,\n" + lines().replace("\n", "\n\n,,\n", 3),
    "trailing delimiter": "tau,F,dF,\n" + lines().replace("\n", ",\n"),
    "units": "# tau (1/Ha)  F(q, tau)  dF [a.u.]\n" + lines(" "),
    "reordered columns": "dF,τ,F\n" + lines(rows=COLUMNS[:, [2, 0, 1]]),
    "index column": ",tau,F,F_err\n" + lines(rows=np.column_stack([np.arange(21), COLUMNS])),
    "a column of remarks": "tau,F,dF,note\n" + lines().replace("\n", ',"run 1, checked"\n'),
    "descending": lines(rows=COLUMNS[::-1]),
    "unsorted": lines(rows=np.random.default_rng(0).permutation(COLUMNS)),
    "unicode minus": lines().replace("-", "\u2212"),
    "gzip": gzip.compress(lines().encode(), mtime=0),
}


def saved(tmp_path, content):
    path = tmp_path / "F.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_values(tmp_path, form):
    itcf = pld.open_itcf(saved(tmp_path, FORMS[form]))
    np.testing.assert_allclose(np.column_stack([itcf.tau, itcf.F[0], itcf.F_err[0]]), COLUMNS, rtol=1e-11)
    assert itcf.beta == 6


def damaged(row, text):
    rows = lines().splitlines()
    rows[row] = text
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (damaged(4, "1.2,abc,0.1"), "F.csv, line 5, column 2: 'abc' is not a number"),
        (damaged(0, "0.0,****,0.1"), "line 1, column 2"),
        (damaged(0, "O.0,1.0,0.1"), "line 1, column 1"),
        (damaged(0, "n/a,1.0,0.1"), "line 1, column 1"),
        (damaged(4, "#N/A,1.0,0.1"), "line 5, column 1"),
        (damaged(0, ",1.0,0.1"), "line 1, column 1: a value is missing"),
        (damaged(4, "1.2,,0.1"), "line 5, column 2: a value is missing"),
        (damaged(4, "1.2,NaN,0.1"), "line 5, column 2: is NaN"),
        (damaged(20, "6.0,1.0"), "line 21: has 2 columns, where line 1 has 3"),
        (damaged(4, "0.9,0.4,0.0001"), "tau = 0.9 appears more than once"),
        (comma(";") + "1.234;0,5;0,1\n", "'1.234' is ambiguous beside decimal commas"),
        ("", "holds no table of numbers"),
        ("tau,F\n", "holds no table of numbers"),
        (b"\x00\x01\x02binary\x00\x00\xff", "not a text file"),
        (gzip.compress(lines().encode(), mtime=0)[:-30], "cannot be read"),
    ],
)
def test_faults_are_named_with_their_place(tmp_path, content, message):
    with pytest.raises(pld.InputError, match=message):
        pld.open_itcf(saved(tmp_path, content))


@pytest.mark.parametrize("form", ["comma", "gzip"])
def test_text_past_the_limit_is_refused(tmp_path, monkeypatch, form):
    monkeypatch.setattr(limits, "TEXT_BYTES", 1000)
    with pytest.raises(pld.InputError, match="over the limit of 1,000 bytes"):
        pld.open_itcf(saved(tmp_path, FORMS[form]))


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=9),
    st.sampled_from([",", ", ", ";", "\t", "  "]),
)
def test_any_numbers_come_back_exactly(rows, delimiter):
    text = "\n".join(delimiter.join(map(repr, row)) for row in rows)
    np.testing.assert_array_equal(parse_table("F", text).values, rows)
