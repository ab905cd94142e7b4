"""Tables of several functions over Matsubara frequencies, and the text files of eDMFT, DCore and iQIST."""

import gzip
import re

import numpy as np
import pytest

import pylit_dask as pld
from tests.support import write_table

BETA = 23.456789
OMEGA_N = (2 * np.arange(60) + 1) * np.pi / BETA
CONSTANTS = np.array([1.0, 2.0, 3.0])
DYNAMIC = CONSTANTS[:, None] / (1j * OMEGA_N - 0.5)
SIGMA = CONSTANTS[:, None] + DYNAMIC
ERROR = np.full(OMEGA_N.size, 1e-4)


def lines(*columns):
    return "".join(" ".join(f"{x:.10e}" for x in row) + "\n" for row in np.column_stack(columns))


def pairs(functions):
    return [part for F in functions for part in (F.real, F.imag)]


def edmft(omega=OMEGA_N, s_oo="[1.0, 2.0, 3.0]"):
    return f"# s_oo= {s_oo}\n# Edc= [0.5, 0.5, 0.5]\n" + lines(omega, *pairs(DYNAMIC))


def dcore():
    elements = [(0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 1, 1), (1, 0, 0)]
    names = [
        f"{part}(Sigma_{{shell={s}, spin=up, {i}, {j}}})" for s, i, j in elements for part in ("Re", "Im")
    ]
    header = "".join(f"# [{k}] {name}\n" for k, name in enumerate(["Frequency", *names], 1))
    return header + lines(OMEGA_N, *pairs([SIGMA[0], 0.1 * DYNAMIC[0], 0.1 * DYNAMIC[0], *SIGMA[1:]]))


def iqist(real_error=ERROR, imaginary_error=ERROR):
    blocks = (
        lines(np.full(OMEGA_N.size, k), OMEGA_N, F.real, F.imag, real_error, imaginary_error)
        for k, F in enumerate(SIGMA, 1)
    )
    return "\n\n".join(blocks)


def opened(path, text, **keywords):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return pld.open_itcf(path, **keywords)


def assert_sigma(itcf):
    assert (itcf.kind, itcf.beta) == ("self_energy", pytest.approx(BETA))
    np.testing.assert_allclose(itcf.F.squeeze(), SIGMA, rtol=1e-8)


@pytest.mark.parametrize("named", ["bare", "header", "columns"])
@pytest.mark.parametrize("group", ["Re Im", "Re Im dF", "Re Im dRe dIm", "Re dRe Im dIm"])
def test_orbitals_side_by_side(tmp_path, group, named):
    errors = {"dF": ERROR, "dRe": ERROR, "dIm": 2 * ERROR}
    columns = [(errors | {"Re": F.real, "Im": F.imag})[name] for F in SIGMA for name in group.split()]
    header = "iwn " + " ".join(f"{name}{k}" for k in range(3) for name in group.split())
    path = write_table(tmp_path / "a.dat", OMEGA_N, *columns, header=header if named == "header" else "")
    itcf = pld.open_itcf(path, columns=["omega_n", *group.split() * 3] if named == "columns" else None)
    assert_sigma(itcf)
    assert list(itcf.orbital) == ["0", "1", "2"]
    expected = {"Re Im": None, "Re Im dF": 1e-4}.get(group, 1e-4 + 2e-4j)
    assert (itcf.F_err[2, 0].item() if "F_err" in itcf else None) == expected


def test_a_header_may_put_all_real_parts_first(tmp_path):
    header = "wn ReSigma_a dxy_re Re(c) ImSigma_a dxy_im Im(c)"
    assert_sigma(pld.open_itcf(write_table(tmp_path / "a", OMEGA_N, *SIGMA.real, *SIGMA.imag, header=header)))


@pytest.mark.parametrize(
    ("columns", "label"),
    [("q,omega_n,Re,Im,dRe,dIm", "q"), ("orbital,iwn,Re,Im,dRe,dIm", "orbital"), (None, "orbital")],
)
def test_a_long_table(tmp_path, columns, label):
    itcf = opened(tmp_path / "a.dat", iqist(), columns=columns)
    assert_sigma(itcf)
    assert list(itcf[label].values.astype(float)) == [1, 2, 3]


VARIANTS = {
    "plain": lambda text: text,
    "CRLF and BOM": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "tabs and trailing blanks": lambda text: text.replace(" ", "\t").replace("\n", " \n") + "\n\n",
    "Fortran": lambda text: re.sub(r"(?<=\d)e", "D", text),
    "gzip": lambda text: gzip.compress(text.encode()),
}
CODES = {"Sig.average": edmft, "sigma.dat": dcore, "solver.sgm.dat": iqist}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", CODES)
def test_the_files_of_solvers_and_their_variants(tmp_path, name, variant):
    assert_sigma(opened(tmp_path / name, VARIANTS[variant](CODES[name]())))


def test_edmfts_constants_are_added_back_and_kept(tmp_path):
    itcf = opened(tmp_path / "a", edmft())
    assert "s_oo in its comment were added back" in itcf.assumed
    assert (list(itcf.s_oo), list(itcf.Edc)) == ([1, 2, 3], [0.5] * 3)


def test_dcore_gives_the_labelled_diagonal(tmp_path):
    itcf = opened(tmp_path / "a", dcore())
    assert list(itcf.orbital) == ["shell 0 up 0", "shell 0 up 1", "shell 1 up 0"]
    assert "diagonal" in itcf.assumed


def test_iqists_errors_of_zero_are_not_taken_as_exact(tmp_path):
    path = tmp_path / "solver.sgm.dat"
    np.testing.assert_allclose(opened(path, iqist(0 * ERROR, ERROR * (OMEGA_N < 5))).F_err, 1e-4 + 1e-4j)
    assert "F_err" not in opened(path, iqist(0 * ERROR, 0 * ERROR))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("Sig.out", edmft(np.linspace(-5, 5, 60)), "on the real axis already"),
        ("Sig.out", edmft(s_oo="[1.0]"), "s_oo lists 1 constants, for 3 pairs"),
        ("Sig.out", edmft()[:-40], "line 62: has 5 columns"),
        ("sigma.dat", dcore().split("# [10]")[0] + dcore().split("})\n")[-1], "its comments name 9"),
        ("solver.sgm.dat", iqist().rsplit("\n", 11)[0], "the 50 frequencies for the label 3"),
        ("a.dat", lines(OMEGA_N, *pairs(SIGMA)[:-1]), "not pairs of Re and Im"),
    ],
    ids=["real axis", "constants", "cut in a row", "comments", "cut between rows", "odd columns"],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, name, text, cause):
    with pytest.raises(pld.InputError, match=cause):
        opened(tmp_path / name, text)
