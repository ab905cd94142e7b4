"""Files of Green functions, and how their kind is found."""

import h5py
import numpy as np
import pytest

import pylit_dask as pld
from tests.support import write_table

BETA, N = 8.0, np.arange(24)
FERMIONIC, BOSONIC, TAU = (2 * N + 1) * np.pi / BETA, 2 * N * np.pi / BETA, np.linspace(0, BETA, 33)
ERROR = np.full(N.size, 1e-5)


def G(omega_n, level=0.7):
    return 1 / (1j * omega_n - level)


def G_tau(level=0.7):
    return np.exp(-TAU * level) / (1 + np.exp(-BETA * level))


RE, IM, BOTH = G(FERMIONIC).real, G(FERMIONIC).imag, np.append(-FERMIONIC[::-1], FERMIONIC)


@pytest.mark.parametrize(
    ("columns", "header", "error"),
    [
        ((FERMIONIC, RE, IM), "", None),
        ((FERMIONIC, RE, IM, ERROR), "", 1e-5),
        ((FERMIONIC, RE, ERROR, IM, 2 * ERROR), "", 1e-5 + 2e-5j),
        ((FERMIONIC, RE, IM, ERROR, 2 * ERROR), "", 1e-5 + 2e-5j),
        ((FERMIONIC, IM, RE), "iwn ImG ReG", None),
        ((BOTH, G(BOTH).real, G(BOTH).imag), "", None),
    ],
)
def test_matsubara_tables_give_beta_and_the_kind(tmp_path, columns, header, error):
    itcf = pld.open_itcf(write_table(tmp_path / "G.dat", *columns, header=header))
    assert (itcf.kind, itcf.beta) == ("fermion", BETA)
    np.testing.assert_allclose(itcf.F[0], G(itcf.omega_n.values))
    assert (itcf.F_err[0, 0].item() if "F_err" in itcf else None) == error
    assert pld.invert(itcf).omega_peak.values == pytest.approx(0.7, abs=0.02)


def test_errors_in_a_second_file_and_the_kinds_at_frequencies(tmp_path):
    write_table(tmp_path / "chi_error.dat", BOSONIC, ERROR)
    chi = pld.open_itcf(write_table(tmp_path / "chi.dat", BOSONIC, 1 / (1 + BOSONIC**2)))
    assert (chi.kind, chi.beta, chi.F_err[0, 3].item()) == ("symmetric", BETA, 1e-5)
    one_sided = -G(BOSONIC)
    assert (
        pld.open_itcf(write_table(tmp_path / "a.dat", BOSONIC, one_sided.real, one_sided.imag)).kind
        == "boson"
    )
    assert pld.open_itcf(write_table(tmp_path / "b.dat", FERMIONIC, RE + 2, IM)).kind == "self_energy"


def test_a_complex_array_needs_only_beta(tmp_path):
    np.save(tmp_path / "g.npy", G(FERMIONIC))
    with pytest.raises(pld.InputError, match="give --beta"):
        pld.open_itcf(tmp_path / "g.npy")
    np.testing.assert_allclose(pld.open_itcf(tmp_path / "g.npy", beta=BETA).omega_n, FERMIONIC)


def test_a_negative_function_of_time_is_a_green_function(tmp_path):
    itcf = pld.open_itcf(write_table(tmp_path / "G.dat", TAU, -G_tau()))
    assert (itcf.kind, itcf.beta) == ("fermion", BETA)


@pytest.mark.parametrize("mesh", ["MeshImFreq", "MeshImTime"])
def test_of_a_triqs_matrix_the_diagonal_is_taken(tmp_path, mesh):
    rows = [G(BOTH, level) if "Freq" in mesh else -G_tau(level) + 0j for level in (0.7, -1.1)]
    data = np.einsum("ot,op->top", rows, np.eye(2)) + 0.01 * (1 - np.eye(2))
    with h5py.File(tmp_path / "G.h5", "w") as file:
        file["G/data"] = np.stack([data.real, data.imag], axis=-1)
        file["G/data"].attrs["__complex__"] = "1"
        file["G/mesh/domain/beta"], file["G/mesh/domain/statistic"] = BETA, "F"
        file["G/mesh"].attrs["Format"] = mesh
    result = pld.invert(pld.open_itcf(tmp_path / "G.h5"))
    assert "the rest was left out" in result.assumed
    assert result.orbital.values.tolist() == ["0", "1"]
    assert result.omega_peak.values == pytest.approx([0.7, -1.1], abs=0.02)


@pytest.mark.parametrize("beta", [BETA, 1e20])
def test_sandviks_header_holds_the_whole_weight(tmp_path, beta):
    tau = TAU[1:-1]
    values = G_tau()[1:-1] if beta == BETA else np.exp(-0.7 * tau)
    rows = "".join(f"{t} {value} 1e-5 1e-5\n" for t, value in zip(tau, values, strict=True))
    vectors = "".join(
        f"{n + 1}\n" + "\n".join(map(str, row)) + "\n" for n, row in enumerate(np.eye(tau.size))
    )
    (tmp_path / "t.in").write_text(f"{beta} {tau.size} 1000 0.5\n{rows}{vectors}")
    result = pld.invert(pld.open_itcf(tmp_path / "t.in")).squeeze()
    assert result.kind == ("fermion" if beta == BETA else "ground_state")
    assert result.S_q.values == pytest.approx(0.5, rel=1e-3)
    assert result.omega_peak.values == pytest.approx(0.7, abs=0.02)
