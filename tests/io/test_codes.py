"""What other codes really write, and the ways in which tables state more than their numbers."""

import h5py
import numpy as np
import pytest

import pylit_dask as pld
from pylit_dask.io.read.codes.alf_hdf5 import wave_vectors
from tests.support import DATA, needs_data, peaks, write_table

ONE = peaks([1.5], times=21).squeeze()
TAU, F, ERROR = ONE.tau.values, ONE.F.values, ONE.F_err.values
SQUARE = {"a1": [1.0, 0], "a2": [0, 1.0], "L1": [2.0, 0], "L2": [0, 2.0]}
VECTORS = np.pi * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


def read(tmp_path, text, name="F.dat", **keywords):
    (tmp_path / name).write_text(text)
    return pld.open_itcf(tmp_path / name, **keywords)


def rows(*columns, mark=" "):
    return "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("rel_err", ERROR / F),
        ("Relative error", ERROR / F),
        ("dF/F", ERROR / F),
        ("error (%)", 100 * ERROR / F),
        ("variance", ERROR**2),
        ("var(F)", ERROR**2),
        ("sigma^2", ERROR**2),
    ],
)
def test_the_header_tells_what_kind_of_error_a_column_holds(tmp_path, name, values):
    itcf = read(tmp_path, f"tau,F,{name}\n" + rows(TAU, F, values, mark=","))
    np.testing.assert_allclose(itcf.F_err[0], ERROR)


@pytest.mark.parametrize(
    "comment", ["# beta = 6", "#beta=6.000000", "# β: 6", "# beta 6", "% L = 4, Beta = 6.0d0"]
)
@pytest.mark.parametrize("columns", [2, 3])
def test_beta_in_a_comment_is_used(tmp_path, comment, columns):
    half = [column[:9] for column in (TAU, F, ERROR)[:columns]]
    itcf = read(tmp_path, f"{comment}\n{rows(*half)}")
    assert (itcf.beta, itcf.sizes["q"]) == (6, 1)
    with pytest.raises(pld.InputError, match="states beta = 6, but 7"):
        pld.open_itcf(tmp_path / "F.dat", beta=7)


def test_beta_in_a_column_is_used_and_an_empty_column_is_named(tmp_path):
    assert read(tmp_path, "tau F beta\n" + rows(TAU[:9], F[:9], [6] * 9)).beta == 6
    itcf = read(tmp_path, "tau,F,err\n" + rows(TAU, F, [""] * 21, mark=","))
    assert "the column err is empty" in itcf.assumed


@pytest.mark.parametrize(
    ("word", "value", "error"),
    [
        ("1.455(2)", 1.455, 0.002),
        ("1.45(12)e-3", 1.45e-3, 1.2e-4),
        ("14.5(1.2)", 14.5, 1.2),
        ("145(3)", 145, 3),
    ],
)
@pytest.mark.parametrize(("header", "mark"), [("", " "), ("tau,F\n", ","), ("", ";")])
def test_errors_in_brackets(tmp_path, word, value, error, header, mark):
    text = header + rows(TAU, [word] * 21, mark=mark)
    itcf = read(tmp_path, text.replace(".", ",") if mark == ";" else text, beta=6)
    np.testing.assert_allclose([itcf.F[0], itcf.F_err[0]], np.outer([value, error], np.ones(21)))


@pytest.mark.parametrize(
    ("comments", "coordinate", "values"),
    [
        (["# q = 0.5", "# q = 1"], "q", [0.5, 1]),
        (["#k=(0, 1.5)", "#k=(3, 2)"], "qy", [1.5, 2]),
        (["", ""], "q", [0, 1]),
    ],
)
def test_gnuplot_blocks(tmp_path, comments, coordinate, values):
    itcf = read(
        tmp_path, "\n\n".join(f"{line}\n{rows(TAU, n * F, ERROR)}" for n, line in enumerate(comments, 1))
    )
    np.testing.assert_allclose(itcf.F, [F, 2 * F])
    assert itcf[coordinate].values.tolist() == values


def test_dsqss(tmp_path):
    lines = [f"R C{k}t{t} = {(k + 1) * F[t]} {ERROR[t]}\n" for k in (0, 1) for t in range(20)]
    text = "C This is dla.cc\n\nP BETA    =  6.0\nP NTAU = 20\nP OUTFILE = res.dat\n" + "".join(lines)
    itcf = read(tmp_path, text)
    np.testing.assert_allclose([itcf.tau, itcf.F[1] / 2, itcf.F_err[0]], [TAU[:20], F[:20], ERROR[:20]])
    with pytest.raises(pld.InputError, match="C1 does not have the 20 times"):
        read(tmp_path, text.removesuffix(lines[-1]))


@needs_data
@pytest.mark.parametrize("name", ["sf_1_0.dat", "ck_1_0.dat"])
def test_real_dsqss_files_run_with_no_flag(cli, name):
    assert cli("run", DATA / "dsqss" / name, "-o", "S.zarr")[0] == 0
    assert pld.open_result("S.zarr").chi2_per_point.max() < 2


@pytest.mark.parametrize("keywords", [{"beta": 6}, {"dtau": 0.3}])
def test_smoqy(tmp_path, keywords):
    cells = [(b, a, t, k) for b in (1, 2) for a in (1, 2) for t in range(21) for k in (0, 1)]
    lines = [
        f"{n} {b} {a} {t} {k} 0 {a * (k + 1) * F[t]} 0.0 {ERROR[t]}\n" for n, (b, a, t, k) in enumerate(cells)
    ]
    header = "INDEX ORBITAL_ID_2 ORBITAL_ID_1 TAU K_1 K_2 MEAN_REAL MEAN_IMAG STD\n"
    itcf = read(tmp_path, header + "".join(lines), "density_momentum_time-displaced_stats.csv", **keywords)
    np.testing.assert_allclose([itcf.tau, *itcf.F.values], [TAU, F, 2 * F, 2 * F, 4 * F])
    assert (itcf.orbital.values.tolist(), itcf.qx.values.tolist()) == ([1, 1, 2, 2], [0, 1, 0, 1])


@pytest.mark.parametrize("size", [512, 4096])
def test_hdf5_behind_a_user_block(tmp_path, size):
    with h5py.File(tmp_path / "F.jld2", "w", userblock_size=size) as file:
        file.update({"F": F[None], "tau": TAU[:, None], "beta": [[6.0]]})
    np.testing.assert_allclose(pld.open_itcf(tmp_path / "F.jld2").F[0], F)


def test_an_array_shaped_as_by_triqs(tmp_path):
    with h5py.File(tmp_path / "F.h5", "w") as file:
        file["chi/data"] = np.stack([F, 0 * F], axis=-1)[:, None, None]
    np.testing.assert_allclose(pld.open_itcf(tmp_path / "F.h5", names={"F": "chi/data"}, dtau=0.3).F[0], F)


def alf_bins(seed):
    """(bin, q, tau)"""
    return (
        np.arange(1, 5)[:, None] * F * (1 + 1e-3 * np.random.default_rng(seed).normal(size=(6 + seed, 4, 21)))
    )


def write_alf_hdf5(path, bins):
    with h5py.File(path, "w") as file:
        for name, channel in (("SpinZ_tau", b"PH"), ("Green_tau", b"P")):
            file[f"{name}/obser"] = 0.5 * np.stack([bins, 0 * bins], -1).swapaxes(1, 2)[:, None, None]
            file[f"{name}/back"], file[f"{name}/sign"] = np.zeros((len(bins), 1, 2)), np.full(len(bins), 0.5)
            file[name].attrs.update({"dtau": 0.3, "Channel": np.bytes_(channel)})
            file.create_group(f"{name}/lattice").attrs.update(SQUARE)
    return path


def write_alf_text(path, bins):
    path.parent.mkdir()
    blocks = (
        "0.5 1 4 21 0.3\n(0.0,0.0)\n"
        + "".join(
            f"{x} {y}\n" + "".join(f"({0.5 * v},0.0)\n" for v in row)
            for (x, y), row in zip(VECTORS, one, strict=True)
        )
        for one in bins
    )
    path.write_text("".join(blocks))
    return path


@pytest.mark.parametrize(("write", "name"), [(write_alf_hdf5, "{}.h5"), (write_alf_text, "{}/SpinZ_tau")])
def test_alfs_runs_join_as_more_bins(tmp_path, write, name):
    files = [write(tmp_path / name.format(seed), alf_bins(seed)) for seed in (0, 1)]
    itcf = pld.open_itcf(files, names={"F": "SpinZ_tau"}, skip_bins=1)
    np.testing.assert_allclose(itcf.F_bins / itcf.sign, np.concatenate([alf_bins(0)[1:], alf_bins(1)[1:]]))
    np.testing.assert_allclose(np.transpose([itcf.qx, itcf.qy]), VECTORS)
    assert itcf.beta == pytest.approx(6)


def test_the_observables_in_alfs_hdf5_are_offered(tmp_path):
    path = write_alf_hdf5(tmp_path / "data.h5", alf_bins(0))
    with pytest.raises(pld.InputError, match="holds Green_tau, SpinZ_tau; choose one with --names"):
        pld.open_itcf(path)
    assert pld.open_itcf(path, names={"F": "Green"}).kind == "fermion"


def test_a_triangular_lattice_has_a_wave_vector_for_each_cell():
    a1, a2 = np.array([1, 0]), np.array([0.5, 0.75**0.5])
    assert len(wave_vectors({"a1": a1, "a2": a2, "L1": 6 * a1, "L2": 6 * a2})) == 36


@needs_data
def test_the_wave_vectors_are_in_the_order_of_alfs_text_files():
    itcf = pld.open_itcf(DATA / "alf-hubbard/SpinZ_tau")
    ours = wave_vectors(SQUARE | {"L1": [4.0, 0], "L2": [0, 4.0]})
    np.testing.assert_allclose(ours, np.transpose([itcf.qx, itcf.qy]), atol=1e-5)


def test_pyalfs_folders(tmp_path):
    for name in ("0.00_3.14", "-1.57_0.00"):
        (folder := tmp_path / "res" / "SpinZ_tau" / name).mkdir(parents=True)
        write_table(folder / "dat", TAU, F, ERROR)
    itcf = pld.open_itcf(tmp_path / "res" / "SpinZ_tau")
    assert sorted(zip(itcf.qx.values, itcf.qy.values, strict=True)) == [(-1.57, 0), (0, 3.14)]
    np.testing.assert_allclose(itcf.F_err[1], ERROR)


@pytest.mark.parametrize(("T", "slices"), [(1.5, 166), (1.3, 192), (1.25, 200), (1.4, 178), (1.55, 160)])
@pytest.mark.parametrize("half", [True, False])
def test_heliums_time_step_is_the_one_that_the_code_used(tmp_path, T, slices, half):
    tau = np.arange(slices // 2 + 1 if half else slices) / (slices * T)
    bins = np.cosh(5 * (tau - 0.5 / T)) * (1 + 1e-3 * np.random.default_rng(0).normal(size=(4, tau.size)))
    np.savetxt(path := tmp_path / f"ce-isf-{T:06.3f}-0016-00.022-0.00400-ab12.dat", bins, header="\n")
    np.testing.assert_allclose(pld.open_itcf(path, q=[1.0]).tau, tau)
